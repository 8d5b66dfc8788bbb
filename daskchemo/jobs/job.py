"""A run or a sweep from start to finish: check, create the store, hold it, drive it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

from ..case import Case, load_case
from ..errors import InputError, RunError, WriteError
from ..model.initial import Start, initial_state
from ..schemes import resolve_scheme
from ..simulation.loop import Attributes
from ..simulation.plan import Plan, plan_run
from ..simulation.sources import save_start, starts_from
from ..store import claim
from ..store.checkpoint import INPUT, Checkpoint
from ..store.files import Files
from ..store.format import UNFINISHED, prepare, read_root
from ..store.run_writer import create_run
from ..store.sweep_writer import Summary, member, member_order, write_sweep_root
from .cluster import Resources, check_store_is_shared, cluster_engine, connect, local_engine
from .driver import Driver, catching_signals
from .members import Members
from .progress import Progress

_SUMMARY_SECONDS = 2.0


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM arrived, and the store has been checkpointed."""


@dataclass(frozen=True)
class Job:
    files: Files
    resources: Resources = field(default_factory=Resources)
    progress: bool = True

    def start(self, members: Members, initial: Any, overwrite: bool, resume: bool) -> None:
        """Create the store and run it. `members` with no axes is a single run."""
        cases = [resolve_scheme(case, self.resources.chunks) for case in members.cases]
        if initial is not None:  # so that the stored case does not claim peaks it never had
            cases = [load_case(case, {"initial.file": "(given in Python)"}) for case in cases]
        if overwrite and resume:
            raise InputError("overwrite and resume contradict each other; give one")
        if resume and claim.is_taken(self.files):
            if not self._holds(cases, initial):
                raise InputError(
                    f"{self.files.url} holds a different case, so it cannot be resumed as this "
                    "one; use --overwrite, or choose another output"
                )
            self.resume()
            return
        claim.check_target(self.files, overwrite)
        if not self.resources.elsewhere:  # refuse before the seconds that workers take to start
            plans = self._plans(cases, None)
        with self._connected() as client:
            if client:
                plans = self._plans(cases, client)
            claim.create(
                self.files, overwrite, lambda new: _fill(new, cases, plans, members.axes, initial)
            )
            self._drive(client)

    def resume(self) -> None:
        root = read_root(self.files)["attributes"]
        if root["kind"] == "run" and root["status"] not in UNFINISHED:
            self._raise_for(root)
            return
        with self._connected() as client:
            self._drive(client)

    def estimate(self, members: Members) -> tuple[list[Case], list[Plan | InputError]]:
        """A dry run. It contacts no cluster, so there it sets no limit on memory."""
        cases = [resolve_scheme(case, self.resources.chunks) for case in members.cases]
        return cases, self._plans(cases, None)

    def _plans(self, cases: list[Case], client: Any) -> list[Plan | InputError]:
        """Each case's plan, or why it cannot run. Refuses the job if none can."""
        chunks = self.resources.chunks
        engine = cluster_engine(client, chunks) if client else local_engine(chunks)
        if client is None and self.resources.elsewhere:
            engine = replace(engine, memory=1e13)
        found: list[Plan | InputError] = []
        for case in cases:
            whole = case.time.scheme == "implicit" and engine.worker_memory
            try:
                found.append(plan_run(case, whole or engine.memory, chunks))
            except InputError as error:
                found.append(error.with_traceback(None))
        refusals = [plan for plan in found if isinstance(plan, InputError)]
        if len(refusals) == len(found):
            raise refusals[0]
        return found

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        if self.files.url.startswith("memory://") and self.resources.workers:
            raise InputError(f"worker processes cannot see {self.files.url}; use a folder")
        with connect(self.resources) as client:
            if self.resources.elsewhere:
                check_store_is_shared(client, self.files)
            yield client

    def _stores(self, root: Attributes) -> list[Files]:
        if root["kind"] == "run":
            return [self.files]
        return [member(self.files, index) for index in range(root["members"])]

    def _holds(self, cases: list[Case], initial: Any) -> bool:
        """Whether the store was started from these cases and the same initial data."""
        stores = self._stores(read_root(self.files)["attributes"])
        stored = [load_case(read_root(store)["attributes"]["case"]) for store in stores]
        return stored == cases and all(
            starts_from(store, case, initial) for store, case in zip(stores, cases, strict=True)
        )

    def _drive(self, client: Any) -> None:
        try:
            with catching_signals() as stop, claim.exclusive(self.files):
                root = read_root(self.files)["attributes"]
                ledger = _Ledger(self.files, root)
                stores, costs = self._stores(root), {}
                for index, store in enumerate(stores):
                    ledger.note(index, attributes := read_root(store)["attributes"])
                    if attributes["status"] in UNFINISHED:
                        costs[index] = self._cost(load_case(attributes["case"]))
                order = sorted(costs, key=lambda index: -costs[index])
                name = self.files.url.rpartition("/")[2]
                with (
                    ledger,
                    Progress([costs[i] for i in order], name, self.progress and bool(order)) as bar,
                ):
                    driver = Driver(
                        [stores[i] for i in order],
                        bar,
                        stop,
                        lambda n, a: ledger.record(order[n], a),
                    )
                    if client:
                        driver.on_cluster(client, self.resources.chunks)
                    else:
                        driver.on_threads(local_engine(self.resources.chunks))
        except OSError as error:
            raise WriteError(
                f"cannot write to {self.files.url}: {error.strerror or error}; free some space or "
                "mend the access, then use `daskchemo resume`"
            ) from error
        if ledger.summary.status == "interrupted":
            raise Interrupted(f"interrupted; continue with: daskchemo resume {self.files.url}")
        if root["kind"] == "run":
            self._raise_for({name: texts.flat[0] for name, texts in ledger.summary.texts.items()})

    def _cost(self, case: Case) -> float:
        resolve_scheme(case, self.resources.chunks)
        return plan_run(case, math.inf, self.resources.chunks).seconds

    def _raise_for(self, attributes: Attributes) -> None:
        if attributes["status"] == "failed":
            raise RunError(f"{attributes['message']}. The good frames are in {self.files.url}")


