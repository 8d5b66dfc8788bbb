"""What a run leaves in its store, and the order in which it becomes safe there."""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

from ..blocks import Blocks
from ..case import Case
from ..compute.team import shape_of
from ..store.audit import verify_input
from ..store.checkpoint import Checkpoint
from ..store.clock import frame_times
from ..store.files import Files
from ..store.format import read_root
from ..store.layout import DIAGNOSTICS, Contents
from ..store.run_writer import RunWriter
from .watch import Observation

Attributes = dict[str, Any]
_KEPT = ("earlier_clocks", "estimate", "assumed")  # what a job tells a run, in its root


class Record:
    """Rows, frames and checkpoints.

    A finished store of format 1 has no state to go on from. Its run is then repeated, and nothing
    is added until it has passed `kept_until`.
    """

    def __init__(self, files: Files, case: Case) -> None:
        self.files, self.case, self.writer = files, case, RunWriter(files, case)
        self.root = read_root(files)  # only now can no earlier writer change it
        self.found: Attributes = self.root["attributes"]
        self.checkpoint: str | None = self.found.get("checkpoint")
        self.kept_until: float | None = self.found.get("kept_until")
        self.times, self.frame_time = frame_times(self.found), -1.0

    def begin(self) -> None:
        verify_input(self.files, self.found)
        repeating = self.kept_until is not None
        empty = Contents(diagnostics=[*DIAGNOSTICS, *self.case.measures])
        self.writer.continue_from(Contents.listed(self.root) if repeating else empty)

    def restore(self, saved: Checkpoint) -> Attributes:
        """Go back to what a checkpoint had written, and return its note."""
        note = saved.load_note()
        self.frame_time = note["frame_time"]
        self.writer.continue_from(Contents.noted(note["contents"], self.root))
        return note

    def next_time(self, time: float) -> float:
        """The first frame time after this one."""
        return float(self.times[self.times.searchsorted(time, "right")])

    def add_row(self, observation: Observation, blocks: Blocks) -> None:
        if self.kept_until is not None:
            if observation.row["time"] <= self.kept_until:
                return
            self.kept_until, contents = None, self.writer.contents
            last, mesh = contents.groups[-1], blocks.scheme.mesh
            contents.on_stored_mesh = mesh.even and last.sizes(last.axes) == list(mesh.shape)
            contents.last_f = False
        self.writer.add_row(observation.row)

    def add_frame(self, observation: Observation, blocks: Blocks) -> None:
        """Store the fields, unless this time is stored already."""
        if self.kept_until is None and self.frame_time != observation.row["time"]:
            self.frame_time = observation.row["time"]
            self._write_fields(observation, blocks)
            if self.case.output.tracks:
                self.writer.add_tracks(self.frame_time, blocks.tracks())
            if self.case.output.f == "all":
                self._write_f(observation, blocks)

    def _write_fields(self, observation: Observation, blocks: Blocks) -> None:
        scheme, writer = blocks.scheme, self.writer
        if observation.fields:
            writer.add_frame(self.frame_time, scheme.mesh, observation.fields)
            return
        side = max(shape_of(scheme.f_piece))
        group = writer.begin_frame(self.frame_time, scheme.mesh, scheme.framed, side)
        blocks.save_frame({name: writer.sink(name) for name in group.fields})

    def _write_f(self, observation: Observation, blocks: Blocks) -> None:
        names = [f"f_{name}" for name in self.case.species] or ["f"]
        blocks.save_distribution(observation.row["dt"], {f: self.writer.sink(f) for f in names})

    def prepare_last_f(self, observation: Observation, blocks: Blocks) -> None:
        """Write f beside the latest frame, if that frame is of this moment and on this mesh."""
        current = self.frame_time == observation.row["time"] and self.writer.contents.on_stored_mesh
        if self.case.output.f == "last" and current:
            self._write_f(observation, blocks)

    def add_ending(self, observation: Observation, blocks: Blocks) -> None:
        self.add_frame(observation, blocks)
        self.prepare_last_f(observation, blocks)
        self.writer.contents.last_f = self.case.output.f == "last"

    def scratch(self) -> Checkpoint:
        return Checkpoint(self.files, f"checkpoint-{uuid4().hex[:12]}")

    def save(
        self, note: Attributes, fill: Callable[[Checkpoint], None], ending: bool = False
    ) -> list[str]:
        """Write a checkpoint for the next commit to name, and return its files."""
        saved = self.scratch()
        if ending:  # named by its step, so that equal runs have equal roots
            saved = Checkpoint(self.files, f"ending-{note['pace']['steps']}")
            if saved.name == self.checkpoint:
                return []
            self.writer.check_owner()
            self.files.remove(saved.key("").rstrip("/"))
        fill(saved)
        saved.save_note(note | {"contents": self.writer.note(), "frame_time": self.frame_time})
        self.checkpoint = saved.name
        return saved.contents()

    def commit(self, attributes: Attributes, named: list[str]) -> Attributes:
        if self.kept_until is not None:
            attributes = self.found | {name: attributes[name] for name in ("status", "message")}
            del attributes["case"], attributes["daskchemo_version"]
        attributes |= {
            "checkpoint": self.checkpoint,
            **{name: self.found.get(name) for name in _KEPT},
        }
        attributes = {name: value for name, value in attributes.items() if value is not None}
        self.writer.commit(attributes, named)
        return attributes

    def tidy(self) -> None:
        """Drop what the last commit does not name."""
        self.writer.discard_checkpoints(keep=self.checkpoint)
        self.writer.discard_unlisted()
