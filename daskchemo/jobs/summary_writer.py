"""Keeping a sweep's summary and status current while its members run."""

from contextlib import suppress
from time import monotonic

from ..errors import WriteError
from ..simulation.record import Attributes
from ..store.audit import verify_arrays
from ..store.damage import DamageError
from ..store.files import Files
from ..store.format import FORMAT_VERSION, read_root
from ..store.locking import ConfirmHold
from ..store.summary import open_summary
from ..store.sweep_writer import Summary, member_order, write_sweep_root

_SUMMARY_SECONDS = 2.0


class SummaryWriter:
    """A context around a job. For a single run it only keeps the status, and writes nothing."""

    def __init__(
        self, files: Files, root: Attributes, runs: list[Attributes], confirm_hold: ConfirmHold
    ) -> None:
        self.confirm_hold = confirm_hold
        self.files, self.root, self.writes = files, dict(root), root["kind"] == "sweep"
        self.summary = Summary(root.get("axes", {"case": [0]}), member_order({"members": 1} | root))
        for index, attributes in enumerate(runs):
            self.summary.record(index, attributes)
        self.written = monotonic()

    def __enter__(self) -> None:
        if not self.writes:
            return
        idle, sound = self.summary.status != "interrupted", self._is_sound()
        if idle and sound and self.root["format_version"] < FORMAT_VERSION:
            # A sweep of an older format with nothing left to do is not rewritten.
            self.writes = self.root["status"] != self.summary.status
        if self.writes and (not sound or self.root["format_version"] < FORMAT_VERSION):
            # The summary is rewritten whole. While the root has "changes", readers build it from
            # the members instead.
            write_sweep_root(self.files, {"changes": {}} | self.root, "interrupted")
            self.summary.write(self.files, with_layout=True)
            self.root.pop("changes", None)
        if not idle:
            write_sweep_root(self.files, self.root, "running")

    def record(self, index: int, attributes: Attributes) -> None:
        self.summary.record(index, attributes)
        if self.writes and monotonic() - self.written > _SUMMARY_SECONDS:
            self.confirm_hold()
            self.summary.write(self.files)
            self.written = monotonic()

    def __exit__(self, kind: type | None, *error: object) -> None:
        if self.writes:
            with suppress(*([OSError, WriteError] if kind else [])):  # keep the first error
                self.confirm_hold()
                self.summary.write(self.files)
                write_sweep_root(self.files, self.root, self.summary.status)

    def _is_sound(self) -> bool:
        if "changes" in self.root:
            return False
        try:
            verify_arrays(open_summary(self.files, read_root(self.files)))
        except DamageError:
            return False
        return True
