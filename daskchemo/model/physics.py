"""The one statement of a run-and-tumble model, and of its Keller–Segel limit."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pkgutil import resolve_name
from typing import Any

import numpy as np

from ..case import Case
from ..case.formula import Node, name, number
from ..case.names import POTENTIAL
from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import Velocities
from ..geometry.velocities import unit_rule
from .algebra import ONE, ZERO, apply, jumps, leaves, simplified, summed
from .chemicals import Chemical, chemicals_of
from .equilibrium import equilibrium_shape, velocities_of
from .events import Events
from .means import Mean, means_in
from .measures import measures_of
from .preparation import LEAST_DIFFUSIVITY, given_fields, lasting, prepared
from .pulls import addends, constant, pull_in
from .separation import replaced
from .terms import Term, terms_of, tree_of
from .vessel import Vessel

_PLENTY = 16  # speeds, for the moments of F
KERNELS = {"local": "max(along(S), 0)", "nonlocal": "max(ahead(S), 0)", "none": "0"}


@dataclass(frozen=True, eq=False)
class Model:
    """ε² ∂t f + ε v·∇f = λ [F ⟨(1 + εa) f⟩ - (1 + εa) f + ε (b ρ - ⟨b⟩ f)] + ε² (g f + q F).

    f is the density of cells at position x and velocity v, ⟨·⟩ the integral over v, and ρ = ⟨f⟩.
    F is the `equilibrium`, a the `tumbling`, b the `bias`, g the `growth` and λ the `rate`. As
    ε → 0 it becomes ∂t ρ = ∇·(D ∇ρ - u ρ) + g ρ + q, with D = `spread`/λ and u = ⟨v (b - a F)⟩.
    The `source` is q. The `vessel` has the sides, and a flow w that adds -∇·(w f) to ∂t f.

    The formulas are simplified trees, with ε and the parameters put in. With several `species`,
    each of the `populations` has such an equation, in which ρ is its own density.
    """

    case: Case
    velocities: Velocities
    equilibrium: Array  # at each speed
    terms: dict[str, Term]  # each formula that the case states, by key

    @staticmethod
    @lru_cache(maxsize=8)
    def of(case: Case) -> "Model":
        if case.species:  # a kind of model, which is why it cannot be imported here
            model: Model = resolve_name(f"{__package__}.species:Mixture").stated_by(case)
        else:
            model = Model(case, *velocities_of(case), terms_of(case))
        model._check_chemicals()
        if len(set(case.domain.periodic)) > 1 and model.uses_potential:
            raise InputError(
                f"grid.edge = {list(case.grid.edge)} is periodic along one axis only, where the "
                "potential S of free space has no meaning; define [chemicals.S] with instant = "
                'true, diffusivity = 1 and source = "rho"'
            )
        return model

    @property
    def name(self) -> str:
        """Of its density."""
        return "rho"

    @property
    def whole(self) -> "Model":
        """That of the whole case."""
        return self

    @property
    def populations(self) -> list["Model"]:
        return [self]

    @cached_property
    def named(self) -> dict[str, "Model"]:
        """The populations of the whole case, by the names of their densities."""
        return (
            {one.name: one for one in self.populations} if self.whole is self else self.whole.named
        )

    def is_density(self, word: str) -> bool:
        return word == "rho" or word in self.case.species

    def key(self, word: str) -> str:
        """Among the `terms`, that of one of this population's own, such as "growth"."""
        return f"model.{word}"

    @cached_property
    def prepared(self) -> dict[str, Term]:
        """The `terms` as the schemes evaluate them."""
        return prepared(self.case, self.terms)

    @cached_property
    def means(self) -> dict[Mean, str]:
        """Those that stand for sharp features of place, each with the key of its formula."""
        return {mean: key for key, term in self.prepared.items() for mean in means_in(term.tree)}

    @cached_property
    def explicit(self) -> dict[str, Node]:
        """The lasting formulas by key, with that of each given chemical put in for its name."""
        given = given_fields(self.terms)
        return {key: replaced(tree, given) for key, tree in lasting(self.terms).items()}

    @cached_property
    def events(self) -> Events:
        return Events(self.explicit.values(), self.case.domain, self.case.time.end)

    @property
    def eps(self) -> float:
        return self.case.model.eps

    @property
    def v_max(self) -> float:
        return float(max(self.case.model.speeds or [self.case.model.v_max]))

    @property
    def dimensions(self) -> int:
        return self.velocities.dimensions

    @property
    def tumbling(self) -> Node:
        return self._tree("tumbling")

    @property
    def growth(self) -> Node:
        return self._tree("growth")

    @property
    def source(self) -> Node:
        """q: the cells that are added in unit time and volume."""
        return self._tree("source")

    @property
    def becomes(self) -> dict[str, Node]:
        """The rate at which each cell turns into each other species."""
        return {}

    @cached_property
    def departures(self) -> Node:
        """The sum of those rates."""
        return summed(self.becomes.values())

    @property
    def arrivals(self) -> Node:
        """The cells that other species turn into this one, in unit time and volume."""
        return ZERO

    @cached_property
    def net_growth(self) -> Node:
        return apply("-", self.growth, self.departures)

    @cached_property
    def supply(self) -> Node:
        return apply("+", self.source, self.arrivals)

    @cached_property
    def is_kinetic(self) -> bool:
        """With no diffusivity the tumbling rate is infinite, and the limit holds at any ε."""
        return self.eps > 0 and (self.whole is self or self._tree("diffusivity", ONE) != ZERO)

    @cached_property
    def vessel(self) -> Vessel:
        return Vessel.of(self.case, self.prepared, self.chemicals)

    @cached_property
    def is_fed(self) -> bool:
        """Whether a source, a side or another species may bring cells where there were none."""
        return self.supply != ZERO or self.name in self.vessel.conditions

    @cached_property
    def rate(self) -> Node:
        if self.key("diffusivity") not in self.terms:
            return self._tree("rate", ONE)
        return apply("/", number(self.spread), self.limit_diffusivity)

    @cached_property
    def limit_diffusivity(self) -> Node:
        if self.key("diffusivity") in self.terms:
            return apply("max", self._tree("diffusivity"), LEAST_DIFFUSIVITY)
        return apply("/", number(self.spread), self.rate)

    @cached_property
    def bias(self) -> Node:
        """The whole of b: the named kernel, `model.bias`, and a term for each sensitivity."""
        total = self._written_bias
        for chemical in self.case.model.sensitivity or {}:
            chi = self._tree(f"sensitivity.{chemical}")
            pull = apply("max", apply("*", chi, Node("along", (chemical,))), ZERO)
            total = apply("+", total, apply("*", number(1 / self._unit_sensitivity), pull))
        return total

    @cached_property
    def sensitivities(self) -> dict[str, Node]:
        """χ of each chemical: in the limit u = Σ χ ∇C + ⟨v (`other_bias` - a F)⟩."""
        return self._split_bias(self._written_bias)[0]

    @cached_property
    def other_bias(self) -> Node:
        """The part of b that no sensitivity stands for."""
        return self._split_bias(self._written_bias)[1]

    @cached_property
    def chemicals(self) -> dict[str, Chemical]:
        return chemicals_of(self.case, self.prepared)

    @cached_property
    def leaves(self) -> set[Node]:
        """All that the motion and growth of cells depend on."""
        own = self.bias, self.tumbling, self.rate, self.growth, self.source
        internal = (term.tree for key, term in self.terms.items() if key.startswith("internal."))
        return leaves(*own, *internal)

    @cached_property
    def influential(self) -> set[str]:
        """The names of all that the cells, or some other chemical, depend on."""
        found = {leaf.parts[0] for leaf in self.leaves}
        for word, sides in self.vessel.conditions.items():
            found |= {leaf.parts[0] for one in sides.values() for leaf in leaves(one.tree)} - {word}
        for word, chemical in self.chemicals.items():
            found |= {leaf.parts[0] for leaf in leaves(chemical.formula)} - {word}
        return found

    @cached_property
    def switches(self) -> bool:
        """Whether the motion of cells jumps with something that they themselves change."""
        imposed = {word for word, chemical in self.chemicals.items() if chemical.kind == "given"}
        changing = {*self.case.cell_fields, POTENTIAL, *self.chemicals} - imposed
        trees = (self.bias, self.tumbling, self.rate)
        return any(leaf.parts[0] in changing for leaf in leaves(*jumps(*trees)))

    @cached_property
    def depends_on_place(self) -> bool:
        """Whether x is in a formula, other than of the initial data."""
        lasting = (term.tree for key, term in self.terms.items() if "initial" not in key.split("."))
        return name("x") in leaves(*lasting)

    @cached_property
    def uses_potential(self) -> bool:
        """Whether anything depends on the free-space potential S."""
        formulas = (chemical.formula for chemical in self.chemicals.values())
        used = self.leaves | leaves(*formulas, *self.vessel.trees)
        if len(self.case.domain.axes) > 1:  # on one axis, a measure finds S for itself
            used |= leaves(*(measure.tree for measure in measures_of(self.case).values()))
        return POTENTIAL not in self.chemicals and any(n.parts[0] == POTENTIAL for n in used)

    @cached_property
    def reach(self) -> float:
        """How far from x a cell senses."""
        senses_far = any(leaf.operation in ("ahead", "behind") for leaf in self.leaves)
        return self.eps * self.v_max * senses_far

    @cached_property
    def forms_fronts(self) -> bool:
        """False if cells only diffuse at one rate and climb the potential, which makes peaks."""
        senses = {Node(sense, (POTENTIAL,)) for sense in ("along", "ahead", "behind")}
        others = {leaf for leaf in self.leaves - senses if leaf.operation != "velocity"}
        is_fed = self.net_growth != ZERO or self.is_fed or not self.vessel.is_closed_to(self.name)
        return bool(others or self.chemicals or self.switches or is_fed)

    @cached_property
    def spread(self) -> float:
        """⟨|v|² F⟩ / d, which is D at a rate of 1."""
        speeds, weights = self.velocities.speeds, self.velocities.weights
        return float(weights @ (speeds**2 * self.equilibrium)) / self.dimensions

    @cached_property
    def diffusivity(self) -> float:
        """D, or NaN if it varies."""
        return constant(self.limit_diffusivity)

    @cached_property
    def sensitivity(self) -> float:
        """χ, if the limit's drift is χ ∇S with χ constant; otherwise NaN."""
        local = {Node("ahead", (POTENTIAL,)): Node("along", (POTENTIAL,))}
        found, rest = self._split_bias(simplified(self._written_bias, local))
        if self.tumbling != ZERO or rest != ZERO or found.keys() - {POTENTIAL}:
            return math.nan
        return constant(found.get(POTENTIAL, ZERO))

    @property
    def attraction(self) -> float:
        """1 if cells sense a chemical, and 0 if chemotaxis is off."""
        return float(self.bias != ZERO or self.tumbling != ZERO)

    @property
    def critical_mass(self) -> float | None:
        """The mass above which the limit blows up, where it is the classical Keller–Segel."""
        if not (self.uses_potential and self.growth == ZERO and self.sensitivity > 0):
            return None
        if self.dimensions == 3 or self.source != ZERO or not self.vessel.is_closed_to(self.name):
            return None  # in three dimensions any mass blows up, if it is concentrated enough
        mass = 2 * np.pi * self.dimensions**2 * self.diffusivity / self.sensitivity
        return mass if math.isfinite(mass) else None

    @property
    def can_blow_up(self) -> bool:
        """False if nothing gathers cells, and for the nonlocal kinetic model, proved bounded."""
        if self.growth != ZERO:
            return True
        papers_nonlocal = self.leaves == {Node("ahead", (POTENTIAL,))} and self.tumbling == ZERO
        proved = papers_nonlocal and self.bias == tree_of(self.case, KERNELS["nonlocal"])
        return bool(self.attraction) and not proved

    @cached_property
    def quadrature_error(self) -> float:
        """How far the velocity nodes are off on D and χ, against many more."""
        if self.case.model.speeds or len(self.velocities.speeds) > _PLENTY:
            return 0.0
        fine = self.velocities.rule(self.case, 4 * _PLENTY)
        own = (self.velocities.speeds, self.velocities.weights)
        shape = self.equilibrium_shape
        ours, true = ([(w * v**2) @ shape(v) / (w @ shape(v)), w @ v**2] for v, w in (own, fine))
        return float(np.abs(np.divide(ours, true) - 1).max())

    @cached_property
    def speed_probe(self) -> Array:
        """Weights that take from f its finest pattern over speed, on the scale of ρ.

        On Gauss nodes this is the last Legendre coefficient. While it is small, the error of
        the quadrature is about its square. Speeds that the case lists are exact, and have none.
        """
        weights, along = self.velocities.weights, self.velocities.speeds / self.v_max
        if self.case.model.speeds or len(weights) == 1:
            return np.zeros_like(weights)
        plain = unit_rule(self.case.grid.nodes, len(weights))[1]
        probe = (-1.0) ** np.arange(len(weights)) * np.sqrt(along * (1 - along) * plain)
        probe -= weights * (probe @ self.equilibrium)
        return probe * np.sqrt(weights.sum() / (probe**2 / weights).sum())

    def equilibrium_shape(self, speeds: Array) -> Array:
        """F at any speeds, but for a constant factor."""
        return equilibrium_shape(self.case, speeds)

    def summary(self) -> dict[str, Any]:
        """The limit's coefficients, where they are constants and cells turn as in its equation."""
        if self.case.has_other_turns:
            return {}
        found = {
            name: getattr(self, name) for name in ("diffusivity", "sensitivity", "critical_mass")
        }
        return {name: x for name, x in found.items() if x is not None and math.isfinite(x)}

    @cached_property
    def _unit_sensitivity(self) -> float:
        """The χ of b = max(v·∇S, 0)."""
        return float(self.velocities.weights @ self.velocities.speeds**2) / (2 * self.dimensions)

    @cached_property
    def _written_bias(self) -> Node:
        named = tree_of(self.case, KERNELS[self.case.model.kernel])
        return apply("+", named, self._tree("bias"))

    def _split_bias(self, bias: Node) -> tuple[dict[str, Node], Node]:
        """The stated sensitivities plus those of a bias's terms max(k v·∇C, 0); and its rest."""
        stated = self.case.model.sensitivity or {}
        found, rest = {word: self._tree(f"sensitivity.{word}") for word in stated}, ZERO
        for term in addends(bias):
            if pull := pull_in(term):
                chi = apply("*", number(self._unit_sensitivity), pull[1])
                found[pull[0]] = apply("+", found.get(pull[0], ZERO), chi)
            else:
                rest = apply("+", rest, term)
        return {word: chi for word, chi in found.items() if chi != ZERO}, rest

    def _tree(self, word: str, default: Node = ZERO) -> Node:
        return self.prepared[key].tree if (key := self.key(word)) in self.terms else default

    def _check_chemicals(self) -> None:
        for word, chemical in self.chemicals.items():
            key = f"chemicals.{word}"
            if not 0 <= chemical.diffusivity < math.inf:
                raise InputError(
                    f"{self.terms[f'{key}.diffusivity']} is {chemical.diffusivity:g}; "
                    "use a finite value of at least 0"
                )
            self.vessel.check(chemical)
            unfixed = name(word) not in leaves(chemical.formula) and not chemical.diffusivity
            if chemical.kind == "instant" and unfixed and word not in self.vessel.carried:
                raise InputError(
                    f"{key}.instant = true solves 0 = diffusivity·Δ{word} + source, and nothing "
                    f"there depends on {word}; give a diffusivity, or a decay such as - {word}"
                )
