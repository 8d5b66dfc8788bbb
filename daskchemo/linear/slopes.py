"""A formula's value at a uniform state, and its derivative by each field and each sensed change."""

from typing import Any, NamedTuple

import numpy as np

from ..case.formula import Node, name
from ..compute.arrays import Array
from ..errors import InputError
from ..model import PARTIALS, Values, derivative, evaluator, leaves
from .equations import Equations, Velocities
from .steady_state import State

# Two sizes of probe, relative to each quantity's own. What is smooth changes in proportion to them,
# and a jump by as much at both.
_SMALL, _LARGE = 1e-8, 1e-5
_ROUND_OFF = 1e-12
_SMOOTH_IT = "smooth it, as with tanh(z/0.1) for sign(z)"


class Linear(NamedTuple):
    """Each entry is a number, or an array over the velocities."""

    value: Any
    slopes: dict[Node, Any]  # by leaf; at a kink, the mean of those on its two sides
    kinks: list[Node]  # the leaves by which the slope has a jump


class Expansion:
    """Expands formulas about one state."""

    def __init__(self, equations: Equations, state: State, means: State) -> None:
        self.equations, self.state, self.model = equations, state, equations.model
        self.sizes = {word: abs(x) or abs(means[word]) or 1.0 for word, x in state.items()}
        self.one_sided = {word for word, x in state.items() if x == 0 and self._keeps_sign(word)}

    def value_of(self, tree: Node, key: str, velocities: Velocities | None = None) -> Linear:
        """With no slopes. Raises InputError if the formula has a jump there."""
        value, *probed = self._values(tree, self._probes(tree, velocities))
        if not np.isfinite(value).all():
            raise self.refusal(key, "is not finite", "keep it finite, as with a small constant")
        near, far = (
            np.abs(np.subtract(pair, value)).max(axis=0) for pair in (probed[:2], probed[2:4])
        )
        if _persists(near, far, value):
            raise self.refusal(key, "has a jump", _SMOOTH_IT)
        return Linear(value, {}, [])

    def of(self, tree: Node, key: str, velocities: Velocities | None = None) -> Linear:
        """Raises InputError if the formula has a jump or no finite slope there."""
        value, at = self.value_of(tree, key, velocities).value, self._probes(tree, velocities)
        slopes, kinks = {}, []
        for leaf in _moving(tree):
            exact, *sides = self._values(derivative(tree, leaf), at)
            mean, rough = (sides[0] + sides[1]) / 2, (sides[2] + sides[3]) / 2
            is_steep = ~np.isfinite(exact) & (np.abs(sides[0]) > 2 * np.abs(sides[2]))
            if is_steep.any() or not np.isfinite(mean).all():
                raise self.refusal(key, "has no finite slope", "add a small constant in it")
            slopes[leaf] = np.where(np.abs(exact - mean) <= 10 * np.abs(rough - mean), exact, mean)
            by_fields = np.abs(sides[0] - sides[4]), np.abs(sides[2] - sides[5])
            if leaf.operation != "name" and _persists(*by_fields, mean):  # as of a sensitivity
                raise self.refusal(key, "has a jump", _SMOOTH_IT)
            if _persists(np.abs(sides[0] - sides[1]), np.abs(sides[2] - sides[3]), mean):
                kinks.append(leaf)
        return Linear(value, slopes, kinks)

    def smooth(self, tree: Node, key: str) -> Linear:
        """The same, where a kink too leaves no linearisation."""
        if (found := self.of(tree, key)).kinks:
            raise self.refusal(key, "has a kink", "round it off, or move it from that state")
        return found

    def refusal(self, key: str, fault: str, mend: str) -> InputError:
        terms = self.model.terms
        # A bias is made of the sensitivities too, a rate may be stated as a diffusivity, and
        # growth and sources take in the switching.
        table, _, last = key.rpartition(".")
        others = {"bias": "sensitivity", "rate": "diffusivity", "growth": "becomes"}
        stated = [
            str(term)
            for own, term in terms.items()
            if own.startswith((key, f"{table}.{others.get(last, last)}"))
            or (last == "source" and own.endswith(f".becomes.{table.partition('.')[2]}"))
        ]
        state = ", ".join(f"{word} = {value:.6g}" for word, value in self.state.items())
        return InputError(
            f"{' with '.join(stated) or key} {fault} at the uniform state {state}, so the model "
            f"has no linearisation there; {mend}"
        )

    def _values(self, tree: Node, at: list[Values]) -> list[Array]:
        with np.errstate(all="ignore"):
            return list(
                np.broadcast_arrays(*(np.asarray(evaluator(tree)(one), float) for one in at))
            )

    def _probes(self, tree: Node, velocities: Velocities | None) -> list[Values]:
        """None; a small and a large one, each up and down; and each with only the fields down."""
        sizes = [(size, size) for size in (0, _SMALL, -_SMALL, _LARGE, -_LARGE)]
        sizes += [(-_SMALL, _SMALL), (-_LARGE, _LARGE)]
        return [self._probe(_moving(tree), *pair, velocities) for pair in sizes]

    def _probe(
        self, moving: list[Node], of_fields: float, of_changes: float, velocities: Velocities | None
    ) -> Values:
        """The state, with every leaf moved by its own multiple of a size, so that none cancel."""
        case, found = self.model.case, Values()
        per_length = 1 / case.grid.extent
        units = {"dt": 1 / case.time.end} | dict.fromkeys(PARTIALS, per_length)
        for number, leaf in enumerate(moving):
            word = leaf.parts[0]
            size = self.sizes[word] * (1 + np.sin(1 + number) / 2)
            if leaf.operation == "name":
                change = abs(of_fields) if word in self.one_sided else of_fields
                found[leaf] = self.state[word] + change * size
            else:
                unit = units.get(leaf.operation, self.model.v_max * per_length)
                found[leaf] = of_changes * size * unit
        if velocities:
            parts = {
                "v": velocities.x,
                "vx": velocities.x,
                "vy": velocities.y,
                "speed": velocities.speed,
            }
            found |= {Node("velocity", (word,)): values for word, values in parts.items()}
        return found

    def _keeps_sign(self, word: str) -> bool:
        """Whether a field at 0 cannot go below it, so that only the upper side of a kink counts."""
        if word not in self.equations.sources:
            return False
        sizes = {other: _LARGE * size for other, size in self.sizes.items() if other != word}
        probes = [
            Values(
                {name(n): x for n, x in self.state.items()}
                | {name(other): max(moved, min(self.state[other], 0))}
            )
            for other, size in sizes.items()
            for moved in (self.state[other] + size, self.state[other] - size)
        ]
        return not any(value < 0 for value in self._values(self.equations.sources[word], probes))


def _moving(tree: Node) -> list[Node]:
    return sorted(leaf for leaf in leaves(tree) if leaf.operation != "velocity")


def _persists(near: Array, far: Array, size: Array) -> bool:
    """Whether a difference fails to shrink with the probe."""
    return bool(((near > far / 10) & (near > _ROUND_OFF * np.abs(size).max())).any())
