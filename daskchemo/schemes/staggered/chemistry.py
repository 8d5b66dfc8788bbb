"""The chemicals in one block's cells: their first-order step, and those that follow at once."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array
from ...case.formula import Node
from ...case.names import POTENTIAL
from ...model import Model
from ...model.algebra import ZERO
from ...model.chemicals import Chemical, reacting_groups
from ...model.evaluation import Values, evaluator
from ...model.terms import fault
from .elliptic import FreeSpace, Helmholtz
from .patch import Patch
from .reactions import react, slope_of, solved, source_at_zero

Fields = dict[str, Array]  # "rho" and each chemical, in a block's own cells
_ROUND_OFF = 1e-13  # of a field's size
_SETTLED, _ROUNDS, _ITERATIONS = 1e-11, 200, 400


class Faults:
    """The first thing that went wrong in a block, kept until all blocks can stop together."""

    first: tuple[float, str] | None = None

    def note(self, time: float, explain: Callable[[], str]) -> None:
        if self.first is None and (cause := explain()):
            self.first = time, cause


class Chemistry:
    """Every method that takes fields is called by all blocks together."""

    def __init__(self, model: Model, patch: Patch) -> None:
        self.model, self.patch, self.faults = model, patch, Faults()
        self.given, self.evolving, self.instant = (
            [chemical for chemical in model.chemicals.values() if chemical.kind == kind]
            for kind in ("given", "evolving", "instant")
        )
        self._evolving, self._instant = (
            reacting_groups(self.evolving),
            reacting_groups(self.instant),
        )

    def goes_on(self, word: str) -> bool:
        """Whether a field has a slope at the walls."""
        return word != "rho" and (word not in self.model.chemicals or self._is(word, "given"))

    def diffuses(self, word: str) -> bool:
        return word not in self.model.chemicals or self.model.chemicals[word].diffusivity > 0

    def evaluate(self, tree: Node, fields: Fields, time: float, checked: bool = True) -> Array:
        values = Values.named(self._known(fields, time))
        found = np.broadcast_to(evaluator(tree)(values), fields["rho"].shape)
        if checked:
            self._check(found, fields, time)
        return found

    def rate_of(self, word: str, fields: Fields, time: float) -> Array:
        """∂t of a chemical."""
        chemical = self.model.chemicals[word]
        if chemical.kind == "given":
            return self.evaluate(slope_of(chemical, "t"), fields, time)
        source = self.evaluate(chemical.formula, fields, time)
        if not chemical.diffusivity:
            return source
        return source + chemical.diffusivity * self._laplacian(fields[word])

    def settled(self, fields: Fields, time: float) -> Fields:
        """With the potential and the given and instant chemicals brought up to date."""
        fields = self._with_given(fields, time)
        if self.model.uses_potential:
            fields[POTENTIAL] = self._potential(fields["rho"])
        for group in self._instant:
            self._balance(group, fields, time)
        return fields

    def stepped(self, fields: Fields, time: float, dt: float) -> Fields:
        """An implicit step of the evolving chemicals, which ends at `time`."""
        fields = self._with_given(fields, time) if self.evolving else fields
        for group in self._evolving:
            first, decay = group[0], _constant_decay(group)
            if decay is not None:
                source = self.evaluate(source_at_zero(first), fields, time)
                source = source + fields[first.name] / dt
                fields[first.name] = self._diffused(first, source, 1 / dt + decay)
                continue
            found, matrix = react(group, self._known(fields, time), 1 / dt)
            self._check(sum(found), fields, time)
            if any(chemical.diffusivity for chemical in group):
                # What diffusion brings also reacts, so a fast reaction is left in balance.
                brought = [
                    (self._diffused(chemical, x / dt, 1 / dt) - x) / dt
                    for chemical, x in zip(group, found, strict=True)
                ]
                changes = solved(matrix, brought)
                found = [self._tidy(x + change) for x, change in zip(found, changes, strict=True)]
            fields.update((chemical.name, x) for chemical, x in zip(group, found, strict=True))
        return fields

    def _balance(self, group: list[Chemical], fields: Fields, time: float) -> None:
        """Solve 0 = diffusivity·ΔC + source, one chemical and one Newton step at a time."""
        if not any(chemical.diffusivity for chemical in group):
            found, _ = react(group, self._known(fields, time), 0.0)
            self._check(sum(found), fields, time)
            fields.update((chemical.name, x) for chemical, x in zip(group, found, strict=True))
            return
        for _ in range(_ROUNDS):
            moved = False
            for chemical in group:
                old = fields[chemical.name]
                new = fields[chemical.name] = self._toward_balance(chemical, fields, time)
                if _constant_decay(group) is not None:
                    return
                change, size = self.patch.largest(np.abs(new - old).max(), np.abs(new).max())
                moved |= bool(change > _SETTLED * size)
            if not moved:
                return
        cause = (
            f"chemicals.{group[0].name}.instant = true, but no balance of its source and diffusion "
            f"was found at t = {time:.6g}; give it a decay or another initial, or let it evolve"
        )
        self.faults.note(time, lambda: cause)

    def _toward_balance(self, chemical: Chemical, fields: Fields, time: float) -> Array:
        if (decay := _constant_decay([chemical])) is not None:
            source = self.evaluate(source_at_zero(chemical), fields, time)
            return self._diffused(chemical, source, decay)
        if not chemical.diffusivity:
            return react([chemical], self._known(fields, time), 0.0)[0][0]
        old, values = fields[chemical.name], Values.named(self._known(fields, time))
        slope = np.nan_to_num(evaluator(slope_of(chemical, chemical.name))(values), neginf=-1e30)
        loss = np.broadcast_to(np.abs(slope) / chemical.diffusivity, old.shape)
        residual = self.rate_of(chemical.name, fields, time) / chemical.diffusivity
        new = old + self._conjugate_gradients(loss, residual)
        supply = evaluator(source_at_zero(chemical))(values)
        return new if self.patch.largest(-np.min(supply))[0] > 0 else np.maximum(new, old / 100)

    def _conjugate_gradients(self, loss: Array, residual: Array) -> Array:
        """Solve loss·x - Δx = residual roughly, with the mean loss as the preconditioner."""
        integral, mean = self.patch.integral, self.patch.mean(loss)
        x, direction = np.zeros_like(residual), self._helmholtz.solve(residual, mean)
        first = size = integral(residual * direction)
        for _ in range(_ITERATIONS):
            if not size > 1e-8 * first:
                break
            image = loss * direction - self._laplacian(direction)
            length = np.divide(size, integral(direction * image))
            x, residual = x + length * direction, residual - length * image
            smoothed = self._helmholtz.solve(residual, mean)
            before, size = size, integral(residual * smoothed)
            direction = smoothed + size / before * direction
        return x

    def _diffused(self, chemical: Chemical, source: Array, rate: float) -> Array:
        """Solve rate·C - diffusivity·ΔC = source."""
        if not chemical.diffusivity:
            return source / rate
        scale = 1 / chemical.diffusivity
        return self._tidy(self._helmholtz.solve(scale * source, scale * rate))

    def _tidy(self, field: Array) -> Array:
        """Without dips below 0, if they are only round-off."""
        depth, height = self.patch.largest(-field.min(), field.max())
        return np.maximum(field, 0) if 0 < depth < _ROUND_OFF * height else field

    def _laplacian(self, field: Array) -> Array:
        slopes = self.patch.face_slopes(self.patch.widened(field), False)
        return self.patch.divergence(*self.patch.own_faces(*slopes))

    def _with_given(self, fields: Fields, time: float) -> Fields:
        return fields | {
            c.name: np.array(self.evaluate(c.formula, fields, time)) for c in self.given
        }

    def _known(self, fields: Fields, time: float) -> dict[str, Any]:
        return {**fields, **self.patch.places, "t": time, "rho": np.maximum(fields["rho"], 0)}

    def _check(self, found: Any, fields: Fields, time: float) -> None:
        if not np.isfinite(np.sum(found)) and all(np.isfinite(x).all() for x in fields.values()):
            values, terms = Values.named(self._known(fields, time)), self.model.terms.values()
            self.faults.note(time, lambda: fault(terms, values, self.patch.places, time))

    def _is(self, word: str, kind: str) -> bool:
        return self.model.chemicals[word].kind == kind

    @cached_property
    def _helmholtz(self) -> Helmholtz:
        return Helmholtz(self.patch)

    @cached_property
    def _potential(self) -> Callable[[Array], Array]:
        if self.patch.mesh.periodic:
            return lambda density: self._helmholtz.solve(density, 0.0)
        return FreeSpace(self.patch).solve


def _constant_decay(group: list[Chemical]) -> float | None:
    """k ≥ 0, if the group is one chemical C whose source is -k C plus what does not depend on C."""
    chemical = group[0]
    slope = slope_of(chemical, chemical.name)
    if len(group) > 1 or slope.operation != "number" or slope.parts[0] > 0:
        return None
    own = Node("name", (chemical.name,))
    jumps = (n for n in chemical.formula.walk() if n.operation in ("positive", "sign", "floor"))
    if any(own in jump.walk() for jump in jumps):
        return None
    return 0.0 if slope == ZERO else -float(slope.parts[0])
