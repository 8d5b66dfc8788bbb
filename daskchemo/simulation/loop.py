"""The time loop, shared by every geometry, kernel, scheme and division into blocks."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from time import monotonic
from typing import Any
from uuid import uuid4

import numpy as np

from ..blocks import Engine, Reading
from ..case import Case, load_case
from ..errors import WriteError
from ..schemes import StepFailed, build_scheme
from ..store.checkpoint import Checkpoint
from ..store.files import Files
from ..store.format import UNFINISHED, read_root
from ..store.layout import Contents
from ..store.run_writer import RunWriter
from .pace import Pace, StepTooShort
from .refinement import CellLimit, Refinement
from .sources import initial_source, load_blocks, save_mesh, saved_mesh
from .trust import Trust
from .watch import growth_rate, look_at

COMMIT_SECONDS = 0.5  # new frames become visible this often
CHECKPOINT_SECONDS = 4.0
_SMALL_STATE = 5e6  # values; a larger one is saved less often, to keep that near 5% of the run
Attributes = dict[str, Any]
Watcher = Callable[[float], bool]  # is told the fraction done; returns True to interrupt


def advance_run(files: Files, engine: Engine, watch: Watcher) -> Attributes:
    """Continue a stored run, and return its root attributes.

    On a cluster this returns, still "running", at the first checkpoint. Short tasks are cheap
    to retry, and blocks never have more history to recompute than one such task.
    """
    attributes = read_root(files)["attributes"]
    if attributes["status"] not in UNFINISHED:
        return dict(attributes)
    try:
        with ExitStack() as stack, np.errstate(all="ignore"):
            return _Run(files, load_case(attributes["case"]), engine, stack).go(watch)
    except OSError as error:
        raise WriteError(
            f"cannot write to {files.url}: {error.strerror or error}. The store keeps its last "
            "checkpoint; free some space or mend the access, then use `daskchemo resume`"
        ) from error


class _Run:
    def __init__(self, files: Files, case: Case, engine: Engine, stack: ExitStack) -> None:
        self.files, self.case, self.engine, self.stack = files, case, engine, stack
        self.writer = RunWriter(files, case)
        self.status, self.message = "running", ""
        root = read_root(files)["attributes"]  # only now can no earlier writer change it
        self.checkpoint: str | None = root.get("checkpoint")
        if self.checkpoint:
            self._restore(Checkpoint(files, self.checkpoint))
        else:
            self._begin()
        if root["status"] != "pending":  # take back the frames after the checkpoint first
            self._commit()

    def _begin(self) -> None:
        self.pace, self.trust, self.refinement = Pace(), Trust(), Refinement()
        self.frame, self.frame_time = 0, -1.0
        self.row: dict[str, float] = {}
        self.writer.continue_from(Contents())
        self.blocks = load_blocks(*initial_source(self.files, self.case), self.engine, self.stack)

    def _restore(self, saved: Checkpoint) -> None:
        note = saved.load_note()
        self.pace, self.trust = Pace(**note["pace"]), Trust(**note["trust"])
        self.refinement = Refinement(**note["refinement"])
        self.frame, self.frame_time, self.row = note["frame"], note["frame_time"], note["row"]
        self.writer.continue_from(Contents.noted(note["contents"], read_root(self.files)))
        scheme = build_scheme(self.case, saved_mesh(self.case, saved))
        source = partial(saved.load_cells, "state")
        self.blocks = load_blocks(scheme, source, self.engine, self.stack)

    def go(self, watch: Watcher) -> Attributes:
        committed = checkpointed = monotonic()
        while True:
            self._segment()
            if self.status != "running":
                self.checkpoint = None
                attributes = self._commit()
                self.writer.discard_checkpoints(keep=None)
                return attributes
            if watch(self.pace.time / self.case.time.end):
                self.status = "interrupted"
                return self._save()
            values = self.blocks.scheme.rows * self.blocks.scheme.mesh.cells
            if monotonic() - checkpointed > CHECKPOINT_SECONDS * max(1, values / _SMALL_STATE):
                attributes = self._save()
                if self.engine.distributed:
                    return attributes
                committed = checkpointed = monotonic()
            elif monotonic() - committed > COMMIT_SECONDS:
                self._commit()
                committed = monotonic()

    def _segment(self) -> None:
        """Take some steps, look at the result, and act on it."""
        settings, last = self.case.time, self.frame == self.case.time.frames
        target = settings.end if last else settings.end * self.frame / settings.frames
        try:
            if self.row:
                self._observe(self.pace.advance(self.blocks, target, self.row["grad_s_max"]))
            else:
                self._observe(self.blocks.read())
            if self.pace.time == target:
                self._store_frame()
                self.frame += 1
            if self.row["rho_max"] >= (settings.stop_density or math.inf):
                self._stop(
                    "stop_density", f"max ρ passed time.stop_density = {settings.stop_density:g}"
                )
            elif last and self.pace.time == target:
                self._stop("finished", "")
            else:
                self._refine()
        except CellLimit as limit:
            self._stop("cell_limit", str(limit))
        except StepFailed as failure:
            self._fail(failure)

    def _observe(self, reading: Reading) -> None:
        scheme, before = self.blocks.scheme, self.row
        self.look = look_at(scheme, reading, self.pace.time, self.pace.dt, before)
        self.row = self.look.row
        if before:
            self.pace.growth = growth_rate(self.row, before)
        self.trust.observe(scheme, self.look)
        self.writer.add_row(self.row)

    def _store_frame(self) -> None:
        if self.frame_time == self.pace.time:
            return
        self.frame_time = self.pace.time
        self.writer.add_frame(self.pace.time, self.blocks.scheme.mesh, self.look.fields)
        if self.case.output.f == "all":
            self.blocks.save_distribution(self.pace.dt, *self.writer.distribution_sink())

    def _refine(self) -> None:
        signs = (self.look, self.engine.memory)
        mesh = self.refinement.next_mesh(self.case, self.blocks.scheme.mesh, *signs)
        if mesh is None:
            return
        if self.case.grid.refine == "double" and not self.writer.contents.on_stored_mesh:
            self._store_frame()  # every doubled mesh is stored at least once
        self.writer.leave_mesh()
        scheme = build_scheme(self.case, mesh)
        count = self.engine.blocks_for(scheme)
        self.blocks.remesh(scheme, count)
        if count > self.blocks.count:  # one block spreads out by way of the store
            self._save()
            self._restore(Checkpoint(self.files, str(self.checkpoint)))

    def _stop(self, status: str, message: str) -> None:
        self.status, self.message = status, message
        self._store_frame()
        if self.case.output.f == "last":
            self.blocks.save_distribution(self.pace.dt, *self.writer.distribution_sink())

    def _fail(self, failure: StepFailed) -> None:
        where = f"t = {self.pace.time:.9g}, step {self.pace.steps}"
        if isinstance(failure, StepTooShort) and "blow_up_time" in self._trust():
            now = (self.pace.time, self.pace.dt, self.row)
            self.look = look_at(self.blocks.scheme, self.blocks.read(), *now)
            if self.frame_time == self.pace.time and not self.writer.contents.on_stored_mesh:
                self.frame_time = -1.0
            self._stop(
                "time_limit", f"the blow-up is closer than round-off in the time, at {where}"
            )
            return
        if self.case.time.step != "auto":
            mend = 'Lower time.step, or use "auto"'
        elif self.case.time.scheme == "implicit":
            mend = "Raise grid.cells or time.tolerance"
        else:
            mend = (
                "The grid cannot hold this peak: use time.scheme = "
                '"auto" with grid.refine = "graded"'
            )
        self.status, self.message = "failed", f"diverged at {where}: {failure}. {mend}"

    def _trust(self) -> Attributes:
        steepest = self.row.get("grad_s_max", 0.0)
        return self.trust.attributes(self.blocks.scheme, steepest, self.pace.worst_error)

    def _commit(self) -> Attributes:
        model = self.blocks.scheme.model
        attributes = {
            "status": self.status,
            "message": self.message,
            "steps": self.pace.steps,
            "final": self.row,
            "diffusivity": model.diffusivity,
            "sensitivity": model.sensitivity,
            "critical_mass": model.critical_mass,
            "checkpoint": self.checkpoint,
            **self._trust(),
        }
        attributes = {name: value for name, value in attributes.items() if value is not None}
        self.writer.commit(attributes)
        return attributes

    def _save(self) -> Attributes:
        """Write a new checkpoint, commit it, and only then drop the one before."""
        saved = Checkpoint(self.files, f"checkpoint-{uuid4().hex[:12]}")
        save_mesh(saved, self.blocks.scheme.mesh)
        self.blocks.save_state(partial(saved.save_cells, "state"))
        parts = {"pace": self.pace, "trust": self.trust, "refinement": self.refinement}
        saved.save_note(
            {name: asdict(part) for name, part in parts.items()}  # type: ignore[call-overload]
            | {"contents": self.writer.note(), "row": self.row}
            | {"frame": self.frame, "frame_time": self.frame_time}
        )
        self.checkpoint = saved.name
        attributes = self._commit()
        self.writer.discard_checkpoints(keep=saved.name)
        return attributes
