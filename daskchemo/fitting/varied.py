"""The numbers that a fit varies, each on a scale on which a step of 1 is a large one."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..case import Case, load_case
from ..case.values import is_number, unquoted
from ..errors import InputError
from ..jobs.members import is_sensitivity, value_of

MOST_VARIED = 100
_WIDE = 4.0  # the ratio of the bounds from which a number is searched in its logarithm
_NUMERICAL = ("time.", "output.", "grid.cells", "grid.velocities", "grid.angles", "grid.max_cells")


class Varied(NamedTuple):
    """The search's coordinate u is log p between bounds far apart and above 0; asinh(p/scale),
    which is linear near 0 and logarithmic beyond, between others far apart; and else linear in p.

    It is shifted to be 1 at the first guess, since SciPy takes ‖u‖ as its first trust radius.
    """

    key: str
    low: float
    high: float
    guess: float

    def coordinate(self, value: float) -> float:
        return 1 + self._unshifted(value) - self._unshifted(self.guess)

    def value(self, u: float) -> float:
        for exact in (self.guess, self.low, self.high):
            if u == self.coordinate(exact):
                return exact
        inverse = {"log": math.exp, "asinh": math.sinh, "linear": float}[self._kind]
        found = self._scale * inverse(u - 1 + self._unshifted(self.guess))
        return min(max(found, self.low), self.high)

    def slope(self, value: float) -> float:
        """dp/du."""
        slopes = {"log": value, "asinh": math.hypot(self._scale, value), "linear": self._scale}
        return slopes[self._kind]

    @property
    def _kind(self) -> str:
        near, far = sorted((abs(self.low), abs(self.high)))
        if self.low * self.high > 0 and far < _WIDE * near:
            return "linear"
        return "log" if self.low > 0 else "asinh"

    @property
    def _scale(self) -> float:
        span = self.high - self.low
        if self._kind == "asinh":
            return max(abs(self.guess), 1e-6 * span) if self.guess else span / 20
        return span if self._kind == "linear" else 1.0

    def _unshifted(self, value: float) -> float:
        forward = {"log": math.log, "asinh": math.asinh, "linear": float}[self._kind]
        return float(forward(value / self._scale))


def bounds_of(vary: Any) -> dict[str, tuple[float, float]]:
    example = '{"parameters.D": (0.01, 5)}, or --vary parameters.D=0.01:5'
    if not isinstance(vary, Mapping) or not 0 < len(vary) <= MOST_VARIED:
        raise InputError(
            f"vary = {str(vary)[:60]} is not valid: give 1 to {MOST_VARIED} keys with their "
            f"bounds, as in {example}"
        )
    found = {}
    for key, stated in vary.items():
        ends = list(stated) if isinstance(stated, list | tuple | np.ndarray) else []
        ends = [unquoted(np.asarray(end).tolist()) for end in ends]
        if not (len(ends) == 2 and all(map(is_number, ends)) and ends[0] < ends[1]):
            raise InputError(
                f"{key} has the bounds {stated!r}; give two finite numbers, the lower first, as in "
                f"{example}"
            )
        found[str(key)] = float(ends[0]), float(ends[1])
    return found


def varied_in(case: Case, key: str, low: float, high: float) -> Varied:
    """With the case's own value as the first guess."""
    guess, (table, name, own) = value_of(case, key), (*key.split(".", 2), "", "")[:3]
    if guess is None and table == "species" and name in case.species:
        guess = value_of(case.as_species(name), f"model.{own}")  # it takes that from [model]
    if is_sensitivity(key) and list(guess or ()) == ["S"]:
        guess = guess["S"]
    if key.startswith(_NUMERICAL) or isinstance(guess, int):
        raise InputError(
            f"{key} is not a number of the model, so it cannot be fitted; leave it out"
        )
    if guess is None:
        if key in case.parameters:
            raise InputError(f"unknown key {key}; did you mean parameters.{key}?")
        load_case(case, {key: (low + high) / 2})  # refuses a key that is unknown
        raise InputError(f"{key} has no value in the case; give it one, as the first guess")
    if not isinstance(guess, float):
        raise InputError(
            f"{key} = {guess!r} is not one number, so it cannot be varied; write it as a formula "
            "of [parameters], and vary those"
        )
    if not low <= guess <= high:
        raise InputError(
            f"the first guess {key} = {guess:g}, which is the case's value, is outside its bounds "
            f"{low:g} to {high:g}; change it, or widen them"
        )
    return Varied(key, low, high, guess)
