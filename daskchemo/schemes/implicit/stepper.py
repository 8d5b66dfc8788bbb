"""Time stepping that the implicit schemes share."""

import math
from abc import abstractmethod

import numpy as np

from ..._arrays import Array
from ..._compile import compiled
from ...case import Case
from ...geometry import Interval
from ..base import Attempt, Flows, Reading, Scheme, StepFailed, Steps
from ..team import ALONE, Team

GAMMA = 1 - math.sqrt(0.5)
HEAD = 2  # the rows before f: ρ and ∂t ρ
_ERROR_CONSTANT = 0.0404  # the method's local error is this times Δt³ ∂t³ρ
_MOST_ITERATIONS = 30


class ImplicitScheme(Scheme):
    """The L-stable two-stage SDIRK method, with γ = 1 - 1/√2.

    Y₁ = y + γΔt L(Y₁), then y ← y + (1 - γ)Δt L(Y₁) + γΔt L(y_new).

    Given ρ, and so S, each stage is linear in f and decouples by speed. So a stage is a
    fixed-point problem for ρ alone, which Anderson's method solves. States are stored cell by
    cell (Fortran order), since the solves run along the mesh.
    """

    order = 2
    controls_step = True
    copies = 4.0

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        given = case.time.tolerance
        self.tolerance = _automatic_tolerance(case) if given == "auto" else given

    @property
    @abstractmethod
    def rows(self) -> int: ...

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows, self.mesh.cells

    @property
    def cost(self) -> float:
        return 30 * super().cost

    def lowest(self, state: Array) -> float:
        """The least value of f."""
        return float(self.distribution(state).min())

    def read(self, state: Array) -> Reading:
        return Reading(np.array(state[0]), self.lowest(state))

    @abstractmethod
    def improve(self, known: Array, rate: float, density: Array, result: Array) -> Array:
        """One pass at rate·(y - known) = L(y) from a guess at ρ; returns a better ρ.

        `known` and `result` are (cells, rows). The f that goes with the guess is left in
        `result`. The ρ returned has the mass of `known`, whatever the guess.
        """

    @abstractmethod
    def accept(self, density: Array, result: Array) -> None:
        """Make `result` a state with this ρ."""

    @abstractmethod
    def damped(self, rate: float, change: Array) -> Array:
        """What one stage leaves of a change in ρ; it strips stiff modes from the error."""

    def attempt(self, state: Array, dt: float) -> Attempt:
        """The state one step on, and the step's error in ρ over the tolerance."""
        old, rate = np.ascontiguousarray(state.T), 1 / (GAMMA * dt)
        density, slope = np.array(old[:, 0]), np.array(old[:, 1])
        weights = 1 / (self.tolerance * (np.abs(density) + 0.01 * density.max()))
        known = np.empty_like(old)
        early = self._stage(old, rate, density + GAMMA * dt * slope, weights, known)
        if not slope.any():  # the first step, with no earlier ∂t ρ to compare
            slope = early
        _extrapolate(old, known, (1 - GAMMA) / GAMMA)
        guess = known[:, 0] + GAMMA * dt * (slope + (early - slope) / GAMMA)
        new = np.empty_like(old)
        late = self._stage(known, rate, guess, weights, new)
        bend = (late - early) / (1 - GAMMA) - (early - slope) / GAMMA
        error = self.damped(rate, 2 * _ERROR_CONSTANT * dt * bend)
        return Attempt(new.T, float(np.abs(error * weights).max()))

    def advance(self, state: Array, steps: Steps) -> Flows:
        self.worst_error = 0.0
        for _ in range(steps.number):
            state[:], error, _ = self.attempt(state, steps.dt)
            self.worst_error = max(self.worst_error, error * self.tolerance)
        return {}

    def _stage(
        self, known: Array, rate: float, guess: Array, weights: Array, result: Array
    ) -> Array:
        history = np.empty((_MOST_ITERATIONS, 2, len(guess)))
        for count in range(_MOST_ITERATIONS):
            density = self.improve(known, rate, guess, result)
            change = _accelerate(guess, density, weights, history, count)
            if not change < math.inf:
                break
            # One pass cannot tell a small error from a slowly converging one.
            if change < (0.1 if count else 1e-3):
                self.accept(density, result)
                result[:, 1] = slope = rate * (result[:, 0] - known[:, 0])
                return slope
        raise StepFailed("the implicit solve did not converge")


def _automatic_tolerance(case: Case) -> float:
    """Falls as Δx³, so that Δt ∝ Δx and the time error stays below the mesh error.

    Where cells are wider than a run between tumbles the mesh error is far larger, so there a
    fine mesh affords a looser one.
    """
    grid = case.grid
    tolerance = 4e-6 * (400 / grid.cells) ** 3
    if case.model.eps * case.model.v_max < grid.extent / grid.cells:
        tolerance = max(tolerance, min(4e-6, 25 * tolerance))
    return min(1e-4, max(1e-9, tolerance))


@compiled
def _extrapolate(start: Array, through: Array, factor: float) -> None:
    a, b = start.reshape(-1), through.reshape(-1)
    for i in range(len(a)):
        b[i] = a[i] + factor * (b[i] - a[i])


@compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _accelerate(guess: Array, image: Array, weights: Array, history: Array, count: int) -> float:
    """Anderson's update of `guess` in place; returns the weighted size of what is left to do.

    `history` holds orthonormal differences of residuals, the matching differences of images,
    and in its last used row the latest residual and image.
    """
    cells = len(guess)
    residual, latest = history[count, 0], history[count, 1]
    for i in range(cells):
        residual[i], latest[i] = (image[i] - guess[i]) * weights[i], image[i]
    if count:
        basis, partner = history[count - 1, 0], history[count - 1, 1]
        for i in range(cells):
            basis[i], partner[i] = residual[i] - basis[i], image[i] - partner[i]
        for k in range(count - 1):
            overlap = _dot(basis, history[k, 0])
            for i in range(cells):
                basis[i] -= overlap * history[k, 0, i]
                partner[i] -= overlap * history[k, 1, i]
        size = math.sqrt(_dot(basis, basis))
        scale = 1 / size if size > 1e-6 * math.sqrt(_dot(residual, residual)) else 0.0
        for i in range(cells):
            basis[i] *= scale
            partner[i] *= scale
    for i in range(cells):
        guess[i] = image[i]
    for k in range(count):
        overlap = _dot(residual, history[k, 0])
        for i in range(cells):
            guess[i] -= overlap * history[k, 1, i]
    change = 0.0
    for i in range(cells):
        size = max(abs(residual[i]), abs(guess[i] - image[i]) * weights[i])
        if not size <= change:
            change = size if size == size else math.inf
    return change
