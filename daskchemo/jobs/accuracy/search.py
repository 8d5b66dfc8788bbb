"""The search for a setting that meets an accuracy.

It climbs a ladder of meshes, and probes velocities and steps on the coarsest mesh that already
looks like the finest. It depends only on what its trials gave, so a resumed search retraces them.
"""

import math
from collections.abc import Generator
from typing import Any

from ...case import Case
from .estimate import Estimate, Probe
from .outcome import Outcome, gaps, shared_times
from .reach import MOST_BLIND_WORK, MOST_WORK, TOKEN_WORK, OutOfReach, Reach
from .setting import LEAST_TOLERANCE, Setting, axes_of, build, graded, rounded, velocity_keys

Asking = Generator[list[Setting], list[Outcome], Any]  # asks for trials, and is sent their outcomes
_SHARES = {"velocities": 0.15, "angles": 0.2, "time": 0.3}  # of the accuracy; space has the rest
_LONGEST_JUMP, _LEAST_JUMP, _LEAST_RUNG = 4.0, 1.2, 1.45  # ratios of cells
_FIRST_LADDER = {1: (1, 2, 4), 2: (1, 1.5, 2.25)}  # by the number of axes
_GRADE_FROM = {1: 512, 2: 128}  # cells on which a peak is still too narrow


