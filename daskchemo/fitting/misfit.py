"""The model at the data's points, as a function of the search's coordinates u, and its Jacobian."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..errors import InputError
from ..model import Values, evaluator
from ..model.terms import tree_of
from ..schemes import resolve_scheme
from .problem import Problem, observed_in
from .rounds import Rounds
from .sampling import on_finer_grid, with_frames_at, without_idle_parameters
from .trials import Sample, Trial

# In u. An adaptive run is smooth in its parameters except where its number of steps changes, which
# the first step seldom meets. The others are for a rough model, such as one that takes the sign of
# a gradient that is nearly 0.
STEPS = (1e-4, 3e-3, 1e-1)
_ROUGH = 0.15  # the relative error of a difference, from which a longer step is taken
_ROUND_OFF = 1e-7  # of the data: a model that jumps by less is not rough


class Prediction(NamedTuple):
    values: Array  # at the points of all experiments in turn, gaps included
    failure: str = ""
    warnings: Sequence[str] = ()


class Slopes(NamedTuple):
    """Of the residuals, over (measured point, parameter)."""

    jacobian: Array
    doubt: Array  # for each column, the norm of its error


class Misfit:
    """The residuals are (model - data) / `noise`, at the points that are not gaps."""

    def __init__(self, problem: Problem, rounds: Rounds) -> None:
        self.problem, self.rounds, self.step = problem, rounds, STEPS[0]
        self.roughness = 0.0  # by how much the residuals jump from run to run, as a norm
        points = [experiment.points for experiment in problem.experiments]
        self.data = np.concatenate([own.values for own in points])
        self.experiment = np.repeat(range(len(points)), [len(own.values) for own in points])
        self.measured, self.knows_noise = np.isfinite(self.data), points[0].sigma is not None
        # Until it is estimated, the size of the data stands for the noise.
        self.noise = np.full(len(self.data), np.nanmax(np.abs(self.data)) or 1.0)
        if self.knows_noise:
            self.noise = np.concatenate([np.asarray(own.sigma) for own in points])
        self.observed = [observed_in(one.case, problem.observe) for one in problem.experiments]
        chunks = rounds.trials.resources.chunks
        self.cases = [
            resolve_scheme(with_frames_at(one.case, one.points, observed), chunks)
            for one, observed in zip(problem.experiments, self.observed, strict=True)
        ]

    def predictions(
        self, points: Sequence[Array], likely: Sequence[Array] = (), finer: float = 1.0
    ) -> list[Prediction]:
        """At several values of u, side by side, on grids that are `finer` than the cases' own."""
        stated = [self._cases_at(u, finer) for u in points]
        needed = [trial for cases in stated for trial in self._trials(cases)]
        next_ones = [trial for u in likely for trial in self._trials(self._cases_at(u, finer))]
        samples = iter(self.rounds.samples(needed, next_ones))
        return [
            Prediction(np.empty(0), cases)
            if isinstance(cases, str)
            else self._observed(cases, [next(samples) for _ in cases])
            for cases in stated
        ]

    def residuals(self, prediction: Prediction) -> Array:
        """They are infinite if a run failed, from which the optimiser steps back."""
        if prediction.failure:
            return np.full(self.measured.sum(), np.inf)
        return np.asarray(((prediction.values - self.data) / self.noise)[self.measured])

    def neighbours(self, u: Array, free: Sequence[int], sign: int = 1) -> list[Array]:
        """One step along each of some coordinates. It is reversed if it would pass a bound."""
        (low, high), found = self.problem.bounds, []
        for k in free:
            moved, step = u.copy(), sign * self.step
            moved[k] += step if low[k] <= u[k] + step <= high[k] else -2 * step
            found.append(moved)
        return found

    def slopes(self, u: Array, free: Sequence[int], central: bool = False) -> Slopes:
        """By forward differences; or by the mean of those and backward ones, which shows its error.

        Where a forward run fails the backward one stands in. If both fail, the column is 0.
        """
        ahead, behind = self.neighbours(u, free), self.neighbours(u, free, -1)
        central = central or self.step == STEPS[-1]
        here, *found = self.predictions([u, *ahead, *behind * central])
        if not central and any(one.failure for one in found):
            found += self.predictions(behind)
        base = self.residuals(here)
        jacobian, doubt = np.zeros((len(base), len(free)), order="F"), np.zeros(len(free))
        for column, k in enumerate(free):
            sides = zip(found[column :: len(free)], (ahead[column], behind[column]), strict=False)
            both = [
                (self.residuals(one) - base) / (at[k] - u[k])
                for one, at in sides
                if not one.failure
            ]
            if both:
                jacobian[:, column] = np.mean(both, axis=0)
                doubt[column] = np.linalg.norm(both[0] - both[-1]) / 2
        if self.step == STEPS[-1]:  # the two sides then differ by curvature, which cancels
            doubt = np.minimum(doubt, self.roughness / self.step)
        return Slopes(jacobian, doubt)

    def lengthen_step(self, u: Array, free: Sequence[int]) -> bool:
        """Until differences along some coordinates stand clear of jumps. True if it has changed."""
        before, size = self.step, np.linalg.norm((self.data / self.noise)[self.measured])
        while (
            free
            and self.step < STEPS[-1]
            and not self.predictions([u], self.neighbours(u, free))[0].failure
        ):
            jacobian, doubt = self.slopes(u, free, central=True)
            is_rough = doubt > _ROUGH * np.linalg.norm(jacobian, axis=0)
            if not (jump := self.step * doubt[is_rough].max(initial=0.0)) > _ROUND_OFF * size:
                break
            self.roughness, self.step = float(jump), STEPS[STEPS.index(self.step) + 1]
        return self.step > before

    @property
    def idle(self) -> list[int]:
        """The parameters that only `observe` uses, and whose changes take no run."""
        used = {word for case in self.cases for word in without_idle_parameters(case).parameters}
        idle = {f"parameters.{word}" for word in self.problem.case.parameters.keys() - used}
        return [k for k, key in enumerate(self.problem.keys) if key in idle]

    def _cases_at(self, u: Array, finer: float) -> list[Case] | str:
        """One for each experiment, or why these values make no case."""
        try:
            cases = [self.problem.case_at(case, u) for case in self.cases]
            return cases if finer == 1 else [on_finer_grid(case, finer) for case in cases]
        except InputError as error:
            return str(error)

    def _trials(self, cases: list[Case] | str) -> list[Trial]:
        return [
            Trial(
                without_idle_parameters(case),
                n,
                self.problem.experiments[n].points,
                self.observed[n],
            )
            for n, case in enumerate([] if isinstance(cases, str) else cases)
        ]

    def _observed(self, cases: list[Case], samples: list[Sample]) -> Prediction:
        parts, observe = [], self.problem.observe
        for number, (case, sample) in enumerate(zip(cases, samples, strict=True)):
            whose = f"in experiment {number}, " * (len(cases) > 1)
            if sample.failure:
                return Prediction(np.empty(0), whose + sample.failure)
            points = self.problem.experiments[number].points
            known = dict(
                zip(("t", *list(points.coordinates)[1:]), points.coordinates.values(), strict=True)
            )
            known |= dict(zip(self.observed[number], sample.values, strict=True))
            try:
                with np.errstate(all="ignore"):
                    values = evaluator(tree_of(case, observe))(Values.named(known))
            except InputError as error:  # a derived parameter has no value
                return Prediction(np.empty(0), str(error))
            parts.append(np.broadcast_to(values, points.values.shape))
            if (bad := points.measured & ~(np.abs(parts[-1]) < 1e150)).any():
                cause = f"observe = {observe!r} is {parts[-1][bad][0]:g} at {points.where(bad)}"
                if case.domain.masked:
                    cause += ", which may be outside grid.inside; make the data NaN there"
                return Prediction(np.empty(0), whose + cause)
        warnings = dict.fromkeys(warning for sample in samples for warning in sample.warnings)
        return Prediction(np.concatenate(parts), "", list(warnings))
