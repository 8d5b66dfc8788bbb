"""The time loop, shared by every geometry, kernel, scheme and division into blocks."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, fields
from functools import partial
from itertools import pairwise
from time import monotonic, perf_counter
from typing import Any

import numpy as np

from ..blocks import Engine, Reading
from ..case import Case, stored_case
from ..errors import InputError, NeedsMemory, WorkerLost, WriteError
from ..host.blas import one_blas_thread
from ..schemes import build_scheme
from ..stepping import StepFailed, StepTooShort
from ..store.checkpoint import INPUT, Checkpoint
from ..store.files import Files
from ..store.format import UNFINISHED, read_root
from .assumptions import assumptions
from .blow_up import LAST_MOMENT
from .companion import COMPANION, Companion
from .kept_files import with_files_from
from .mends import explain, is_held_by_pole
from .pace import Pace
from .record import Attributes as Attributes
from .record import Record
from .refinement import CellLimit, Refinement
from .rough_error import RoughError, rough_error
from .sampled_error import sampled_error
from .sources import initial_blocks, restored_blocks, save_blocks
from .stored_run import StoredRun
from .trust import Trust
from .watch import growth_rate, observe

COMMIT_SECONDS = 0.5  # new frames become visible this often
CHECKPOINT_SECONDS = 4.0
_SMALL_STATE = 5e6  # values; a larger one is saved less often, to keep that near 5% of the run
_WORK_PER_COMMIT = 50  # on a slow disk, commits keep to this share of the time
_CAN_GO_ON = ("finished", "stop_density", "cell_limit")  # these keep their last state
_STUCK = "the solution is about to blow up, at t = {:.9g}; more steps would not move that time"
Watcher = Callable[[float], bool]  # is told the fraction done; returns True to interrupt


def advance_run(files: Files, engine: Engine, watch: Watcher, may_grow: bool = False) -> Attributes:
    """Continue a stored run, and return its root attributes.

    On a cluster this returns, still "running", at the first checkpoint. Short tasks are cheap
    to retry, and blocks never have more history to recompute than one such task. If the cluster
    `may_grow`, a mesh that does not fit raises NeedsMemory rather than ending the run.
    """
    attributes = read_root(files)["attributes"]
    if attributes["status"] not in UNFINISHED:
        return dict(attributes)
    try:
        with one_blas_thread(), ExitStack() as stack, np.errstate(all="ignore"):
            case = with_files_from(files, stored_case(attributes["case"]))
            return _Run(files, case, engine, stack, may_grow).go(watch)
    except OSError as error:
        if engine.distributed and isinstance(error, FileNotFoundError):
            # An attempt that was given up may still tidy the store, until it sees its successor.
            raise WorkerLost(f"another attempt removed {error.filename}") from error
        raise WriteError(
            f"cannot write to {files.url}: {error.strerror or error}. The store keeps its last "
            "checkpoint; free some space or mend the access, then use `daskchemo resume`"
        ) from error


def _restored(kind: Any, noted: Attributes) -> Any:
    """Older checkpoints also note some things that are no longer followed."""
    return kind(**{one.name: noted[one.name] for one in fields(kind) if one.name in noted})


class _Run:
    def __init__(
        self, files: Files, case: Case, engine: Engine, stack: ExitStack, may_grow: bool
    ) -> None:
        self.case, self.engine, self.stack, self.may_grow = case, engine, stack, may_grow
        self.record, self.lasting = Record(files, case), files.memory is None
        self.status, self.message, self.memory_wanted = "running", "", 0.0
        self.had_stopped = self.blames_model = False
        self.rough: RoughError | None = None
        self.noise: dict[str, float] = {}  # that the families of particles show, at the end
        self.most_steps = math.inf
        if self.record.checkpoint:
            self._restore(Checkpoint(files, self.record.checkpoint))
        else:
            self._begin(files)
        if self.record.found["status"] != "pending":  # take back what followed the checkpoint
            self._commit()
            self.record.tidy()

    def _begin(self, files: Files) -> None:
        self.pace, self.trust, self.refinement = Pace(), Trust(), Refinement()
        self.row: dict[str, float] = {}
        self.record.begin()
        self.blocks = initial_blocks(self.case, Checkpoint(files, INPUT), self.engine, self.stack)

    def _restore(self, saved: Checkpoint) -> None:
        note = self.record.restore(saved)
        self.pace, self.trust = _restored(Pace, note["pace"]), _restored(Trust, note["trust"])
        self.refinement = Refinement(**note["refinement"])
        self.row, self.had_stopped = note["row"], note.get("stopped", False)
        self.record.writer.contents.last_f &= self.record.kept_until is not None
        self.blocks = restored_blocks(self.case, saved, self.engine, self.stack)

    def go(self, watch: Watcher) -> Attributes:
        committed = checkpointed = monotonic()
        pause = COMMIT_SECONDS
        while True:
            self._segment()
            if self.status != "running":
                return self._end(watch)
            if watch(self.pace.time / self.case.time.end * self._own_share):
                self.status = "interrupted"
                return self._save() if self.lasting else self._commit()
            if not self.lasting:
                continue
            size = self.blocks.scheme.size / _SMALL_STATE
            if monotonic() - checkpointed > max(CHECKPOINT_SECONDS * max(1, size), 2 * pause):
                attributes = self._save()
                if self.engine.distributed:
                    return attributes
                committed = checkpointed = monotonic()
            elif monotonic() - committed > pause:
                began = perf_counter()
                self._commit()
                pause = max(COMMIT_SECONDS, min(_WORK_PER_COMMIT * (perf_counter() - began), 10))
                committed = monotonic()

    def _segment(self) -> None:
        """Take some steps, look at the result, and act on it."""
        settings = self.case.time
        try:
            if self.had_stopped:  # decide again, under the case's new limits
                self.had_stopped = False
                self._look_again()
            else:
                self._step()
            if self.pace.owed:  # there is nothing new to see yet
                return
            if self.row["rho_max"] >= (settings.stop_density or math.inf):
                self._stop(
                    "stop_density", f"max ρ passed time.stop_density = {settings.stop_density:g}"
                )
            elif self.pace.time == settings.end:
                self._stop("finished", "")
            elif self.pace.steps > self.most_steps:
                self._stop("time_limit", "it takes far more steps than the run that it accompanies")
            elif self._is_stuck_at_blow_up():
                self._stop("time_limit", _STUCK.format(self.pace.time))
            elif self.trust.slow and is_held_by_pole(self.blocks.scheme, self.row["rho_max"]):
                raise StepTooShort(self.pace.dt, None, "rho", self.pace.time)
            else:
                self._refine()
        except CellLimit as limit:
            if limit.memory and self.may_grow:
                raise NeedsMemory(limit.memory) from None
            self.memory_wanted = limit.memory
            self._stop("cell_limit", str(limit))
        except StepFailed as failure:
            self._fail(failure)

    def _is_stuck_at_blow_up(self) -> bool:
        """On a coarse graded mesh a very narrow peak starts to wander, which takes tiny steps.

        The last moment adds nothing to the fit of a blow-up time. So it is left out where steps
        are dear or only that time is wanted: in the plane with no stop, and in a companion.
        """
        case, pace = self.case, self.pace
        if not self.blocks.scheme.controls_step:
            return False
        is_brisk = case.coarsening or (len(case.domain.axes) > 1 and not case.time.stop_density)
        if not (pace.has_stalled(self.row["rho_max"]) or (is_brisk and pace.doubled == pace.steps)):
            return False
        return self._trust().get("blow_up_time", math.inf) < (1 + LAST_MOMENT) * self.pace.time

    def _step(self) -> None:
        target = self.record.next_time(self.pace.time) if self.row else 0.0
        mesh = self.blocks.scheme.mesh
        if not self.row:
            self._observe(self.blocks.read())
        elif reading := self.pace.advance(self.blocks, target, self.row["grad_s_max"]):
            self._observe(reading)
        if self.blocks.scheme.mesh is not mesh:
            self.record.writer.leave_mesh()
        if self.pace.time == target:
            self.record.add_frame(self.observation, self.blocks)

    def _look_again(self) -> None:
        now = (self.pace.time, self.pace.dt, self.row)
        self.observation = observe(self.blocks.scheme, self.blocks.read(), *now)

    def _observe(self, reading: Reading) -> None:
        scheme, before = self.blocks.scheme, self.row
        self.observation = observe(scheme, reading, self.pace.time, self.pace.dt, before)
        self.row = self.observation.row
        if before:
            self.pace.growth = growth_rate(self.row, before)
        self.trust.observe(scheme, self.observation)
        self.record.add_row(self.observation, self.blocks)

    def _refine(self) -> None:
        mesh = self.refinement.next_mesh(self.blocks.scheme, self.observation, self.engine.memory)
        if mesh is None:
            return
        if self.case.grid.refine == "double" and not self.record.writer.contents.on_stored_mesh:
            self.record.add_frame(self.observation, self.blocks)  # every doubled mesh is stored
        if self.record.frame_time == self.pace.time and "blow_up_time" in self._trust():
            self.record.prepare_last_f(self.observation, self.blocks)  # no step may be left to take
        self.record.writer.leave_mesh()
        self.blocks.remesh(build_scheme(self.case, mesh), self.record.scratch())
        self.pace.note_remesh()

    def _stop(self, status: str, message: str) -> None:
        self.status, self.message = status, message
        self.record.add_ending(self.observation, self.blocks)

    def _fail(self, failure: StepFailed) -> None:
        time = failure.time if isinstance(failure, StepTooShort) else self.pace.time
        where = f"t = {time:.9g}, step {self.pace.steps}"
        if isinstance(failure, StepTooShort) and "blow_up_time" in self._trust():
            self._look_again()
            self._stop(
                "time_limit", f"the blow-up is closer than round-off in the time, at {where}"
            )
            return
        cause, self.blames_model = explain(failure, self.blocks.scheme, self.blocks.own.state, time)
        self.status, self.message = "failed", f"diverged at {where}: {cause}"

    def _trust(self) -> Attributes:
        steepest = self.row.get("grad_s_max", 0.0)
        found = self.trust.attributes(self.blocks.scheme, steepest, self.rough, self.noise)
        if self.noise and (self.case.coarsening or not self.blocks.scheme.is_interacting):
            found.setdefault("noise", self.noise)
        kept = (said for said in found["warnings"] if not (self.blames_model and "grid." in said))
        return found | {"warnings": [*assumptions(self.case, self.record.found), *kept]}

    def _commit(self, named: list[str] | None = None) -> Attributes:
        attributes = {
            "status": self.status,
            "message": self.message,
            "steps": self.pace.steps,
            "final": self.row,
            "memory_wanted": self.memory_wanted or None,
            **self.blocks.scheme.model.summary(),
            **self._trust(),
        }
        return self.record.commit(attributes, named or [])

    @property
    def _own_share(self) -> float:
        """Of the work, roughly. The companion takes the rest."""
        if not self.record.found.get("estimate", True):
            return 1.0
        return 0.75 if len(self.case.domain.axes) == 1 else 0.85

    def _end(self, watch: Watcher) -> Attributes:
        """A run has not ended until it has its rough error, so `resume` can still give it one."""
        keeps_state = self.lasting and self.status in _CAN_GO_ON and not self.case.coarsening
        if self.status != "failed" and self.case.has_particles:
            self.noise = self.blocks.noise()
        if self.status != "failed" and self.record.found.get("estimate", True) and self.pace.time:
            ending, self.status, self.message = (self.status, self.message), "running", ""
            if self.lasting:
                self._save(ending=True)
            else:
                self._commit()
            if (status := self._estimate(watch)) in UNFINISHED:
                self.status = status
                return self._commit()
            self.status, self.message = ending
        elif keeps_state:
            return self._save(ending=True)
        self.record.checkpoint = self.record.checkpoint if keeps_state else None
        attributes = self._commit()
        self.record.tidy()
        return attributes

    def _estimate(self, watch: Watcher) -> str:
        """Advance the companion, and return its status. Once that has ended, compare the two."""
        files, scheme, share = self.record.files, self.blocks.scheme, self._own_share
        self.stack.close()  # the companion may need the blocks' memory
        run = StoredRun(files, self.case)
        try:
            companions = list(Companion.all_of(files, run, scheme))
            marks = np.linspace(share, 1, len(companions) + 1).tolist()
            for companion, span in zip(companions, pairwise(marks), strict=True):
                if (status := self._accompany(companion, watch, *span)) in UNFINISHED:
                    return status
            others = [StoredRun(one.files, one.case) for one in companions]
            if self.case.has_particles:
                self.rough = sampled_error(run, self.noise, others)
            else:
                self.rough = rough_error(run, others[0], scheme.order)
        except (InputError, StepFailed):  # the model has no start on those cells
            self.rough = RoughError.unknown(0.0)
        self.record.writer.check_owner()
        files.remove(COMPANION)
        return "finished"

    def _accompany(self, companion: Companion, watch: Watcher, first: float, last: float) -> str:
        """Its status. While it runs, the share of all the work goes from `first` to `last`."""
        status = read_root(companion.files)["attributes"]["status"]
        if status in UNFINISHED:
            other = _Run(
                companion.files, companion.case, companion.engine(self.engine), self.stack, False
            )
            other.most_steps = companion.most_steps
            status = other.go(lambda done: watch(first + (last - first) * done))["status"]
            self.stack.close()
        return str(status)

    def _save(self, ending: bool = False) -> Attributes:
        """Write a new checkpoint, commit it, and only then drop the one before."""
        fill = partial(save_blocks, blocks=self.blocks)
        parts = {"pace": self.pace, "trust": self.trust, "refinement": self.refinement}
        note = {name: asdict(part) for name, part in parts.items()}  # type: ignore[call-overload]
        named = self.record.save(note | {"row": self.row, "stopped": ending}, fill, ending)
        attributes = self._commit(named)
        self.record.tidy()
        return attributes
