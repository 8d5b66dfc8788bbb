"""The search for a setting that meets an accuracy.

It refines the mesh until Richardson's estimate meets the accuracy. The errors from velocities and
steps are probed on the coarsest mesh whose answer is near the finest one's. Each choice depends
only on the trials' results, so a resumed search makes the same choices.

The constants here are heuristics for choosing the next trial cheaply. The error that is stated
comes from `estimate.py`, and `python -m studies.accuracy_cost` measures the cost.
"""

import math
from collections.abc import Generator
from contextlib import suppress
from typing import Any

from ...case import Case, load_case
from ...schemes import resolve_scheme
from .budget import CHEAP_WORK, MOST_UNCONVERGED_WORK, MOST_WORK, Budget, OutOfReach
from .estimate import Estimate
from .outcome import Outcome, gaps, shared_times
from .probes import Probe, doubled, most_nodes, share, tightened
from .setting import Setting, axes_of, build, graded, rounded, velocity_keys

# A step of the search yields the settings that it wants run, and is sent their outcomes.
TrialRequests = Generator[list[Setting], list[Outcome], Any]
_LEAST_RATIO = 1.2  # of cells, from one mesh to the next
_ORDER_RATIO = 1.45  # of cells, between meshes that are to show an order; 1.5 less rounding
_MARGIN = 0.85  # the next mesh aims at this share of the error that it may have
_UNCONVERGED = 0.1  # a relative gap between meshes above which no order is believed
_RAY_EFFECT = 0.05  # velocities are doubled before the mesh while that changes ρ by more
_SLOW_WORK = 2e8  # 0.2 s; the next mesh, 5 times finer, can cost 25 times as much
# These three are by the number of axes.
_LARGEST_RATIO = {1: 5.0, 2: 2.0}  # of cells, from one mesh to the next
_FIRST_MESHES = {1: (1, 2), 2: (1, 1.5)}  # as multiples of the first setting's cells
_GRADE_FROM = {1: 512, 2: 128}  # a peak that is too narrow for this many cells gets a graded mesh