class _Ledger:
    """Keeps a sweep's summary and status current. For a single run it writes nothing."""

    def __init__(self, files: Files, root: Attributes) -> None:
        self.files, self.root, self.is_sweep = files, root, root["kind"] == "sweep"
        self.summary = Summary(root.get("axes", {"case": [0]}), member_order({"members": 1} | root))
        self.note = self.summary.record
        self.written = monotonic()

    def __enter__(self) -> None:
        if self.is_sweep and self.summary.status == "interrupted":
            write_sweep_root(self.files, self.root, "running")

    def record(self, index: int, attributes: Attributes) -> None:
        self.note(index, attributes)
        if self.is_sweep and monotonic() - self.written > _SUMMARY_SECONDS:
            self.summary.write(self.files)
            self.written = monotonic()

    def __exit__(self, kind: type | None, *error: object) -> None:
        if self.is_sweep:
            with suppress(*([OSError] if kind else [])):  # keep the first error
                self.summary.write(self.files)
                write_sweep_root(self.files, self.root, self.summary.status)


def _fill(
    files: Files, cases: list[Case], plans: list[Any], axes: dict[str, list[Any]], initial: Any
) -> None:
    """Write a store that has not started. A member that cannot run is stored as failed."""
    prepare(files)
    summary, refusals = Summary(axes or {"case": [0]}, list(range(len(cases)))), []
    for index, (case, plan) in enumerate(zip(cases, plans, strict=True)):
        store, outcome = (
            member(files, index) if axes else files,
            {"status": "pending", "message": ""},
        )
        start: Start | None = None
        try:
            if isinstance(plan, InputError):
                raise plan
            start = initial_state(case, initial)
        except InputError as error:
            refusals.append(error)
            if len(refusals) == len(cases):
                raise refusals[0] from error.__cause__
            outcome = {"status": "failed", "message": str(error)}
        prepare(store)
        if start and case.reads_files:
            save_start(store, start)
            Checkpoint(store, INPUT).save_note({})
        create_run(store, case, outcome)
        summary.record(index, outcome)
    if axes:
        summary.write(files, with_layout=True)
        root = {"members": len(cases), "axes": axes, "case": cases[0].as_dict()}
        write_sweep_root(files, root, "pending")
