"""A formula of velocity as tables at the faces: its even and odd modes, and their moments."""

from typing import NamedTuple

import numpy as np

from ..._aligned import aligned
from ..._arrays import Array
from ..._compile import kernel
from ..._lanes import LANES, larger, load, spread, store, total
from ...case.formula import Node
from ...geometry.directions import Directions
from ...model import Model
from ...model.algebra import ZERO, speed_power
from .sensing import FaceValues, Nodes, Scene

_SHORT_OF_REST = 0.9  # of a speed: its blur stops here, so that a jump at v = 0 stays sharp


class Speeds(NamedTuple):
    """Some of the speeds, filled up to whole lanes with weightless copies of the last."""

    own: slice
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
        own = slice(int(taken[0]), int(taken[-1]) + 1)
        return cls(own, speeds[taken], *(real * row[taken] for row in rows))

    @property
    def number(self) -> int:
        return int(self.own.stop - self.own.start)


def lane_groups(model: Model) -> int:
    return -(-len(model.velocities.speeds) // LANES)


class Table:
    """One formula, on the scene's tape. If it is a power of the speed times a function of
    direction, it is `separable`: the table then has one speed, and `scale` holds the powers.

    `modes` are over (parity, mode, face, speed). `moments` are ⟨·⟩, ⟨v ·⟩ and ⟨v² ·⟩, over (term,
    moment, face). Unless separable, there is a term for each of this block's groups of speeds,
    and the whole team's terms add up.
    """

    def __init__(
        self, tree: Node, scene: Scene, directions: Directions, speeds: Speeds, weighted: bool
    ) -> None:
        """If `weighted`, moments are taken against F, and `values` are kept for other uses."""
        model, power, faces = scene.model, speed_power(tree), scene.mesh.cells + 1
        self.separable, self.scale = power is not None, speeds.values ** (power or 0.0)
        cosines = directions.cosines
        scene.nodes = scene.nodes or Nodes(scene, cosines, speeds.values, _blur(model, speeds))
        nodes = Nodes(scene, cosines) if self.separable else scene.nodes
        counted = Speeds.of(model, slice(0, lane_groups(model))) if self.separable else speeds
        weights = counted.weights * (counted.equilibrium if weighted else 1.0)
        weights = weights * counted.values ** (np.arange(3)[:, None] + (power or 0.0))
        weights[1] *= directions.flux_share
        if self.separable:
            weights = weights.sum(axis=1, keepdims=True)
        floor, count = -np.inf, len(nodes.speeds)
        if not weighted and tree.operation == "max" and tree.parts[1] == ZERO:
            tree, floor = tree.parts[0], 0.0  # which saves a pass over the table
        self.values = FaceValues(scene, nodes).array(tree, (2, len(cosines), faces, count))
        self.modes = aligned((2, directions.modes, faces, count))
        self.moments = np.empty((max(1, count // LANES), 3, faces))
        arguments = (self.values, floor, weights, self.modes, self.moments)
        if len(cosines) == 1:
            scene.tape.do(_split_one if self.separable else _split, *arguments)
        else:
            parts = np.empty((2, len(cosines), LANES))
            scene.tape.do(_project, *arguments, directions.projection, parts)


def _blur(model: Model, speeds: Speeds) -> Array | None:
    if model.case.model.speeds:
        return None
    values = speeds.values.reshape(-1, LANES)
    sphere = 2.0 if model.dimensions == 1 else 2 * np.pi * values
    reach = np.minimum(speeds.weights.reshape(values.shape) / sphere / 2, _SHORT_OF_REST * values)
    gaps = np.abs(values - np.roll(values, 1, axis=1))
    return np.divide(reach, gaps, out=np.zeros_like(gaps), where=gaps > 0).ravel()


@kernel
def _split_one(table: Array, floor: float, weights: Array, result: Array, moments: Array) -> None:
    """`_project` for the two directions of a line, at one speed."""
    faces = table.shape[2]
    for start in range(0, faces, LANES):
        at = start if start + LANES <= faces else faces - LANES
        forward, backward = larger(load(table, at), floor), larger(load(table, faces + at), floor)
        even, odd = 0.5 * (forward + backward), 0.5 * (forward - backward)
        store(result, at, even)
        store(result, faces + at, odd)
        store(moments, at, weights[0, 0] * even)
        store(moments, faces + at, weights[1, 0] * odd)
        store(moments, 2 * faces + at, weights[2, 0] * even)


@kernel
def _split(table: Array, floor: float, weights: Array, result: Array, moments: Array) -> None:
    """`_project` for the two directions of a line, at whole lanes of speeds."""
    _, _, faces, speeds = table.shape
    size = faces * speeds
    for face in range(faces):
        for group in range(len(moments)):
            k, sums = group * LANES, moments[group]
            at = face * speeds + k
            forward = larger(load(table, at), floor)
            backward = larger(load(table, size + at), floor)
            even, odd = 0.5 * (forward + backward), 0.5 * (forward - backward)
            store(result, at, even)
            store(result, size + at, odd)
            sums[0, face] = total(load(weights, k) * even)
            sums[1, face] = total(load(weights, speeds + k) * odd)
            sums[2, face] = total(load(weights, 2 * speeds + k) * even)


@kernel
def _project(
    table: Array, floor: float, weights: Array, result: Array, moments: Array, projection: Array,
    parts: Array,
) -> None:  # fmt: skip
    """The modes and moments of max(table, floor).

    `projection` is over (parity, mode, direction); its last even row gives the pressure.
    """
    _, nodes, faces, speeds = table.shape
    modes, size = projection.shape[1] - 1, faces * speeds
    face, group = 0, 0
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
