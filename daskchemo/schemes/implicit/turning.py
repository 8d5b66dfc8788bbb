"""A formula of velocity as tables at the faces: its even and odd modes, and their moments."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compile import compiled
from ..._lanes import LANES, load, spread, store, total
from ...case.formula import Node
from ...geometry.directions import Directions
from ...model import Model
from ...model.algebra import speed_power
from ...model.evaluation import evaluator
from .sensing import FaceValues, Nodes, Scene, Surroundings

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
    """Evaluates one formula. If it is a power of the speed times a function of direction, it is
    `separable`: the table then has one speed, and `scale` holds the powers.
    """

    def __init__(
        self,
        tree: Node,
        around: Surroundings,
        directions: Directions,
        speeds: Speeds,
        weighted: bool,
    ) -> None:
        """Moments are taken against F if `weighted`."""
        model, power = around.model, speed_power(tree)
        self.formula, self.separable = evaluator(tree), power is not None
        self.scale = speeds.values ** (power or 0.0)
        every = Nodes(around, directions.cosines, speeds.values, _blur(model, speeds))
        around.nodes = around.nodes or every
        self.nodes = (
            Nodes(around, directions.cosines, np.ones(1)) if self.separable else around.nodes
        )
        self.shape = (2, len(directions.cosines), around.mesh.cells + 1, len(self.nodes.speeds))
        self.projection = directions.projection
        counted = Speeds.of(model, slice(0, lane_groups(model))) if self.separable else speeds
        weights = counted.weights * (counted.equilibrium if weighted else 1.0)
        self.weights = weights * counted.values ** (np.arange(3)[:, None] + (power or 0.0))
        self.weights[1] *= directions.flux_share
        if self.separable:
            self.weights = self.weights.sum(axis=1, keepdims=True)

    def at_nodes(self, scene: Scene) -> Array:
        found = self.formula(FaceValues(scene, self.nodes))
        if np.shape(found) != self.shape:
            found = np.broadcast_to(found, self.shape).copy()
        return np.ascontiguousarray(found)

    def modes(self, table: Array) -> tuple[Array, Array]:
        """The modes over (parity, mode, face, speed), and the moments ⟨·⟩, ⟨v ·⟩ and ⟨v² ·⟩.

        The moments are over (term, moment, face). Unless separable, there is a term for each of
        this block's groups of speeds, and the whole team's terms add up.
        """
        return _project(table, self.projection, self.weights)


def _blur(model: Model, speeds: Speeds) -> Array | None:
    if model.case.model.speeds:
        return None
    values = speeds.values.reshape(-1, LANES)
    sphere = 2.0 if model.dimensions == 1 else 2 * np.pi * values
    reach = np.minimum(speeds.weights.reshape(values.shape) / sphere / 2, _SHORT_OF_REST * values)
    gaps = np.abs(values - np.roll(values, 1, axis=1))
    return np.divide(reach, gaps, out=np.zeros_like(gaps), where=gaps > 0).ravel()


@compiled
def _project(table: Array, projection: Array, weights: Array) -> tuple[Array, Array]:
    """`projection` is over (parity, mode, direction); its last even row gives the pressure."""
    _, nodes, faces, speeds = table.shape
    modes, size = projection.shape[1] - 1, faces * speeds
    result, parts = np.empty((2, modes, faces, speeds)), np.empty((2, nodes, LANES))
    moments = np.empty((max(1, speeds // LANES), 3, faces))
    face, group = 0, 0
    for start in range(0, size, LANES):
        at = min(start, size - LANES)
        bulk, flux, pressure = spread(0.0), spread(0.0), spread(0.0)
        for j in range(nodes):
            forward, backward = load(table, j * size + at), load(table, (nodes + j) * size + at)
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
    return result, moments
