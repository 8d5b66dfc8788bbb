"""The growth rates s of small disturbances exp(s t + i k·x) of a uniform steady state.

A population is disturbed by δf = F δρ + ε w, with ⟨w⟩ = 0. Its equation (see `Model`) then parts in
two, which hold at every ε down to 0:

    s δρ + i⟨k·v w⟩ = δ(g ρ + q),
    ε² ((s - g) w - w₀ δg) + i k·v F δρ + iε (k·v w - F ⟨k·v w⟩) = δ(λ (T f - w)).

Here T f = F ⟨a f⟩ - a f + b ⟨f⟩ - ⟨b⟩ f, and f₀ = F ρ + ε w₀ is the steady state. A chemical has
(s + D k²) δC = δ(source), without the s if it is instant. A flow U adds i k·U to the s of what
it carries. Together these are a pencil, s M z = A z, in which no entry grows as ε → 0.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..case.formula import Node
from ..case.names import POTENTIAL
from ..compute.arrays import Array
from ..model import PARTIALS
from .equations import Equations, Population, Velocities
from .slopes import Expansion, Linear
from .steady_state import State

Wave = tuple[float, float]  # k along x and along y
_FASTEST = 1e11  # times the slowest rate: beyond this, an eigenvalue is lost in round-off
_ROUND_OFF = 1e-12  # of a typical rate: less than this is 0
_OF_SWITCHING = 1e-5
_SLIGHT_PHASE = 0.02
_SHIFT = 1.2345  # times a typical rate, which makes it unlikely to be an eigenvalue


class _Cells(NamedTuple):
    """A population at the state."""

    velocities: Velocities
    tumbling: Linear
    bias: Linear
    rate: Linear
    growth: Linear
    source: Linear
    steady: Array  # w₀
    departures: float


class Dispersion:
    """The unknowns z are the fields, in the order of their names, and then each population's w."""

    def __init__(self, equations: Equations, state: State, means: State, angles: int) -> None:
        self.equations, self.model, self.state = equations, equations.model, state
        self.eps, self.expansion = self.model.eps, Expansion(equations, state, means)
        self.columns = {word: column for column, word in enumerate(equations.names)}
        self.cells = [self._cells(population, angles) for population in equations.populations]
        self.reactions = [
            self.expansion.smooth(one.formula, f"chemicals.{one.name}.source")
            for one in equations.chemicals
        ]

    @cached_property
    def is_at_rest(self) -> bool:
        """Whether the cells of the steady state have no drift of their own."""
        for own in self.cells:
            fluxes = own.velocities.weights * own.steady
            parts = [own.velocities.x, *[own.velocities.y] * self.equations.has_preferred_direction]
            if any(abs(fluxes @ v) > 1e-9 * np.abs(fluxes) @ own.velocities.speed for v in parts):
                return False
        return True

    def run_phase(self, k: float) -> float:
        """How far, in radians of a wave, a cell runs between tumbles, or senses ahead."""
        rate = min(own.rate.value for own in self.cells)
        return float(self.eps * k * self.model.v_max * max(1 / rate, bool(self.model.reach)))

    def feels_a_kink(self, k: float) -> bool:
        """Whether turning is not linear in a faint wave, by enough to matter.

        max(z, 0) is z/2 + |z|/2. With z = v·∇C the second part is even in v, so it makes no drift.
        It only shifts cells between speeds, which changes s as the square of the `run_phase`.
        """
        for own in self.cells:
            kinks = {leaf.operation for leaf in (*own.tumbling.kinks, *own.bias.kinks)}
            if kinks - {"along", "ahead", "behind"}:
                return True
            is_even = kinks == {"along"} and len(own.steady) == 2  # one speed, on the line
            if kinks and not is_even and self.run_phase(k) > _SLIGHT_PHASE:
                return True
        return False

    def typical_rate(self, k: float) -> float:
        """The size of the slow rates at a wavenumber, to which round-off is in proportion."""
        diffusion = max(
            own.velocities.weights
            @ (own.velocities.x**2 * own.velocities.equilibrium)
            / own.rate.value
            for own in self.cells
        )
        # Switching keeps the total, so however fast it is, it adds only its round-off.
        growth = sum(
            abs(own.growth.value + own.departures) + _OF_SWITCHING * own.departures
            for own in self.cells
        )
        return float(diffusion * k**2 + growth + 1 / self.model.case.time.end)

    def least_damped(self, wave: Wave) -> complex:
        """The s with the largest real part.

        The eigenvalues of (A - σM)⁻¹ M are 1/(s - σ). Those of the constraints, and of relaxation
        at a small ε, are near 0 there, and so leave the slow ones their full precision.
        """
        left, right = self._pencil(wave)
        shift, evolving = (
            _SHIFT * self.typical_rate(np.hypot(*wave)),
            np.flatnonzero(left.any(axis=0)),
        )
        shifted = right - shift * left
        rows = np.abs(shifted).max(axis=1, keepdims=True)
        inverses = np.linalg.eigvals(
            np.linalg.solve(shifted / rows, left[:, evolving] / rows)[evolving]
        )
        rates = shift + 1 / inverses[_FASTEST * np.abs(inverses) > np.abs(inverses).max()]
        found = rates[rates.real.argmax()]
        return complex(*(x * (abs(x) > _ROUND_OFF * shift) for x in (found.real, found.imag))) + 0

    def _cells(self, population: Population, angles: int) -> _Cells:
        expansion, whole = self.expansion, self.equations.has_preferred_direction
        nodes = Velocities.of(population, self.model.dimensions, angles, whole)
        key = self.model.named[population.name].key
        departures = float(expansion.value_of(population.departures, key("becomes")).value)
        tumbling = expansion.of(population.tumbling, key("tumbling"), nodes)
        bias = expansion.of(population.bias, key("bias"), nodes)
        growth = expansion.smooth(population.growth, key("growth"))
        source = expansion.smooth(population.source, key("source"))
        rate = expansion.value_of(population.rate, key("rate"))
        if not rate.value > 0:
            raise expansion.refusal(key("rate"), "is not above 0", "keep it above 0")
        # The steady state has -ε² g w₀ = λ (T f₀ - w₀), so a change in λ acts only through that.
        turning, lag = _turning(nodes, tumbling.value, bias.value), self.eps**2 * growth.value
        matrix = (1 - lag / rate.value) * np.eye(len(turning)) - self.eps * turning
        steady = np.linalg.solve(matrix, self.state[population.name] * turning @ nodes.equilibrium)
        if lag and steady.any():
            rate = expansion.smooth(population.rate, key("rate"))
        return _Cells(nodes, tumbling, bias, rate, growth, source, steady, departures)

    def _pencil(self, wave: Wave) -> tuple[Any, Any]:
        """M and A."""
        start = len(self.columns)
        size = start + sum(len(own.steady) for own in self.cells)
        left, right = pencil = np.zeros((2, size, size), complex)
        for row, own in enumerate(self.cells):
            self._add_cells(pencil, row, slice(start, start := start + len(own.steady)), wave)
        k = np.hypot(*wave)
        for chemical, source in zip(self.equations.chemicals, self.reactions, strict=True):
            row = self.columns[chemical.name]
            if chemical.floats and not k:  # its mean stays 0
                right[row, row] = 1.0
                continue
            is_logarithmic = chemical.name == POTENTIAL and self.model.uses_potential
            power = 1 if is_logarithmic and self.model.dimensions == 1 else 2
            left[row, row] = chemical.kind == "evolving"
            right[row, row] = -chemical.diffusivity * k**power - self._swept(chemical.name, wave)
            for leaf, slope in source.slopes.items():
                self._add(pencil, row, leaf, slope * self._symbol(leaf, wave))
        return left, right

    def _add_cells(self, pencil: Any, row: int, rows: slice, wave: Wave) -> None:
        """The equations of δρ, in `row`, and of w, over λ."""
        (left, right), own, word = pencil, self.cells[row], self.equations.names[row]
        nodes, eps, density, rate = own.velocities, self.eps, self.state[word], own.rate.value
        if not self.equations.has_preferred_direction:  # the nodes are turned with the wave
            along = np.hypot(*wave) * nodes.x
        else:
            along = wave[0] * nodes.x + wave[1] * nodes.y
        unit, turning = np.eye(len(along)), _turning(nodes, own.tumbling.value, own.bias.value)
        own_rate, flux = own.growth.value - self._swept(word, wave), 1j * along * nodes.weights
        left[row, row], right[row, row], right[row, rows] = 1.0, own_rate, -flux
        streaming = np.diag(1j * along) - np.outer(nodes.equilibrium, flux)
        left[rows, rows] = eps**2 / rate * unit
        right[rows, rows] = (eps**2 * own_rate / rate - 1) * unit + eps * (
            turning - streaming / rate
        )
        right[rows, row] = turning @ nodes.equilibrium - 1j * along * nodes.equilibrium / rate
        f, lag = density * nodes.equilibrium + eps * own.steady, eps**2 * own.steady / rate
        formulas = own.tumbling, own.bias, own.rate, own.growth, own.source
        for leaf in {leaf: None for one in formulas for leaf in one.slopes}:
            symbol = self._symbol(leaf, wave, along)
            da, db, d_rate, dg, dq = (one.slopes.get(leaf, 0.0) * symbol for one in formulas)
            births = np.ravel(density * dg + dq)[0]  # the same at every velocity
            self._add(pencil, row, leaf, births)
            self._add(
                pencil,
                rows,
                leaf,
                _turning(nodes, da, db) @ f + lag * (dg - own.growth.value * d_rate / rate),
            )
        # These rows sum to an equation for ⟨w⟩ alone, so one of them gives way to ⟨w⟩ = 0.
        last = rows.start + nodes.weights.argmax()
        pencil[:, last] = 0.0
        right[last, rows] = nodes.weights

    def _add(self, pencil: Any, rows: int | slice, leaf: Node, change: Any) -> None:
        """A term in the disturbance of a leaf's field. One in its ∂t goes to the left side."""
        column, (left, right) = self.columns[leaf.parts[0]], pencil
        if leaf.operation == "dt":
            left[rows, column] -= change
        else:
            right[rows, column] += change

    def _symbol(self, leaf: Node, wave: Wave, along: Any = None) -> Any:
        """What multiplies a field's disturbance in a leaf's. `along` is k·v."""
        if leaf.operation in PARTIALS:
            return 1j * wave[PARTIALS.index(leaf.operation)]
        if leaf.operation in ("ahead", "behind"):
            run = self.eps if leaf.operation == "ahead" else -self.eps
            return np.expm1(1j * run * along) / run
        return 1j * along if leaf.operation == "along" else 1.0

    def _swept(self, word: str, wave: Wave) -> complex:
        return 1j * float(np.dot(wave, self.equations.flow)) * (word in self.model.vessel.carried)


def _turning(nodes: Velocities, a: Any, b: Any) -> Any:
    """The matrix of f → F ⟨a f⟩ - a f + b ⟨f⟩ - ⟨b⟩ f."""
    a, b = (np.broadcast_to(x, nodes.weights.shape) for x in (a, b))
    gains = np.outer(nodes.equilibrium, nodes.weights * a) + np.outer(b, nodes.weights)
    return gains - np.diag(a + nodes.weights @ b)
