"""The uniform steady states that keep what the initial data conserve."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.integrate import BDF
from scipy.linalg import LinAlgWarning, null_space

from ..case import Case
from ..case.formula import name
from ..compute.arrays import Array
from ..model import Values, derivative, evaluator
from ..model.initial import initial_state
from ..model.outline import cut_cells
from .equations import Equations

State = dict[str, float]
_MOST_STEPS, _MOST_ITERATIONS = 400, 150
_DENSITIES = (1, 0, 2, 0.5, 4, 10, 0.1, 1e-2, 1e2, 1e-4, 1e4, 1e6, 1e9, 1e12)  # over the mean
_FEW_SPECIES = 6
_NOTHING = 1e-13  # of a field's size


def initial_means(case: Case, equations: Equations, initial: Any) -> State:
    """Over the domain. A field of which only the slope is fixed has the mean 0."""
    start = initial_state(case, initial)
    cells = cut_cells(case, start.mesh)
    volumes = start.mesh.volumes * (1 if cells is None else cells.share)
    found = {word: one.density for word, one in {"rho": start, **start.species}.items()}
    found |= start.chemicals
    return {
        word: float(np.nansum(found[word] * volumes) / volumes.sum())
        if word in equations.sources
        else 0.0
        for word in equations.names
    }


def steady_states(equations: Equations, means: State) -> list[State]:
    """Those that Newton's method finds from many starts, nearest first.

    Nearness is in the densities, and then in the chemicals, whose initial values are often just 0.
    """
    system, found = _Reactions(equations, means), list[Array]()
    with np.errstate(all="ignore"):
        for start in system.starts():
            root = system.root(start)
            if root is not None and not any(np.allclose(root, u, 1e-6, 0) for u in found):
                found.append(root)

    def distance(u: Array) -> tuple[float, float]:
        gaps = np.abs(u - system.mean) / system.sizes
        return round(float(gaps[system.is_density].sum()), 9), float(gaps.sum())

    return [
        means | dict(zip(system.words, u.tolist(), strict=True))
        for u in sorted(found, key=distance)
    ]


class _Reactions:
    """The ordinary differential equations of uniform fields u."""

    def __init__(self, equations: Equations, means: State) -> None:
        self.words, self.means = list(equations.sources), means
        self.trees = list(equations.sources.values())
        self.slopes = [
            [evaluator(derivative(tree, name(word))) for word in self.words] for tree in self.trees
        ]
        self.mean = np.array([means[word] for word in self.words])
        self.sizes = np.where(self.mean, np.abs(self.mean), 1.0)
        self.is_density = np.arange(len(self.words)) < len(equations.populations)
        instant = [one.name for one in equations.chemicals if one.kind == "instant"]
        self.conserved = self._conserved(~np.isin(self.words, instant))

    def rates(self, u: Array) -> Array:
        values = Values.named(self.means | dict(zip(self.words, u, strict=True)))
        return np.array(
            [np.broadcast_to(evaluator(tree)(values), u.shape[1:]) for tree in self.trees]
        )

    def jacobian(self, u: Array) -> Array:
        values = Values.named(self.means | dict(zip(self.words, u, strict=True)))
        return np.array([[slope(values) for slope in row] for row in self.slopes], float)

    def starts(self) -> Iterator[Array]:
        """The mean, and where the reactions take it; each also with other densities."""
        later = self.mean
        # The steps grow until the matrix is singular, or the rates are no longer finite.
        with suppress(ValueError), warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            solver = BDF(
                lambda _, u: self.rates(u), 0, self.mean, 1e18, rtol=1e-3, atol=1e-9 * self.sizes
            )
            for _ in range(_MOST_STEPS):
                if solver.status == "running" and solver.step() is None:
                    later = solver.y
        yield later
        for factor in _DENSITIES:
            for u in (self.mean, later):
                yield np.where(self.is_density, factor * self.sizes, u)
        species = np.flatnonzero(self.is_density)
        for alone in species if 1 < len(species) <= _FEW_SPECIES else ():  # it may exclude the rest
            for u in (self.mean, later):
                others = self.is_density & (np.arange(len(u)) != alone)
                yield np.where(others, 0.0, np.where(self.is_density, u[species].sum(), u))

    def root(self, u: Array) -> Array | None:
        """Newton's method, with the conserved sums as further equations. None if it fails."""
        for _ in range(_MOST_ITERATIONS):
            scales = np.maximum(np.abs(u), self.sizes)
            matrix = np.vstack([self.jacobian(u), self.conserved]) * scales
            residual = np.append(self.rates(u), self.conserved @ (u - self.mean))
            if not residual.any():
                return u
            if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
                return None
            rows = np.abs(matrix).max(axis=1) + 1e-300
            step = scales * np.linalg.lstsq(matrix / rows[:, None], -residual / rows, 1e-13)[0]
            after = u + step
            is_nothing = np.abs(after) < _NOTHING * scales
            after = np.where(is_nothing | self._has_crossed(after), 0.0, after)
            if (np.abs(after - u) <= 1e-11 * np.abs(u)).all():
                terms = np.abs(matrix) @ (np.abs(after) / scales)
                return after if (np.abs(residual) <= 1e-8 * terms).all() else None
            u = after
        return None

    def _has_crossed(self, u: Array) -> Any:
        """Whether each field is below 0 though its source cannot take it there."""
        at_zero = np.where(
            np.eye(len(u), dtype=bool), 0.0, np.where(self.is_density, abs(u), u)[:, None]
        )
        keeps_sign = (np.diag(self.rates(at_zero)) >= 0) & (self.mean >= 0)
        return (u < 0) & (self.is_density | keeps_sign)

    def _conserved(self, evolves: Any) -> Array:
        """Rows w with w·∂t u = 0 for every u, such as the mass of cells that do not grow."""
        exponents = np.random.default_rng(0).uniform(-1, 1, (len(self.words), 20 * len(self.words)))
        with np.errstate(all="ignore"):
            rates = self.rates(self.sizes[:, None] * 1e3**exponents**3)[evolves]
        rates = rates[:, np.isfinite(rates).all(axis=0)]
        rates = rates / (np.abs(rates).max(axis=0) + 1e-300)
        sizes = np.abs(rates).max(axis=1, initial=0.0)
        sizes[sizes == 0] = 1.0
        weights = null_space((rates / sizes[:, None]).T, 1e-12).T
        found = np.zeros((len(weights), len(self.words)))
        found[:, evolves] = np.where(np.abs(weights) > 1e-13, weights, 0.0) / sizes
        return found