class Search:
    def __init__(self, asked: Case, accuracy: float, first: Setting, memory: float) -> None:
        self.asked, self.accuracy, self.memory = asked, accuracy, memory
        self.estimate: Estimate | None = None
        self.known: dict[Setting, Outcome] = {}
        self.scouted, self.heeded = False, set[str]()
        self._start(first)

    def _start(self, setting: Setting) -> None:
        self.setting, self.probes = setting, dict[str, Probe]()
        self.levels = [rounded(setting.cells * f, 8) for f in _FIRST_LADDER[axes_of(self.asked)]]
        self.order = build(setting.applied_to(self.asked)).order

    def run(self) -> Asking:
        """Ends with `estimate` within the accuracy, or raises OutOfReach."""
        while True:
            ladder = yield from self._trials([self._on(cells) for cells in self._rungs()])
            now = Estimate(ladder, self.probes, self.order, self.accuracy)
            self.estimate = now
            if now.top.failed:
                if all(run.failed for run in ladder):
                    raise OutOfReach("the run fails on every mesh that was tried")
                self._climb(2.0, MOST_BLIND_WORK)
                continue
            if (yield from self._follow_narrow_peak()):
                continue
            near = self._ratio_needed() <= _LONGEST_JUMP
            if near and (yield from self._settle_the_rest(adjust=True)):
                continue
            try:
                if self._is_done():
                    return
            except OutOfReach:
                yield from self._settle_the_rest(adjust=False)
                raise

    def _is_done(self) -> bool:
        """If not, take the next step."""
        now = self._now
        if now.worst(now.total(now.time)) <= self.accuracy:
            return not self._heed_the_watch()
        ratio, limit = self._ratio_needed(), MOST_WORK
        if now.worst(gaps(now.ladder[1], now.top, now.time)) > 0.1:
            ratio, limit = 2.0, MOST_BLIND_WORK
        elif now.top.work > TOKEN_WORK and ratio > _LONGEST_JUMP:
            # A low order seen so far may yet rise to the scheme's own.
            self._check_reach(
                self._on(rounded(self.levels[-1] * self._ratio_needed(True), 8)), limit
            )
        self._climb(min(max(ratio, _LEAST_JUMP), _LONGEST_JUMP), limit)
        return False

    @property
    def _now(self) -> Estimate:
        assert self.estimate
        return self.estimate

    def _on(self, cells: int) -> Setting:
        return self.setting._replace(cells=cells)

    def _trials(self, settings: list[Setting]) -> Asking:
        if missing := [setting for setting in dict.fromkeys(settings) if setting not in self.known]:
            self.known |= zip(missing, (yield missing), strict=True)
        return [self.known[setting] for setting in settings]

    def _rungs(self) -> list[int]:
        """The finest mesh, and two below it that differ enough to show an order."""
        rungs = [self.levels[-1]]
        for cells in reversed(self.levels):
            if cells * _LEAST_RUNG <= rungs[0] and len(rungs) < 3:
                rungs.insert(0, cells)
        return rungs

    def _ratio_needed(self, hopeful: bool = False) -> float:
        now = self._now
        (space, orders), total = now.space(now.time), now.total(now.time)
        ratios = []
        for name in now.aims:
            room = max(0.3 * self.accuracy, self.accuracy - (total[name] - space[name]))
            order = self.order if hopeful else (orders[name] + self.order) / 2
            ratios.append((space[name] / (0.85 * room)) ** (1 / order))
        return max(ratios)

    def _climb(self, ratio: float, limit: float) -> None:
        cells = rounded(self.levels[-1] * ratio, 8)
        if (most := self.asked.grid.max_cells) and self.asked.grid.refine == "none":
            if self.levels[-1] >= most:
                raise OutOfReach(f"it needs more cells than grid.max_cells = {most}")
            cells = min(cells, most)
        self._check_reach(self._on(cells), limit)
        self.levels.append(cells)

    def _check_reach(self, setting: Setting, limit: float) -> None:
        Reach(self.asked, self.memory, *self._now.ladder[1:]).check(setting, limit)

    def _follow_narrow_peak(self) -> Asking:
        """Move to a graded mesh if equal cells cannot hold a peak. True if that starts anew."""
        top = self._now.top
        if self.scouted or self.setting.refine != "none":
            return False
        if top.setting.cells < _GRADE_FROM[axes_of(self.asked)] or self.asked.grid.max_cells:
            return False
        if top.diagnostic("peak_cells").min() >= 2 * (4 - self.order):
            return False
        self.scouted = True
        if (other := graded(self.setting, self.asked)) is None:
            return False
        if other.scheme == self.setting.scheme:
            self._start(other)
            return True
        (scout,) = yield from self._trials([other._replace(cells=2 * other.cells)])
        if scout.ending == "blown up" and scout.status != "stop_density":
            raise OutOfReach(
                f"the solution blows up near t = {scout.blow_up_time:.3g}, which equal cells show "
                'as a plateau. Lower time.end, or use time.scheme = "auto"'
            )
        return False

    def _settle_the_rest(self, adjust: bool) -> Asking:
        """Probe velocities and steps, and refine them if asked to. True if the setting changed."""
        now, before = self._now, self.setting
        alike = min(0.1, 20 * self.accuracy)
        kinds = [*velocity_keys(self.asked)]
        kinds += ["time"] * (now.top.controlled or self.setting.refine == "none")
        cells = min(
            (c for c in self.levels[:-1] if self._gap(self.known.get(self._on(c))) <= alike),
            default=self.levels[-1] if adjust else now.ladder[1].setting.cells,
        )
        todo = [k for k in kinds if k not in self.probes or self._is_stale(k, cells, alike)]
        while todo:
            (base,) = yield from self._trials([self._on(cells)])
            finer = {kind: self._doubled(kind, base) for kind in todo}
            outcomes = yield from self._trials(list(finer.values()))
            probes = {kind: Probe(base, run) for kind, run in zip(todo, outcomes, strict=True)}
            # The estimate at hand shares the first probes, which are those of its own setting.
            self.probes = self.probes if self.setting == before else dict(self.probes)
            self.probes.update(probes)
            todo = [kind for kind in todo if adjust and self._refine(kind, probes[kind])]
        return self.setting != before

    def _gap(self, run: Outcome | None) -> float:
        now = self._now
        if run is None or not (times := shared_times([run, now.top])):
            return math.inf
        return now.worst(gaps(run, now.top, min(now.time, times[-1])))

    def _is_stale(self, kind: str, cells: int, alike: float) -> bool:
        base = self.probes[kind].base
        return base.setting.cells < cells and self._gap(base) > 2 * alike

    def _doubled(self, kind: str, base: Outcome) -> Setting:
        setting = base.setting
        if kind != "time":
            return setting.with_count(kind, 2 * getattr(setting, kind))
        if base.controlled:
            return setting._replace(
                tolerance=max(LEAST_TOLERANCE, setting.tolerance / 8), halved=True
            )
        steps = base.diagnostic("dt")[1:] if base.steps else [self.asked.time.end]
        return setting._replace(step=float(f"{min(steps) / 2:.3g}"))

    def _refine(self, kind: str, probe: Probe) -> bool:
        """Tighten one key, taking its error as of second order, if the probe calls for that."""
        now, setting = self._now, self.setting
        excess = now.worst(probe.errors(now.time)) / (_SHARES[kind] * self.accuracy)
        if excess <= 1 or (kind == "time" and now.steps_follow_cells):
            return False
        factor = min(4.0, max(1.3, 1.15 * math.sqrt(excess)))
        if kind != "time":
            count = rounded(factor * getattr(setting, kind), velocity_keys(self.asked)[kind])
            self._check_reach(
                self._on(probe.base.setting.cells).with_count(kind, 2 * count), MOST_WORK
            )
            setting = setting.with_count(kind, count)
        elif probe.finer.setting.step and not probe.base.controlled:
            setting = setting._replace(step=float(f"{2 * probe.finer.setting.step / factor:.3g}"))
        elif setting.tolerance > 8 * LEAST_TOLERANCE:
            tolerance = max(8 * LEAST_TOLERANCE, setting.tolerance / factor**3)
            setting = setting._replace(tolerance=float(f"{tolerance:.2g}"))
        else:
            raise OutOfReach(f"it needs a time.tolerance below {LEAST_TOLERANCE:g}")
        self._check_reach(setting._replace(cells=self.levels[-1]), MOST_WORK)
        self.setting = setting
        return True

    def _heed_the_watch(self) -> bool:
        """Raise, once each, the keys for which the run still calls itself unresolved."""
        top, said = self._now.top, " ".join(self._now.top.attrs["warnings"])
        for key, multiple in ({"cells": 8} | velocity_keys(self.asked)).items():
            if top.attrs["resolved"] or key in self.heeded or f"Raise grid.{key}" not in said:
                continue
            self.heeded.add(key)
            try:
                if key == "cells":
                    self._climb(2.0, MOST_BLIND_WORK)
                else:
                    finer = top.setting.with_count(
                        key, rounded(2 * getattr(top.setting, key), multiple)
                    )
                    self._check_reach(finer, MOST_BLIND_WORK)
                    self.setting, self.probes = (
                        finer,
                        {k: p for k, p in self.probes.items() if k != key},
                    )
            except OutOfReach:
                continue
            return True
        return False
