"""The search for a setting that meets an accuracy.

It climbs a ladder of meshes, and probes velocities and steps on the coarsest mesh that already
looks like the finest. It depends only on what its trials gave, so a resumed search retraces them.
"""

import math
from collections.abc import Generator
from contextlib import suppress
from typing import Any

from ...case import Case, load_case
from ...schemes import resolve_scheme
from .estimate import Estimate
from .outcome import Outcome, gaps, shared_times
from .probes import Probe, doubled, most_nodes, share, tightened
from .reach import MOST_BLIND_WORK, MOST_WORK, TOKEN_WORK, OutOfReach, Reach
from .setting import Setting, axes_of, build, graded, rounded, velocity_keys

Asking = Generator[list[Setting], list[Outcome], Any]  # asks for trials, and is sent their outcomes
_LEAST_JUMP, _LEAST_RUNG = 1.2, 1.45  # ratios of cells
_STREAMS = 0.05  # an error in ρ from velocities that no mesh is worth refining under
_SLOW_WORK = 2e8  # the next mesh can cost 25 times as much
_LONGEST_JUMP = {1: 5.0, 2: 2.0}  # by the number of axes, as are the next two
_FIRST_LADDER = {1: (1, 2), 2: (1, 1.5)}
_GRADE_FROM = {1: 512, 2: 128}  # cells on which a peak is still too narrow


