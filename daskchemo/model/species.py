"""Several populations, each with a model of its own, which share a vessel and its chemicals.

A cell of species a turns into one of species b at the rate k_ab, and then takes up b's F. So the
kinetic equation of each species gains the terms

    ε² (F Σ_b k_ba ρ_b - f Σ_b k_ab),

and its limit the same with ρ_a for f and 1 for F.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..case import Case
from ..case.formula import Node, name
from ..case.particles import TURNING
from .algebra import ZERO, apply, leaves, summed
from .equilibrium import velocities_of
from .physics import Model
from .terms import Term, terms_of

_OF_CELLS = (
    *TURNING[1:],
    "rate",
    "diffusivity",
    "tumbling",
    "bias",
    "growth",
    "source",
    "sensitivity",
)


@dataclass(frozen=True, eq=False)
class Species(Model):
    """Its `case` has this species' keys in `[model]`. All else is that of the `mixture`."""

    word: str
    mixture: "Mixture"

    @property
    def name(self) -> str:
        return self.word

    @property
    def whole(self) -> Model:
        return self.mixture

    def key(self, word: str) -> str:
        return f"species.{self.word}.{word}"

    @cached_property
    def becomes(self) -> dict[str, Node]:
        targets = self.case.species[self.word].becomes
        rates = {other: self._tree(f"becomes.{other}") for other in targets}
        return {other: rate for other, rate in rates.items() if rate != ZERO}

    @cached_property
    def arrivals(self) -> Node:
        feeding = (one for one in self.mixture.populations if self.word in one.becomes)
        return summed(apply("*", one.becomes[self.word], name(one.name)) for one in feeding)


def _of_the_mixture(attribute: str) -> Any:
    """A property that all species share, so that it is worked out once and not for each."""
    return property(lambda self: getattr(self.mixture, attribute))


for _shared in ("prepared", "means", "explicit", "events", "vessel", "chemicals", "uses_potential"):
    setattr(Species, _shared, _of_the_mixture(_shared))


class Mixture(Model):
    """The whole of a case with species. ρ is their sum, and has no equation of its own."""

    @staticmethod
    def stated_by(case: Case) -> "Mixture":
        return Mixture(case, *velocities_of(case), _with_defaults(case, terms_of(case)))

    @cached_property
    def populations(self) -> list[Model]:
        cases = {word: self.case.as_species(word) for word in self.case.species}
        return [
            Species(own, *velocities_of(own, word), self.terms, word, self)
            for word, own in cases.items()
        ]

    @property
    def bias(self) -> Node:
        return ZERO

    @property
    def sensitivities(self) -> dict[str, Node]:
        return {}

    @cached_property
    def leaves(self) -> set[Node]:
        rates = (rate for one in self.populations for rate in one.becomes.values())
        return leaves(*rates).union(*self._each("leaves"))

    @cached_property
    def is_kinetic(self) -> bool:
        return any(self._each("is_kinetic"))

    @cached_property
    def v_max(self) -> float:
        return float(max(self._each("v_max")))

    @cached_property
    def reach(self) -> float:
        return float(max(self._each("reach")))

    @cached_property
    def is_fed(self) -> bool:
        return any(self._each("is_fed"))

    @cached_property
    def switches(self) -> bool:
        return any(self._each("switches"))

    @cached_property
    def forms_fronts(self) -> bool:
        return any(self._each("forms_fronts"))

    @cached_property
    def attraction(self) -> float:
        return float(max(self._each("attraction")))

    @cached_property
    def can_blow_up(self) -> bool:
        return any(self._each("can_blow_up"))

    @cached_property
    def quadrature_error(self) -> float:
        return float(max(self._each("quadrature_error")))

    @cached_property
    def diffusivity(self) -> float:
        return _common(self._each("diffusivity"))

    @cached_property
    def sensitivity(self) -> float:
        return _common(self._each("sensitivity"))

    @property
    def critical_mass(self) -> float | None:
        """There is one only if the species move alike, and so are one population."""
        masses = set(self._each("critical_mass"))
        return masses.pop() if len(masses) == 1 and self.diffusivity > 0 else None

    def _each(self, attribute: str) -> list[Any]:
        return [getattr(one, attribute) for one in self.populations]


def _common(values: Iterable[float]) -> float:
    """NaN unless all are the same."""
    first, *others = values
    return first if all(other == first for other in others) else float("nan")


def _with_defaults(case: Case, stated: dict[str, Term]) -> dict[str, Term]:
    """Each species gets the formulas that it takes from `[model]`. They keep their own `key`."""
    of_cells = tuple(f"model.{word}" for word in _OF_CELLS)
    found = {key: term for key, term in stated.items() if not key.startswith(of_cells)}
    for word in case.species:
        cells = case.cells_of(word)
        keys = [key for key in _OF_CELLS[:-1] if getattr(cells, key) is not None]
        keys += [f"sensitivity.{field}" for field in cells.sensitivity or {}]
        found |= {f"species.{word}.{key}": stated[case.key_of(word, key)] for key in keys}
    return found
