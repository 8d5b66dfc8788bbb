"""The search for an accuracy with particles: more of them against noise, more cells against bias.

The two pull apart, since each cell of a finer mesh holds fewer particles. So the mesh is kept as
coarse as the accuracy allows. Each trial has its own rough error, from which the next is planned.
"""

import math
from typing import NamedTuple

from ...case import Case
from ...errors import InputError
from ...simulation.plan import plan_run
from ...simulation.record import Attributes
from .budget import CHEAP_WORK, MOST_WORK, OutOfReach
from .outcome import FIELDS, MEASURE, Errors, Outcome
from .search import TrialRequests
from .setting import Setting, axes_of, rounded

_OF_THE_MESH = 0.4  # of the accuracy, at most; the next mesh aims at three quarters of that
_MARGIN = 0.85  # the next trial aims at this share of the noise that it may have
_MOST_RATIO, _LEAST_RATIO = 30.0, 1.5  # of particles, from one trial to the next
_FINER = 1.4, 2.5  # the same of cells
_NO_SIZE = 0.5  # a measure with more noise than this may be 0, and need not meet the accuracy
_NOISE_OF_BENDS = 0.1  # of the noise in L¹, that second differences along each axis take for shape


class Sampled(NamedTuple):
    """The errors of one trial, relative to each result."""

    finest: Outcome
    noise: Errors
    mesh: Errors

    @classmethod
    def of(cls, run: Outcome) -> "Sampled":
        if "beyond_noise" not in run.attrs:
            return cls(run, {}, {})
        noise, time = run.attrs["noise"], run.attrs["final"]["time"]
        mesh = dict(run.attrs["beyond_noise"])
        ripples = _NOISE_OF_BENDS * axes_of(run.case) * noise["rho"]
        shape = max(0.0, run.state(time).subcell_l1_error ** 2 - ripples**2)
        mesh["rho"] = math.sqrt(mesh["rho"] ** 2 + shape)
        for name, error in run.subcell_measure_errors(time).items():
            if (word := name.removeprefix(MEASURE)) in mesh:
                mesh[word] += error
        return cls(run, noise, mesh)

    @property
    def goals(self) -> list[str]:
        case = self.finest.case
        sized = [word for word in case.measures if self.noise.get(word, 1.0) < _NO_SIZE]
        return [*FIELDS, *case.species, *sized]

    @property
    def total(self) -> Errors:
        return {name: self.noise.get(name, 0.0) + error for name, error in self.mesh.items()}


class SampledSearch:
    def __init__(self, asked: Case, accuracy: float, first: Setting, memory: float) -> None:
        self.asked, self.accuracy, self.memory, self.first = asked, accuracy, memory, first
        self.estimate: Sampled | None = None
        self.known: list[Outcome] = []

    def run(self) -> TrialRequests:
        """Ends with `estimate` within the accuracy, or raises OutOfReach."""
        setting = self.first
        while True:
            (trial,) = yield [setting]
            self.known.append(trial)
            self.estimate = found = Sampled.of(trial)
            if not found.mesh:
                raise OutOfReach(trial.attrs["message"] or "a run with fewer particles failed")
            if trial.status != "finished":
                raise OutOfReach(f"the run ends before time.end, as {trial.attrs['message']}")
            if max(found.total[name] for name in found.goals) <= self.accuracy:
                return
            setting = self._following(setting, found)

    def is_slowed_by_its_scheme(self, chunks: int | None) -> bool:
        return False

    def verdict(self, obstacle: str) -> Attributes:
        """As `verdict.verdict` gives for the other schemes."""
        assert self.estimate
        found, run = self.estimate, self.estimate.finest
        trials = [
            {"cells": x.setting.cells, "particles": x.setting.particles, "steps": x.steps}
            for x in self.known
        ]
        said: Attributes = {"accuracy_met": not obstacle, "trials": trials}
        if not found.mesh:
            return said
        errors = {x: e if x in run.case.measures else min(1.0, e) for x, e in found.total.items()}
        worst = max(found.goals, key=errors.__getitem__)
        space = found.mesh[worst] / (found.total[worst] or 1.0)
        said["error"] = errors | {"space": space, "velocity": 0.0, "time": 0.0, "noise": 1 - space}
        said["error_time"] = run.attrs["final"]["time"]
        said["estimated_error"] = {name: errors[name] for name in run.attrs["estimated_error"]}
        if obstacle:
            said["warnings"] = [
                f"The accuracy of {self.accuracy:g} was not reached: {obstacle}. The error in the "
                f"values at t = {said['error_time']:.6g} is about {errors[worst]:.1e}.",
                *run.attrs["warnings"],
            ]
        return said

    def _following(self, setting: Setting, found: Sampled) -> Setting:
        """Errors of the mesh fall as its square. Noise falls as the root of the particles, which
        for a field are those in a cell."""
        allowed, cells = _OF_THE_MESH * self.accuracy, setting.cells
        if (excess := max(found.mesh[name] for name in found.goals) / allowed) > 1:
            cells = rounded(cells * min(max(math.sqrt(excess / 0.75), _FINER[0]), _FINER[1]), 8)
        finer, ratios = cells / setting.cells, [_LEAST_RATIO]
        for name in found.goals:
            room = self.accuracy - min(allowed, found.mesh[name] / finer**2)
            per_cell = (
                finer ** axes_of(self.asked) if name in ("rho_max", *self.asked.cell_fields) else 1
            )
            ratios.append(per_cell * (found.noise[name] / (_MARGIN * room)) ** 2)
        needed = setting._replace(cells=cells, particles=_round(setting.particles * max(ratios)))
        most = _round(setting.particles * _MOST_RATIO)
        following = needed._replace(particles=min(needed.particles, most))
        if self._work(following) > CHEAP_WORK and (work := self._work(needed)) > self._most_work:
            raise OutOfReach(
                f"{needed.particles:.1e} particles on {cells} cells would take some "
                f"{work / 6e10:.2g} core minutes; set grid.particles = {needed.particles:.0e} to "
                "allow that"
            )
        return following

    @property
    def _most_work(self) -> float:
        return max(MOST_WORK, 10 * self._work(self.first._replace(particles=self.asked.particles)))

    def _work(self, setting: Setting) -> float:
        try:
            return 1e9 * plan_run(setting.applied_to(self.asked), self.memory, None).seconds
        except InputError as error:
            raise OutOfReach(f"the next trial cannot run: {error}") from None


def _round(count: float) -> int:
    """Up, to two digits."""
    return rounded(count, 10 ** max(0, math.floor(math.log10(count)) - 1))
