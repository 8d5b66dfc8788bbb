"""A formula of velocity as tables at the faces: its even and odd modes, and their moments."""

from typing import NamedTuple

import numpy as np

from ...case.formula import Node
from ...compute.kernels import LANES, Array, aligned, kernel, larger, load, spread, store, total
from ...fields import Sites
from ...geometry import Directions
from ...model import ZERO, Model, speed_power


class Speeds(NamedTuple):
    """Some of the speeds, filled up to whole lanes with weightless copies of the last."""

    indices: np.ndarray
    values: Array
    weights: Array
    equilibrium: Array
    probe: Array  # see `Model.speed_probe`

    @classmethod
    def of(cls, model: Model, groups: slice) -> "Speeds":
        """Those in some groups of one lane each."""
        speeds = model.velocities.speeds
        wanted = np.arange(LANES * groups.start, LANES * groups.stop)
        real, taken = wanted < len(speeds), np.minimum(wanted, len(speeds) - 1)
        rows = (model.velocities.weights, model.equilibrium, model.speed_probe)
        return cls(taken, speeds[taken], *(real * row[taken] for row in rows))

    @property
    def own(self) -> slice:
        return slice(int(self.indices[0]), int(self.indices[-1]) + 1)

    @property
    def number(self) -> int:
        return int(self.indices[-1] - self.indices[0] + 1)


def lane_groups(model: Model) -> int:
    return -(-len(model.velocities.speeds) // LANES)


class TurningModes:
    """One formula, on the tape of some sites. If it is a power of the speed times a function of
    direction, it is `separable`: its table then has one speed, and `scale` holds the powers.

    `modes` are over (parity, mode, face, speed). `moments` are ⟨·⟩, ⟨v ·⟩ and ⟨v² ·⟩, over (term,
    moment, face). Unless separable, there is a term for each of this block's groups of speeds,
    and the whole team's terms add up.
    """

    def __init__(
        self, tree: Node, sites: Sites, directions: Directions, speeds: Speeds, weighted: bool
    ) -> None:
        """If `weighted`, moments are taken against F, and `values` are kept for other uses."""
        model, tape, power, (faces,) = (
            sites.senses.fields.model,
            sites.tape,
            speed_power(tree),
            sites.shape,
        )
        self.separable, self.scale = power is not None, speeds.values ** (power or 0.0)
        counted = Speeds.of(model, slice(0, lane_groups(model))) if self.separable else speeds
        weights = counted.weights * (counted.equilibrium if weighted else 1.0)
        weights = weights * counted.values ** (np.arange(3)[:, None] + (power or 0.0))
        weights[1] *= directions.flux_share
        if self.separable:
            weights = weights.sum(axis=1, keepdims=True)
        floor, cosines, count = -np.inf, len(directions.cosines), weights.shape[1]
        if not weighted and tree.operation == "max" and tree.parts[1] == ZERO:
            tree, floor = tree.parts[0], 0.0  # which saves a pass over the table
        self.values = tape.keep(tape.filled(sites.table(tree).values, (2, cosines, faces, count)))
        self.modes = aligned((2, directions.modes, faces, count))
        self.moments = np.empty((max(1, count // LANES), 3, faces))
        tape.do(
            _project, self.values, floor, weights, self.modes, self.moments, directions.projection
        )


@kernel
def _project(
    table: Array, floor: float, weights: Array, result: Array, moments: Array, projection: Array
) -> None:
    """The modes and moments of max(table, floor).

    `projection` is over (parity, mode, direction); its last even row gives the pressure.
    """
    _, nodes, faces, speeds = table.shape
    modes, size = projection.shape[1] - 1, faces * speeds
    face, group, parts = 0, 0, np.empty((2, nodes, LANES))
    for start in range(0, size, LANES):
        at = min(start, size - LANES)
        bulk, flux, pressure = spread(0.0), spread(0.0), spread(0.0)
        for j in range(nodes):
            forward = larger(load(table, j * size + at), floor)
            backward = larger(load(table, (nodes + j) * size + at), floor)
            even, odd = forward + backward, forward - backward
            bulk, flux = bulk + projection[0, 0, j] * even, flux + projection[1, 0, j] * odd
            pressure += projection[0, modes, j] * even
            store(parts, j * LANES, even)
            store(parts, (nodes + j) * LANES, odd)
        store(result, at, bulk)
        store(result, modes * size + at, flux)
        for b in range(1, modes):
            even, odd = spread(0.0), spread(0.0)
            for j in range(nodes):
                even += projection[0, b, j] * load(parts, j * LANES)
                odd += projection[1, b, j] * load(parts, (nodes + j) * LANES)
            store(result, b * size + at, even)
            store(result, (modes + b) * size + at, odd)
        if speeds == 1:
            for order, value in enumerate((bulk, flux, pressure)):
                store(moments, order * faces + at, weights[order, 0] * value)
            continue
        for order, value in enumerate((bulk, flux, pressure)):
            moments[group, order, face] = total(
                load(weights, order * speeds + group * LANES) * value
            )
        face, group = (face + 1, 0) if group + 1 == len(moments) else (face, group + 1)