class Search:
    def __init__(self, asked: Case, accuracy: float, first: Setting, memory: float) -> None:
        self.asked, self.accuracy, self.memory = asked, accuracy, memory
        self.estimate: Estimate | None = None
        self.known: dict[Setting, Outcome] = {}
        self.scouted, self.heeded = False, set[str]()
        self.longest = _LONGEST_JUMP[axes_of(asked)]
        self._start(first)

    def _start(self, setting: Setting) -> None:
        self.setting, self.probes = setting, dict[str, Probe]()
        self.obstacle: OutOfReach | None = None
        self.levels = [rounded(setting.cells * f, 8) for f in _FIRST_LADDER[axes_of(self.asked)]]
        self.order = build(setting.applied_to(self.asked)).order

    def run(self) -> Asking:
        """Ends with `estimate` within the accuracy, or raises OutOfReach."""
        while True:
            ladder = yield from self._trials([self._on(cells) for cells in self._rungs()])
            now = Estimate(ladder, self.probes, self.order, self.accuracy)
            self.estimate = now
            if now.top.failed:
                if len(ladder) > 2 and all(run.failed for run in ladder):
                    raise OutOfReach("the run fails on every mesh that was tried")
                self._climb(2.0, MOST_BLIND_WORK)
                continue
            if (yield from self._follow_narrow_peak()):
                continue
            # Probes wait until the end is in sight, or nearly so and a coarse mesh will serve.
            early = self.longest if self._gap(ladder[-2]) <= self._alike else 1.0
            near = self._ratio_needed() <= self.longest * early
            if not near and (yield from self._smooth_out_streams()):
                continue
            if near and (yield from self._settle_the_rest(adjust=True)):
                continue
            try:
                if self._is_done():
                    return
            except OutOfReach:
                yield from self._settle_the_rest(adjust=False)
                raise

    def is_slowed_by_its_scheme(self, chunks: int | None) -> bool:
        """Whether trials of some seconds may be next, at a first order that "auto" would avoid."""
        if self.order > 1 or all(run.work <= _SLOW_WORK for run in self.known.values()):
            return False
        automatic = resolve_scheme(load_case(self.asked, {"time.scheme": "auto"}), chunks)
        return automatic.time.scheme != self.setting.scheme

    def _is_done(self) -> bool:
        """If not, take the next step."""
        now = self._now
        if self._is_met():
            return not self._heed_the_watch()
        if self.obstacle and len(now.ladder) > 2:
            raise self.obstacle
        ratio, limit = self._ratio_needed(), MOST_WORK
        if now.worst(gaps(now.ladder[-2], now.top, now.time)) > 0.1:
            ratio, limit = 2.0, MOST_BLIND_WORK
        elif now.top.work > TOKEN_WORK and ratio > self.longest and len(now.ladder) > 2:
            # A low order seen so far may yet rise to the scheme's own.
            self._check_reach(
                self._on(rounded(self.levels[-1] * self._ratio_needed(True), 8)), limit
            )
        if ratio > self.longest:  # stop well short, so that this trial is cheap beside the last
            ratio = min(self.longest, max(ratio / (0.85 * self.longest), _LEAST_RUNG))
        self._climb(max(ratio, _LEAST_JUMP), limit)
        return False

    @property
    def _now(self) -> Estimate:
        assert self.estimate
        return self.estimate

    @property
    def _alike(self) -> float:
        """The gap from the finest run within which a coarser mesh can stand for it in probes."""
        return min(0.1, 20 * self.accuracy)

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
            room = max(0.1 * self.accuracy, self.accuracy - (total[name] - space[name]))
            order = self.order if hopeful else orders[name]
            ratios.append((space[name] / (0.85 * room)) ** (1 / order))
        return max(ratios)

    def _climb(self, ratio: float, limit: float) -> None:
        if len(self.levels) > 2:
            self.levels.append(self._within_reach(ratio, limit))
            return
        cells = rounded(self.levels[-1] * _LEAST_RUNG, 8)  # no error is stated without a third
        with suppress(OutOfReach):
            cells = max(cells, self._within_reach(ratio, limit))
        self.levels.append(cells)

    def _within_reach(self, ratio: float, limit: float) -> int:
        cells = rounded(self.levels[-1] * ratio, 8)
        if (most := self.asked.grid.max_cells) and self.asked.grid.refine == "none":
            if self.levels[-1] >= most:
                raise OutOfReach(f"it needs more cells than grid.max_cells = {most}")
            cells = min(cells, most)
        self._check_reach(self._on(cells), limit)
        return cells

    def _check_reach(self, setting: Setting, limit: float) -> None:
        Reach(self.asked, self.memory, *self._now.ladder[-2:]).check(setting, limit)

    def _follow_narrow_peak(self) -> Asking:
        """Move to a graded mesh if equal cells cannot hold a peak. True if that starts anew."""
        top = self._now.top
        if self.scouted or self.setting.refine != "none" or len(self._now.ladder) < 3:
            return False
        if top.setting.cells < _GRADE_FROM[axes_of(self.asked)] or self.asked.grid.max_cells:
            return False
        if top.diagnostic("peak_cells").min() >= 2 * (4 - self.order):
            return False
        self.scouted = True
        if (other := graded(self.setting, self.asked)) is None:
            return False
        if self.asked.time.scheme in ("auto", other.scheme):
            self._start(other)
            return True
        (scout,) = yield from self._trials([other._replace(cells=2 * other.cells)])
        if scout.ending == "blown up" and scout.status != "stop_density":
            raise OutOfReach(
                f"the solution blows up near t = {scout.blow_up_time:.3g}, which equal cells show "
                'as a plateau. Lower time.end, or use time.scheme = "auto"'
            )
        return False

    def _smooth_out_streams(self) -> Asking:
        """Far too few velocities stream apart into spikes, which no affordable mesh would resolve.

        So they are doubled first, on the coarsest mesh. True if the setting changed.
        """
        before, base = self.setting, self._now.ladder[0]
        for key in velocity_keys(self.asked):
            while base.asks_for(key) and getattr(base.setting, key) < most_nodes(key):
                try:
                    setting = doubled(key, base)
                    self._check_reach(setting._replace(cells=self.levels[-1]), MOST_WORK)
                except OutOfReach:
                    break
                (finer,) = yield from self._trials([setting])
                if finer.failed:
                    break
                change = Probe(base, finer).errors(self._now.time)["rho"]
                base, self.setting, self.probes = finer, setting._replace(cells=before.cells), {}
                if change < _STREAMS:
                    break
        return self.setting != before

    def _settle_the_rest(self, adjust: bool) -> Asking:
        """Probe velocities and steps, and refine them if asked to. True if the setting changed."""
        now, before, alike = self._now, self.setting, self._alike
        kinds = [*velocity_keys(self.asked)]
        kinds += ["time"] * (now.top.controlled or self.setting.refine == "none")
        cells = min(
            (c for c in self.levels[:-1] if self._gap(self.known.get(self._on(c))) <= alike),
            default=self.levels[-1] if adjust else now.ladder[-2].setting.cells,
        )
        todo = [k for k in kinds if k not in self.probes or self._is_stale(k, cells, alike)]
        while todo:
            (base,) = yield from self._trials([self._on(cells)])
            finer = {kind: doubled(kind, base) for kind in todo}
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

    def _refine(self, kind: str, probe: Probe) -> bool:
        """Tighten one key, if its probe calls for that and it can be afforded."""
        now = self._now
        excess = now.worst(probe.errors(now.time)) / (share(kind, self.setting) * self.accuracy)
        if excess <= 1 or (kind == "time" and now.steps_follow_cells):
            return False
        if self.setting == now.top.setting._replace(cells=self.setting.cells) and self._is_met():
            return False
        try:
            setting = tightened(self.setting, kind, probe, excess)
            self._check_reach(setting._replace(cells=self.levels[-1]), MOST_WORK)
        except OutOfReach as obstacle:
            self.obstacle = obstacle  # the ladder is first run with what could be had
            return False
        self.setting = setting
        return True

    def _is_met(self) -> bool:
        now = self._now
        return len(now.ladder) > 2 and now.worst(now.total(now.time)) <= self.accuracy

    def _heed_the_watch(self) -> bool:
        """Raise, once each, the keys for which the run still calls itself unresolved."""
        top = self._now.top
        for key, multiple in ({"cells": 8} | velocity_keys(self.asked)).items():
            if key in self.heeded or not top.asks_for(key):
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
