"""What cells sense on one axis: the values of a formula's leaves, in the cells and at the faces."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ..._reductions import extent
from ...case.formula import Node
from ...case.names import POTENTIAL
from ...geometry import Interval
from ...model import Model
from ...model.evaluation import evaluator
from ...model.tape import Recording, Tape, constant
from ...model.terms import fault
from ..base import StepFailed
from .jumps import record_share
from .lookahead import Lookahead

_NOISE = 1e-14  # of a chemical; a smaller rise between cells is round-off, which sign() amplifies


class Nodes:
    """Velocities at which formulas are evaluated: arrays over (side, direction, face, speed).

    Side 0 moves along the axis, at the `cosines` to it, and side 1 is its mirror image. `blur`
    is how far each speed stands for its neighbours, over its distance from the lane before.
    """

    def __init__(
        self, scene: "Scene", cosines: Any = 1.0, speeds: Any = 1.0, blur: Array | None = None
    ) -> None:
        self.model, self.mesh, self.blur = scene.model, scene.mesh, blur
        self.speeds = np.atleast_1d(speeds)
        self.cosines = np.multiply.outer([1.0, -1.0], cosines).reshape(2, -1, 1, 1)
        self.velocity = self.cosines * speeds

    @cached_property
    def in_free_space(self) -> Lookahead:
        return Lookahead(self.model, self.mesh, self.cosines, self.speeds, True)

    @cached_property
    def in_domain(self) -> Lookahead:
        return Lookahead(self.model, self.mesh, self.cosines, self.speeds, False)


class Scene(Recording):
    """A guess at the solution of the stage rate·(fields - known) = L(fields, time).

    The rows of `fields` are ρ and the chemicals. All that depends on them is recorded on `tape`
    in the order that it is first asked for, and a pass begins by playing that.
    """

    def __init__(
        self,
        model: Model,
        mesh: Interval,
        potential_gradient: Callable[[Array], Array],
        moves: bool = False,
    ) -> None:
        super().__init__(Tape())
        self.model, self.mesh, self.potential_gradient = model, mesh, potential_gradient
        self.rows = {word: row for row, word in enumerate(model.chemicals, start=1)}
        self.fields, self.known = np.ones((2, 1 + len(self.rows), mesh.cells))
        self.rate, self.time, self.density = np.ones(()), np.zeros(()), self.fields[0]
        # If the faces move: their speeds, and how far on from the mesh's they truly are.
        self.moves, (self.carried, self.ahead) = moves, np.zeros((2, mesh.cells + 1))
        self.gradients: dict[str, Array] = {}
        self.nodes: Nodes | None = None  # those of the formulas of velocity, if there are any

    def find(self, leaf: Node) -> Any:
        word, tape = leaf.parts[0], self.tape
        if leaf.operation == "dt":
            chemical, row = self.model.chemicals[word], self.rows[word]
            if chemical.kind == "given":
                return evaluator(chemical.slope("t"))(self)
            change = tape.apply(np.subtract, self.fields[row], self.known[row])
            change = tape.apply(np.multiply, change, self.rate)
            if self.moves:
                passed = tape.apply(np.multiply, self.carried, self.gradient(word))
                change = tape.apply(np.subtract, change, _means(tape, passed))
            return change
        if leaf.operation != "name":
            raise KeyError(leaf)
        if word in self.rows:
            return self.fields[self.rows[word]]
        if word == "rho":
            return tape.apply(np.maximum, self.density, np.zeros(self.mesh.cells))
        if word == POTENTIAL:
            return tape.result(self.mesh.potential, self.density, self.gradient(word))
        if word == self.mesh.axis and self.moves:
            return _means(tape, tape.apply(np.add, constant(self.mesh.edges), self.ahead))
        return self.time if word == "t" else constant(self.mesh.places[word])

    def in_cells(self, tree: Node) -> Array:
        return self.array(tree, self.mesh.shape)

    def at_faces(self, tree: Node) -> Array:
        """Of a formula with no velocity in it."""
        return FaceValues(self, Nodes(self)).array(tree, (self.mesh.cells + 1, 1))[:, 0]

    def gradient(self, word: str) -> Array:
        """At the faces."""
        if word in self.gradients:
            return self.gradients[word]
        if word in self.rows:
            mesh, diffuses = self.mesh, bool(self.model.chemicals[word].diffusivity)
            values, found = self.fields[self.rows[word]], np.empty(mesh.cells + 1)
            self.tape.do(face_slopes, values, mesh.gaps, mesh.periodic, diffuses, found)
        else:
            found = self.tape.result(self.potential_gradient, self.density)
        return self.gradients.setdefault(word, found)

    def blame(self) -> str:
        """Why the pass from this guess was not finite."""
        mesh, time = self.mesh, float(self.time)
        copy = Scene(self.model, mesh, self.potential_gradient)  # so that the tape stays as it is
        for part in ("fields", "known", "rate", "time"):
            getattr(copy, part)[...] = getattr(self, part)
        terms = [term for key, term in self.model.terms.items() if not key.startswith("initial")]
        terms = [term for term in terms if not term.key.endswith(".initial")]
        of_motion = [term for term in terms if term.key.startswith("model")]
        at_faces = FaceValues(copy, self.nodes or Nodes(copy))
        return (
            fault(terms, copy, mesh.places, time)
            or fault(of_motion, at_faces, {mesh.axis: mesh.edges[:, None]}, time)
            or "the implicit solve did not converge"
        )


def _means(tape: Tape, at_faces: Array) -> Array:
    tape.keep(at_faces)
    return tape.apply(np.multiply, tape.apply(np.add, at_faces[:-1], at_faces[1:]), 0.5)


class FaceValues(Recording):
    """A jump in a formula is averaged over the stretch and the speeds that a node stands for."""

    def __init__(self, scene: Scene, nodes: Nodes) -> None:
        super().__init__(scene.tape)
        self.scene, self.nodes = scene, nodes

    def find(self, leaf: Node) -> Any:
        scene, nodes, tape, (sense, (word,)) = self.scene, self.nodes, self.tape, leaf
        mesh = scene.mesh
        if sense == "along":
            return tape.apply(np.multiply, scene.gradient(word)[:, None], constant(nodes.velocity))
        if sense == "behind":
            return tape.apply(np.negative, self[Node("ahead", (word,))][::-1])
        if sense == "ahead":
            if word in scene.rows or mesh.periodic:
                return nodes.in_domain.record(tape, scene.gradient(word))
            return nodes.in_free_space.record_potential(tape, scene.density)
        if sense == "name" and word not in scene.rows:
            own = {mesh.axis: mesh.edges[:, None], "speed": nodes.speeds, "v": nodes.velocity}
            if word == mesh.axis and scene.moves:
                return tape.apply(np.add, constant(own[word]), scene.ahead[:, None])
            if word in own:
                return constant(own[word])
            if word == "t":
                return scene.time
        means = np.empty(mesh.cells + 1)
        tape.do(face_means, tape.filled(scene[leaf], mesh.shape), mesh.periodic, means)
        return means[:, None]

    def positive(self, z: Any) -> Any:
        return record_share(self.tape, z, self.nodes.mesh.periodic, self.nodes.blur, False)

    def sign(self, z: Any) -> Any:
        return record_share(self.tape, z, self.nodes.mesh.periodic, self.nodes.blur, True)


class RateCheck:
    """A rate below 0 can leave a pass finite, so each step looks for one."""

    def __init__(self, scene: Scene) -> None:
        terms = scene.model.terms
        self.scene, self.tape = scene, Tape()
        self.rates = [
            (key == "model.rate", Recording(self.tape, scene).array(term.tree, scene.mesh.shape))
            for key, term in terms.items()
            if key in ("model.rate", "model.diffusivity")
        ]

    def __call__(self) -> None:
        self.tape.play()
        for is_strict, values in self.rates:
            if not ((low := extent(values)[0]) > 0 or (low == 0 and not is_strict)):
                raise StepFailed(self.scene.blame())


@kernel
def face_means(values: Array, periodic: bool, means: Array) -> None:
    for i in range(len(values) - 1):
        means[i + 1] = 0.5 * (values[i] + values[i + 1])
    seam = 0.5 * (values[0] + values[-1])
    means[0], means[-1] = (seam, seam) if periodic else (values[0], values[-1])


@kernel
def face_slopes(values: Array, gaps: Array, periodic: bool, diffuses: bool, slopes: Array) -> None:
    """A chemical's gradient. It is 0 at a wall only if the chemical diffuses."""
    for i in range(len(values) - 1):
        rise = values[i + 1] - values[i]
        slopes[i + 1] = (0.0 if abs(rise) < _NOISE * abs(values[i + 1]) else rise) / gaps[i + 1]
    rise = values[0] - values[-1]
    if periodic:
        slopes[0] = slopes[-1] = (0.0 if abs(rise) < _NOISE * abs(values[0]) else rise) / gaps[0]
    else:
        slopes[0], slopes[-1] = (0.0, 0.0) if diffuses else (slopes[1], slopes[-2])