class Search:
    """`levels` holds the cells of each mesh so far, and `setting` the other numerical keys."""

    def __init__(self, asked: Case, accuracy: float, first: Setting, memory: float) -> None:
        self.asked, self.accuracy, self.memory = asked, accuracy, memory
        self.estimate: Estimate | None = None
        self.known: dict[Setting, Outcome] = {}
        self.tried_grading, self.raised_keys = False, set[str]()
        self.largest_ratio = _LARGEST_RATIO[axes_of(asked)]
        self._start(first)

    def _start(self, setting: Setting) -> None:
        self.setting, self.probes = setting, dict[str, Probe]()
        self.obstacle: OutOfReach | None = None
        self.levels = [rounded(setting.cells * f, 8) for f in _FIRST_MESHES[axes_of(self.asked)]]
        self.order = build(setting.applied_to(self.asked)).order

    def run(self) -> TrialRequests:
        """Ends with `estimate` within the accuracy, or raises OutOfReach."""
        while True:
            runs = yield from self._trials([self._on(cells) for cells in self._compared_meshes()])
            estimate = Estimate(runs, self.probes, self.order, self.accuracy)
            self.estimate = estimate
            if estimate.finest.failed:
                if len(runs) > 2 and all(run.failed for run in runs):
                    raise OutOfReach("the run fails on every mesh that was tried")
                self._add_finer_mesh(2.0, MOST_UNCONVERGED_WORK)
                continue
            if (yield from self._switch_to_graded_mesh()):
                continue
            # Probe once one more mesh is predicted to suffice, or two if the second finest is
            # already close enough to the finest to be probed in its place.
            early = self.largest_ratio if self._gap(runs[-2]) <= self._similar_gap else 1.0
            near = self._ratio_needed() <= self.largest_ratio * early
            if not near and (yield from self._remove_ray_effects()):
                continue
            if near and (yield from self._probe_velocities_and_steps(adjust=True)):
                continue
            try:
                if self._is_done():
                    return
            except OutOfReach:
                yield from self._probe_velocities_and_steps(adjust=False)
                raise

    def is_slowed_by_its_scheme(self, chunks: int | None) -> bool:
        """Whether trials of some seconds may be next, at a first order that "auto" would avoid."""
        if self.order > 1 or all(run.work <= _SLOW_WORK for run in self.known.values()):
            return False
        automatic = resolve_scheme(load_case(self.asked, {"time.scheme": "auto"}), chunks)
        return automatic.time.scheme != self.setting.scheme

    def _is_done(self) -> bool:
        """Whether the accuracy is met. If not, choose the next mesh, or raise OutOfReach."""
        estimate = self._latest
        if self._is_met():
            return not self._refine_if_unresolved()
        if self.obstacle and len(estimate.runs) > 2:
            raise self.obstacle
        ratio, limit = self._ratio_needed(), MOST_WORK
        if estimate.worst(gaps(estimate.runs[-2], estimate.finest, estimate.time)) > _UNCONVERGED:
            ratio, limit = 2.0, MOST_UNCONVERGED_WORK
        elif (
            estimate.finest.work > CHEAP_WORK
            and ratio > self.largest_ratio
            and len(estimate.runs) > 2
        ):
            # Give up now if the last mesh would cost too much even at the scheme's formal order.
            self._check_budget(
                self._on(rounded(self.levels[-1] * self._ratio_needed(True), 8)), limit
            )
        if ratio > self.largest_ratio:
            # Two more meshes are needed. Leave most of the step to the last, so this one is cheap.
            ratio = min(
                self.largest_ratio, max(ratio / (_MARGIN * self.largest_ratio), _ORDER_RATIO)
            )
        self._add_finer_mesh(max(ratio, _LEAST_RATIO), limit)
        return False

    @property
    def _latest(self) -> Estimate:
        assert self.estimate
        return self.estimate

    @property
    def _similar_gap(self) -> float:
        """How close to the finest run a coarser one must be, to be probed in its place.

        A probe needs only the size of an error, so the gap may be many times the accuracy.
        """
        return min(_UNCONVERGED, 20 * self.accuracy)

    def _on(self, cells: int) -> Setting:
        return self.setting._replace(cells=cells)

    def _trials(self, settings: list[Setting]) -> TrialRequests:
        if missing := [setting for setting in dict.fromkeys(settings) if setting not in self.known]:
            self.known |= zip(missing, (yield missing), strict=True)
        return [self.known[setting] for setting in settings]

    def _compared_meshes(self) -> list[int]:
        """The finest mesh, and two below it that differ enough to show an order."""
        meshes = [self.levels[-1]]
        for cells in reversed(self.levels):
            if cells * _ORDER_RATIO <= meshes[0] and len(meshes) < 3:
                meshes.insert(0, cells)
        return meshes

    def _ratio_needed(self, at_formal_order: bool = False) -> float:
        """By how much to multiply the cells: (error in space / error allowed)^(1 / order).

        Space is allowed what velocities and steps leave of the accuracy, and at least a tenth.
        """
        estimate = self._latest
        (space, orders), total = estimate.space(estimate.time), estimate.total(estimate.time)
        ratios = []
        for name in estimate.goals:
            room = max(0.1 * self.accuracy, self.accuracy - (total[name] - space[name]))
            order = self.order if at_formal_order else orders[name]
            ratios.append((space[name] / (_MARGIN * room)) ** (1 / order))
        return max(ratios)

    def _add_finer_mesh(self, ratio: float, limit: float) -> None:
        if len(self.levels) > 2:
            self.levels.append(self._affordable_cells(ratio, limit))
            return
        cells = rounded(self.levels[-1] * _ORDER_RATIO, 8)  # no error is stated without a third
        with suppress(OutOfReach):
            cells = max(cells, self._affordable_cells(ratio, limit))
        self.levels.append(cells)

    def _affordable_cells(self, ratio: float, limit: float) -> int:
        cells = rounded(self.levels[-1] * ratio, 8)
        if (most := self.asked.grid.max_cells) and self.asked.grid.refine == "none":
            if self.levels[-1] >= most:
                raise OutOfReach(f"it needs more cells than grid.max_cells = {most}")
            cells = min(cells, most)
        self._check_budget(self._on(cells), limit)
        return cells

    def _check_budget(self, setting: Setting, limit: float) -> None:
        Budget(self.asked, self.memory, *self._latest.runs[-2:]).check(setting, limit)

    def _switch_to_graded_mesh(self) -> TrialRequests:
        """Move to a graded mesh if equal cells cannot hold a peak. True if that starts anew."""
        finest = self._latest.finest
        if self.tried_grading or self.setting.refine != "none" or len(self._latest.runs) < 3:
            return False
        if finest.setting.cells < _GRADE_FROM[axes_of(self.asked)] or self.asked.grid.max_cells:
            return False
        # A peak is resolved by 4 cells across at second order, and by 6 at first.
        if finest.diagnostic("peak_cells").min() >= 2 * (4 - self.order):
            return False
        self.tried_grading = True
        if (other := graded(self.setting, self.asked)) is None:
            return False
        if self.asked.time.scheme in ("auto", other.scheme):
            self._start(other)
            return True
        (trial,) = yield from self._trials([other._replace(cells=2 * other.cells)])
        if trial.ending == "blown up" and trial.status != "stop_density":
            raise OutOfReach(
                f"the solution blows up near t = {trial.blow_up_time:.3g}, which equal cells show "
                'as a plateau. Lower time.end, or use time.scheme = "auto"'
            )
        return False

    def _remove_ray_effects(self) -> TrialRequests:
        """With far too few velocities, ρ splits into a spike for each, at any number of cells.

        So they are doubled first, on the coarsest mesh. True if the setting changed.
        """
        before, base = self.setting, self._latest.runs[0]
        for key in velocity_keys(self.asked):
            while base.needs_more(key) and getattr(base.setting, key) < most_nodes(key):
                try:
                    setting = doubled(key, base)
                    self._check_budget(setting._replace(cells=self.levels[-1]), MOST_WORK)
                except OutOfReach:
                    break
                (finer,) = yield from self._trials([setting])
                if finer.failed:
                    break
                change = Probe(base, finer).errors(self._latest.time)["rho"]
                base, self.setting, self.probes = finer, setting._replace(cells=before.cells), {}
                if change < _RAY_EFFECT:
                    break
        return self.setting != before

    def _probe_velocities_and_steps(self, adjust: bool) -> TrialRequests:
        """Probe velocities and steps, and refine them if asked to. True if the setting changed."""
        estimate, before, similar = self._latest, self.setting, self._similar_gap
        kinds = [*velocity_keys(self.asked)]
        kinds += ["time"] * (estimate.finest.adaptive_steps or self.setting.refine == "none")
        cells = min(
            (c for c in self.levels[:-1] if self._gap(self.known.get(self._on(c))) <= similar),
            default=self.levels[-1] if adjust else estimate.runs[-2].setting.cells,
        )
        todo = [k for k in kinds if k not in self.probes or self._is_stale(k, cells, similar)]
        while todo:
            (base,) = yield from self._trials([self._on(cells)])
            finer = {kind: doubled(kind, base) for kind in todo}
            outcomes = yield from self._trials(list(finer.values()))
            probes = {kind: Probe(base, run) for kind, run in zip(todo, outcomes, strict=True)}
            # The latest estimate shares this dict, and must not see the probes of another setting.
            self.probes = self.probes if self.setting == before else dict(self.probes)
            self.probes.update(probes)
            todo = [kind for kind in todo if adjust and self._refine(kind, probes[kind])]
        return self.setting != before

    def _gap(self, run: Outcome | None) -> float:
        """The largest relative difference between a run and the finest."""
        estimate = self._latest
        if run is None or not (times := shared_times([run, estimate.finest])):
            return math.inf
        return estimate.worst(gaps(run, estimate.finest, min(estimate.time, times[-1])))

    def _is_stale(self, kind: str, cells: int, similar: float) -> bool:
        """Whether a probe was made on a mesh that has since proved too far from the finest."""
        base = self.probes[kind].base
        return base.setting.cells < cells and self._gap(base) > 2 * similar

    def _refine(self, kind: str, probe: Probe) -> bool:
        """Tighten one key, if its probe calls for that and it can be afforded."""
        estimate = self._latest
        excess = estimate.worst(probe.errors(estimate.time)) / (
            share(kind, self.setting) * self.accuracy
        )
        if excess <= 1 or (kind == "time" and estimate.steps_follow_cells):
            return False
        if (
            self.setting == estimate.finest.setting._replace(cells=self.setting.cells)
            and self._is_met()
        ):
            return False
        try:
            setting = tightened(self.setting, kind, probe, excess)
            self._check_budget(setting._replace(cells=self.levels[-1]), MOST_WORK)
        except OutOfReach as obstacle:
            self.obstacle = obstacle  # raised once three meshes have given an error to state
            return False
        self.setting = setting
        return True

    def _is_met(self) -> bool:
        estimate = self._latest
        return (
            len(estimate.runs) > 2
            and estimate.worst(estimate.total(estimate.time)) <= self.accuracy
        )

    def _refine_if_unresolved(self) -> bool:
        """Raise, once each, the keys for which the run still calls itself unresolved."""
        finest = self._latest.finest
        for key, multiple in ({"cells": 8} | velocity_keys(self.asked)).items():
            if key in self.raised_keys or not finest.needs_more(key):
                continue
            self.raised_keys.add(key)
            try:
                if key == "cells":
                    self._add_finer_mesh(2.0, MOST_UNCONVERGED_WORK)
                else:
                    finer = finest.setting.with_count(
                        key, rounded(2 * getattr(finest.setting, key), multiple)
                    )
                    self._check_budget(finer, MOST_UNCONVERGED_WORK)
                    self.setting = finer
                    self.probes = {k: p for k, p in self.probes.items() if k != key}
            except OutOfReach:
                continue
            return True
        return False
