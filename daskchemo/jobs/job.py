"""A run or a sweep from start to finish: check, create the store, hold it, drive it."""

import math
import os
import shlex
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..case import Case, load_case, stored_case
from ..errors import InputError, RunError, WriteError
from ..schemes import resolve_scheme
from ..simulation.plan import Plan, plan_run
from ..simulation.record import Attributes
from ..store import creation
from ..store.files import Files
from ..store.format import UNFINISHED, read_root, write_root
from ..store.info import verify
from ..store.locking import ConfirmHold, exclusive
from ..store.sweep_writer import member, member_root
from .amend import amend, extend, finish_changes
from .cluster import (
    MOST_MEMORY,
    Resources,
    check_memory,
    check_store_is_shared,
    connect,
    local_engine,
)
from .driver import Driver, Recorder
from .members import Members
from .new_runs import GIVEN, NO_ESTIMATE, NewRun, write_new_store
from .progress import Progress
from .signals import catching_signals
from .summary_writer import SummaryWriter


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM arrived, and the store has been checkpointed."""


@dataclass(frozen=True)
class Job:
    files: Files
    resources: Resources = field(default_factory=Resources)
    progress: bool = True
    rough_error: bool = True  # whether each run estimates its error as it ends

    def start(self, members: Members, initial: Any, overwrite: bool, resume: bool) -> None:
        """Create the store and run it. `members` with no axes is a single run."""
        chunks = self.resources.chunks
        if initial is not None:  # so that the stored case does not claim peaks it never had
            given = {"initial.file": GIVEN}
            members = replace(members, cases=[load_case(case, given) for case in members.cases])
        if overwrite and resume:
            raise InputError("overwrite and resume contradict each other; give one")
        if resume and creation.is_taken(self.files):
            read_root(self.files)  # refuses what is not ours before anything is written there
            with self._reporting_write_errors(), exclusive(self.files):
                amend(self.files, members, initial, self.resources)
            self.resume(initial)
            return
        creation.check_target(self.files, overwrite)
        sized = [] if members.accuracy else [resolve_scheme(c, chunks) for c in members.cases]
        check_memory(sized, self.resources, None)  # before any mesh is built, or worker started
        runs = [NewRun.requested(case, self.resources, members.accuracy) for case in members.cases]
        if runs[0].refusal and all(run.refusal for run in runs):
            raise runs[0].refusal
        if not self.rough_error:
            runs = [run._replace(attributes=run.attributes | NO_ESTIMATE) for run in runs]
        with self._connected() as client:
            if client:
                check_memory(sized, self.resources, client)
            fill = partial(write_new_store, runs=runs, axes=members.axes, initial=initial)
            with (
                self._reporting_write_errors(),
                creation.new_store(self.files, overwrite, fill) as confirm_hold,
            ):
                self._drive(client, initial, confirm_hold)

    def resume(self, initial: Any = None) -> None:
        """Finish the unfinished runs. Damage that does not prevent that is reported afterwards."""
        root = read_root(self.files)["attributes"]
        if root["kind"] == "sweep" or root["status"] in UNFINISHED or "memory_wanted" in root:
            self.files.check_writable()
            with (
                self._connected() as client,
                self._reporting_write_errors(),
                exclusive(self.files) as confirm_hold,
            ):
                self._drive(client, initial, confirm_hold)
        else:
            self._raise_for(root)
        verify(self.files)

    def estimate(self, members: Members) -> tuple[list[Case], list[Plan | InputError]]:
        """A dry run. It contacts no cluster, so there it sets no limit on memory."""
        chunks = self.resources.chunks
        cases = [resolve_scheme(case, chunks) for case in members.cases]
        memory = MOST_MEMORY if self.resources.elsewhere else local_engine(chunks).memory
        plans: list[Plan | InputError] = []
        for case in cases:
            try:
                plans.append(plan_run(case, memory, chunks))
            except InputError as error:
                plans.append(error.with_traceback(None))
        refusals = [plan for plan in plans if isinstance(plan, InputError)]
        if len(refusals) == len(plans):
            raise refusals[0]
        return cases, plans

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        if self.files.url.startswith("memory://") and self.resources.workers:
            raise InputError(f"worker processes cannot see {self.files.url}; use a folder")
        with connect(self.resources) as client:
            if self.resources.elsewhere:
                check_store_is_shared(client, self.files)
            yield client

    @contextmanager
    def _reporting_write_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise WriteError(
                f"cannot write to {self.files.url}: {error.strerror or error}; free some space or "
                "mend the access, then use `daskchemo resume`"
            ) from error

    def _drive(self, client: Any, initial: Any, confirm_hold: ConfirmHold) -> None:
        with catching_signals() as stop:
            finish_changes(self.files)
            root = read_root(self.files)["attributes"]
            stores, runs = self._runs(root)
            writer = SummaryWriter(self.files, root, runs, confirm_hold)
            with writer:
                advance = partial(
                    self._advance, client=client, stop=stop, confirm_hold=confirm_hold
                )
                if any("accuracy" in run for run in runs):
                    from .accuracy.rounds import search_all

                    memory = MOST_MEMORY if client else local_engine(None).memory
                    limits = (initial, self.resources, memory)
                    search_all(stores, runs, limits, advance, stop, writer.record)
                else:
                    advance(stores, runs, writer.record)
        if writer.summary.status == "interrupted":
            further = f"; continue with: daskchemo resume {for_the_shell(self.files.url)}"
            raise Interrupted("interrupted" + ("" if self.files.memory else further))
        if root["kind"] == "run":
            self._raise_for({name: texts.flat[0] for name, texts in writer.summary.texts.items()})

    def _runs(self, root: Attributes) -> tuple[list[Files], list[Attributes]]:
        """Each run's store and attributes. One that stopped for want of memory is reopened."""
        stores, runs = [self.files], [root]
        if root["kind"] == "sweep":
            stores = [member(self.files, index) for index in range(root["members"])]
            runs = [member_root(self.files, index)["attributes"] for index in range(len(stores))]
        for index, store in enumerate(stores):
            if "memory_wanted" in runs[index] and "accuracy" not in runs[index]:
                extend(store, {})
                runs[index] = read_root(store)["attributes"]
            is_unfinished = runs[index]["status"] in UNFINISHED
            if is_unfinished and not self.rough_error and "estimate" not in runs[index]:
                document = read_root(store)
                document["attributes"] |= NO_ESTIMATE
                write_root(store, document)
        return stores, runs

    def _advance(
        self,
        stores: Sequence[Files],
        runs: Sequence[Attributes],
        record: Recorder,
        client: Any,
        stop: threading.Event,
        confirm_hold: ConfirmHold,
        remark: str = "",
    ) -> None:
        """Advance the unfinished runs to their ends, the most expensive first."""
        chunks = self.resources.chunks
        costs = {
            index: plan_run(stored_case(run["case"]), math.inf, chunks).seconds
            for index, run in enumerate(runs)
            if run["status"] in UNFINISHED
        }
        if not (order := sorted(costs, key=lambda index: -costs[index])):
            return
        name = ("run" if self.files.memory else self.files.name) + remark
        with Progress([costs[index] for index in order], name, self.progress) as bar:
            driver = Driver(
                [stores[i] for i in order],
                bar,
                stop,
                lambda n, a: record(order[n], a),
                confirm_hold,
            )
            if client:
                driver.on_cluster(client, chunks)
            else:
                driver.on_threads(local_engine(chunks))

    def _raise_for(self, attributes: Attributes) -> None:
        if attributes["status"] == "failed":
            where = "this error's `result`" if self.files.memory else self.files.url
            raise RunError(f"{attributes['message']}. The good frames are in {where}")


def for_the_shell(word: str) -> str:
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)
