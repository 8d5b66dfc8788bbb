"""What the cells of one population do, from its `Model`.

The kinetic equation is that of a cell which, in unit time,

    tumbles at the rate λ(1 + εa)/ε², and takes up a velocity from F;
    takes up each velocity v′ at the further rate λ b(v′) dv′/ε.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...case.formula import Node, number
from ...case.particles import ANGLE
from ...compute.arrays import Array
from ...compute.stencil import take
from ...errors import InputError
from ...model import ZERO, Model, Values, apply, derivative, evaluator, leaves
from ...model.algebra import ONE, summed
from ...model.terms import Term
from .draws import Distribution, Uniform, isotropic_cosine

_BINS = 4096  # of speed or of angle; a mean then errs by about 1e-8


class Behaviour:
    """A population with no diffusivity does not swim: it has no speed and never tumbles."""

    def __init__(self, model: Model) -> None:
        self.model, eps = model, model.eps
        self.swims = (term := self.term("diffusivity")) is None or term.tree != ZERO
        if not self.swims and model.bias != ZERO:
            raise InputError(
                f"{model.terms[model.key('diffusivity')]} leaves particles no runs in which to "
                "follow a gradient; use a diffusivity above 0, or give these cells no sensitivity"
            )
        self.rate = apply("/", model.rate, number(eps**2)) if self.swims else ZERO
        self.factor = apply("+", ONE, apply("*", model.tumbling, number(eps)))  # 1 + εa
        self.fastest = model.v_max * self.swims
        self.bias, self.growth = model.bias, model.growth
        self.measure = float(model.velocities.weights.sum())  # ⟨1⟩
        self.rotation = self._constant("rotational_diffusivity") / eps**2 * self.swims
        self.rest = self._constant("tumble_time") * eps**2
        angles = model.case.model.turn_angles
        self.cosines = None if angles is None else np.cos(np.radians(angles))
        self.turns = self._turns(term) if (term := self.term("turn_weight")) else None
        self.keeps_speed = self.cosines is not None or self.turns is not None

    def term(self, word: str) -> Term | None:
        return self.model.terms.get(self.model.key(word))

    @property
    def trees(self) -> list[Node]:
        return [self.rate, self.factor, self.bias, self.growth, *self.model.becomes.values()]

    @cached_property
    def crowding(self) -> Node:
        """How fast growth feeds back on itself: Σ ρ ∂g/∂ρ over the densities."""
        densities = sorted(x for x in leaves(self.growth) if self.model.is_density(x.parts[0]))
        return summed(apply("*", derivative(self.growth, leaf), leaf) for leaf in densities)

    @property
    def has_limit(self) -> bool:
        """Whether `Model` knows its drift as ε → 0, which memory and persistence would change."""
        case, used = self.model.case, {leaf.parts[0] for leaf in leaves(self.rate, self.factor)}
        is_plain = not (self.keeps_speed or self.rotation or self.rest or case.model.dimensions)
        return is_plain and self.swims and used.isdisjoint(case.internal)

    def cosine(self, turn: Any, uniform: Uniform) -> Any:
        """Of the turn in a tumble."""
        if self.cosines is not None:
            return take(self.cosines, turn)
        if self.turns is not None:
            return self.turns.draw(uniform)
        return isotropic_cosine(self.model.dimensions, uniform)

    def next_turn(self, turn: Any) -> Any:
        return (
            0.0 if self.cosines is None else np.where(turn + 1 < len(self.cosines), turn + 1, 0.0)
        )

    def first_turn(self, uniform: Uniform) -> Any:
        return 0.0 if self.cosines is None else np.floor(uniform() * len(self.cosines))

    @cached_property
    def speeds(self) -> Distribution:
        """As in F."""
        lows, highs, measure = self._bins
        return Distribution(lows, highs, measure * self.equilibrium)

    @cached_property
    def any_speeds(self) -> Distribution:
        """As in ⟨·⟩."""
        return Distribution(*self._bins)

    @cached_property
    def equilibrium(self) -> Array:
        """F in each bin of speed."""
        lows, highs, measure = self._bins
        shape = self.model.equilibrium_shape((lows + highs) / 2)
        return np.asarray(shape / (measure @ shape))

    def inflow(self, flow: Array) -> Array:
        """⟨(v·n/ε + w)⁺ F⟩: how fast cells of density 1 cross a side, with a flow w inward."""
        flows, rates = self._inflows
        return np.asarray(np.interp(flow, flows, rates) + np.maximum(flow - flows[-1], 0.0))

    @cached_property
    def _inflows(self) -> tuple[Array, Array]:
        lows, highs, measure = self._bins
        speeds = np.maximum((lows + highs) / 2 / self.model.eps, 1e-200)
        flows = np.linspace(-1, 1, 257) * speeds.max()
        ratio = np.clip(flows[:, None] / speeds, -1, 1)
        mean = {  # of (μ + ratio)⁺ over the directions, whose cosine is μ
            1: (1 + ratio) / 2,
            2: (np.sqrt(1 - ratio**2) + ratio * np.arccos(-ratio)) / np.pi,
            3: (1 + ratio) ** 2 / 4,
        }[self.model.dimensions]
        rates = speeds * mean + np.maximum(flows[:, None] - speeds, 0.0)
        return flows, rates @ (measure * self.equilibrium)

    @cached_property
    def _bins(self) -> tuple[Array, Array, Array]:
        """Of speed: the ends of each, and its measure in ⟨·⟩."""
        velocities, listed = self.model.velocities, self.model.case.model.speeds
        if listed:
            return (
                velocities.speeds * self.swims,
                velocities.speeds * self.swims,
                velocities.weights,
            )
        edges = np.linspace(0, self.model.v_max, _BINS + 1)
        measure = self.measure * np.diff((edges / edges[-1]) ** self.model.dimensions)
        return edges[:-1] * self.swims, edges[1:] * self.swims, measure

    def _turns(self, term: Term) -> Distribution:
        """Of the cosine. A weight is relative to a uniform direction, whatever its own mean."""
        dimensions, edges = self.model.dimensions, np.linspace(0, np.pi, _BINS + 1)
        lows, highs = (edges[:-1], edges[1:]) if dimensions > 1 else (edges[[0, -1]],) * 2
        angles = (lows + highs) / 2
        with np.errstate(all="ignore"):
            weights = evaluator(term.tree)(Values.named({ANGLE: angles})) + np.zeros_like(angles)
        if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
            raise InputError(
                f"{term} is {weights[bad][0]:g} at {ANGLE} = {angles[bad][0]:.3g}; keep it finite "
                "and at 0 or above, for each angle from 0 to π in radians"
            )
        if not weights.any():
            raise InputError(f"{term} is 0 for every turn; make it positive for some {ANGLE}")
        weights *= np.sin(angles) if dimensions == 3 else 1.0
        return Distribution(np.cos(lows), np.cos(highs), weights)

    def _constant(self, word: str) -> float:
        if (term := self.term(word)) is None:
            return 0.0
        if not 0 <= (value := term.tree.parts[0]) < math.inf:
            raise InputError(f"{term} is {value:g}; use a finite value of at least 0")
        return float(value)
