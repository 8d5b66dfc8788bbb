"""What cells sense on one axis: the values of a formula's leaves, in the cells and at the faces."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array
from ...case.formula import Node, name
from ...case.names import POTENTIAL
from ...geometry import Interval
from ...model import Model
from ...model.algebra import ZERO, derivative
from ...model.evaluation import Values, evaluator
from ...model.terms import fault
from ..base import StepFailed
from .jumps import positive_share
from .lookahead import Lookahead

_NOISE = (
    1e-14  # of a chemical; a smaller rise between cells is round-off, which sign() would amplify
)


class Surroundings:
    """What stays the same from one moment to the next on a mesh."""

    def __init__(self, model: Model, mesh: Interval) -> None:
        self.model, self.mesh = model, mesh
        self.rows = {word: row for row, word in enumerate(model.chemicals, start=1)}
        self.grows = model.growth != ZERO
        self.growth = evaluator(model.growth)
        self.growth_slope = evaluator(derivative(model.growth, name("rho")))
        keys = ("model.rate", "model.diffusivity")
        self.rates = [model.terms[k] for k in keys if k in model.terms]
        self.nodes: Nodes | None = None  # those of the formulas of velocity, if there are any

    @cached_property
    def potential_gradient(self) -> Callable[[Array], Array]:
        return self.mesh.potential_gradient()

    def check_rates(self, scene: "Scene") -> None:
        if cause := fault(self.rates, scene.in_cells(), self.mesh.places, scene.time):
            raise StepFailed(cause)

    def blame(self, scene: "Scene") -> str:
        """Why a pass from this scene was not finite."""
        terms = [term for key, term in self.model.terms.items() if not key.startswith("initial")]
        terms = [term for term in terms if not term.key.endswith(".initial")]
        faces = {self.mesh.axis: self.mesh.edges[:, None]}
        at_faces = FaceValues(scene, self.nodes or Nodes(self, np.ones(1), np.ones(1)))
        return (
            fault(terms, scene.in_cells(), self.mesh.places, scene.time)
            or fault([t for t in terms if t.key.startswith("model")], at_faces, faces, scene.time)
            or "the implicit solve did not converge"
        )


class Nodes:
    """Velocities at which formulas are evaluated: arrays over (side, direction, face, speed).

    Side 0 moves along the axis, at the `cosines` to it, and side 1 is its mirror image. `blur`
    is how far each speed stands for its neighbours, over its distance from the lane before.
    """

    def __init__(
        self, around: Surroundings, cosines: Array, speeds: Array, blur: Array | None = None
    ) -> None:
        self.around, self.speeds, self.blur = around, speeds, blur
        self.cosines = np.stack([cosines, -cosines])[:, :, None, None]
        self.velocity = self.cosines * speeds

    @cached_property
    def in_free_space(self) -> Lookahead:
        return Lookahead(self.around.model, self.around.mesh, self.cosines, self.speeds, True)

    @cached_property
    def in_domain(self) -> Lookahead:
        return Lookahead(self.around.model, self.around.mesh, self.cosines, self.speeds, False)


class Scene:
    """ρ and the chemicals at one moment. `change` gives ∂t of the row of an evolving chemical."""

    def __init__(
        self, around: Surroundings, fields: Array, time: float,
        change: Callable[[int], Array] | None = None,
    ) -> None:  # fmt: skip
        self.around, self.fields, self.time, self.change = around, fields, time, change
        self.density = fields[0]
        self.gradients: dict[str, Array] = {}
        self.births: tuple[Array, Array] | None = None

    def in_cells(self) -> "CellValues":
        return CellValues(self)

    def gradient(self, word: str) -> Array:
        """At the faces. It is 0 at a wall only if the chemical diffuses."""
        if (found := self.gradients.get(word)) is not None:
            return found
        around, mesh = self.around, self.around.mesh
        if word not in around.rows:
            found = around.potential_gradient(self.density)
        else:
            values = mesh.padded(self.fields[around.rows[word]])
            found = values[1:] - values[:-1]
            found[np.abs(found) < _NOISE * np.abs(values[1:])] = 0.0
            found /= mesh.gaps
            if not (mesh.periodic or around.model.chemicals[word].diffusivity):
                found[0], found[-1] = found[1], found[-2]
        self.gradients[word] = found
        return found

    def growth(self, rate: float) -> tuple[Array, Array]:
        """g, and the derivative of gρ by ρ as far as a stage of this rate can bear it."""
        values, around = self.in_cells(), self.around
        growth = around.growth(values) + np.zeros_like(self.density)
        slope = growth + values[name("rho")] * around.growth_slope(values)
        slope = np.minimum(np.where(np.isfinite(slope), slope, growth), rate / 2)
        self.births = (growth - slope) * self.density, slope
        return growth, slope

    def produced(self, density: Array) -> float:
        """∫gρ at a nearby density, by the same linearisation that gave that density."""
        if self.births is None:
            return 0.0
        return self.around.mesh.integrate(self.births[0] + self.births[1] * density)


class CellValues(Values):
    def __init__(self, scene: Scene) -> None:
        self.scene = scene

    def find(self, leaf: Node) -> Any:
        scene, word = self.scene, leaf.parts[0]
        around = scene.around
        if leaf.operation == "dt" and scene.change:
            chemical = around.model.chemicals[word]
            if chemical.kind == "given":
                return evaluator(chemical.slope("t"))(self) + np.zeros_like(scene.density)
            return scene.change(around.rows[word])
        if leaf.operation != "name":
            raise KeyError(leaf)
        if word in around.rows:
            return scene.fields[around.rows[word]]
        if word == "rho":
            return np.maximum(scene.density, 0.0)
        if word == POTENTIAL:
            return around.mesh.potential(scene.density, scene.gradient(word))
        return {"t": scene.time, **around.mesh.places}[word]


class FaceValues(Values):
    """A jump in a formula is averaged over the stretch and the speeds that a node stands for."""

    def __init__(self, scene: Scene, nodes: Nodes) -> None:
        self.scene, self.nodes = scene, nodes

    def find(self, leaf: Node) -> Any:
        scene, nodes, (sense, (word,)) = self.scene, self.nodes, leaf
        mesh = scene.around.mesh
        if sense == "along":
            return scene.gradient(word)[:, None] * nodes.velocity
        if sense == "behind":
            return -self[Node("ahead", (word,))][::-1]
        if sense == "ahead":
            if word in scene.around.rows or mesh.periodic:
                return nodes.in_domain.rises(scene.gradient(word))
            return nodes.in_free_space.rises_of_potential(scene.density)
        if sense == "name" and word not in scene.around.rows:
            own = {"t": scene.time, mesh.axis: mesh.edges[:, None], "speed": nodes.speeds}
            if word in (own := own | {"v": nodes.velocity}):
                return own[word]
        values = mesh.padded(scene.in_cells()[leaf])
        return 0.5 * (values[:-1] + values[1:])[:, None]

    def positive(self, z: Any) -> Any:
        return positive_share(z, self.scene.around.mesh.periodic, self.nodes.blur, False)

    def sign(self, z: Any) -> Any:
        return positive_share(z, self.scene.around.mesh.periodic, self.nodes.blur, True)
