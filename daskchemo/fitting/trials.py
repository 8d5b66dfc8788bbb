"""Trial runs, a round at a time, on the threads or the cluster. No run is made twice."""

import hashlib
import json
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..errors import RunError
from ..jobs import machine
from ..jobs.cluster import Resources, local_engine
from ..jobs.driver import Driver
from ..jobs.new_runs import NO_ESTIMATE, NewRun, write_new_run
from ..jobs.pools import COMPILING, Pool
from ..jobs.progress import Progress
from ..simulation.record import Attributes
from ..store.checkpoint import Checkpoint
from ..store.damage import DamageError
from ..store.files import PRIVATE, Files
from ..store.format import DOCUMENT, UNFINISHED, read_root
from ..store.info import verify
from ..store.locking import ConfirmHold
from ..store.reading import checked_group
from .data import Points
from .sampling import sample

RUNS, SAMPLES = f"{PRIVATE}/trials", "samples"  # runs under way; what the finished ones gave
_RUNS_PER_SLOT = 8  # in a round, whose frames are all kept until it ends
_MOST_KEPT = 2**28  # bytes of samples in memory
_LINE_SECONDS = 5.0


class Stopped(Exception):
    """Ctrl-C or SIGTERM has arrived."""


class Trial(NamedTuple):
    case: Case  # with its scheme resolved
    experiment: int
    points: Points
    observed: tuple[str, ...]

    @property
    def name(self) -> str:
        text = json.dumps([self.case.as_dict(), self.experiment], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:20]


class Sample(NamedTuple):
    values: Array  # over (what is observed, point)
    failure: str  # why there are none, if so
    warnings: list[str]


class RoundsProgress(Progress):
    """One display for a whole fit, whose bar fills once for each round of runs."""

    def report(self, index: int, fraction: float) -> None:
        """From a worker, whose word of an earlier round may come late."""
        if fraction == COMPILING:
            self.compiling()
        elif index < len(self.shares):
            self.update(index, fraction)

    def begin_round(self, runs: int, label: str) -> None:
        with self.lock:
            self.shares, self.label, self.fractions = [1 / runs] * runs, label, {}
            self.done, self.finished = 0.0, 0
            if self.bar:
                self.bar.reset(self.task, description=self._describe())
            elif self.cell:
                self.cell.update(self._output("running"), raw=True)
            elif self.shown and monotonic() - self.opened > _LINE_SECONDS:
                self.opened = monotonic()
                print(label, file=sys.stderr, flush=True)


class Trials:
    """Runs are stores in the fit's private folder, so each can be checkpointed and resumed.

    Once one has ended, only its values at the data's points are kept. The search is deterministic,
    so a fit resumes by being repeated: it finds every earlier run done.
    """

    def __init__(
        self,
        files: Files,
        resources: Resources,
        initial: Any,
        progress: RoundsProgress,
        stop: threading.Event,
        confirm_hold: ConfirmHold,
    ) -> None:
        self.files, self.resources, self.initial = files, resources, initial
        self.progress, self.stop, self.confirm_hold = progress, stop, confirm_hold
        self.stack = ExitStack()
        self.title, self.remark = progress.label, ""
        self.kept: dict[str, Sample] = {}  # the latest used is last
        self.failures: dict[str, str] = {}  # of every run so far; "" if it did not fail

    @cached_property
    def slots(self) -> int:
        """How many runs can go side by side."""
        client = self.resources.client
        return max(1, sum(client.nthreads().values())) if client else machine.cores()

    @cached_property
    def _pool(self) -> Pool:
        """One for all the rounds, since checking the workers takes longer than a small run."""
        from ..jobs.cluster_pool import cluster_pool  # slow to import

        client, chunks = self.resources.client, self.resources.chunks
        return self.stack.enter_context(
            cluster_pool(client, chunks, self.files, self.progress.report)
        )

    def close(self) -> None:
        self.stack.close()

    def samples(self, needed: Sequence[Trial], likely: Sequence[Trial] = ()) -> list[Sample]:
        """Of the `needed` trials. Slots that those leave idle run trials that are `likely` next."""
        names = [trial.name for trial in needed]
        found = {name: self._recalled(name) for name in names}
        missing = {
            name: trial for name, trial in zip(names, needed, strict=True) if not found[name]
        }
        for trial in likely:
            if len(missing) % self.slots and not self._recalled(name := trial.name):
                missing[name] = trial
        waiting, most = list(missing.items()), _RUNS_PER_SLOT * self.slots
        for first in range(0, len(waiting), most):
            found |= self._run(dict(waiting[first : first + most]))
        return [one for name in names if (one := found[name])]

    def _run(self, trials: dict[str, Trial]) -> dict[str, Sample]:
        stores = {name: self._prepared(name, trial) for name, trial in trials.items()}
        going = [store for store in stores.values() if _attributes(store)["status"] in UNFINISHED]
        said: dict[int, Attributes] = {}
        if going and not self.stop.is_set():
            label = f"{self.title}, after {len(self.failures)} runs{self.remark}"
            self.progress.begin_round(len(going), label)
            driver = Driver(going, self.progress, self.stop, said.__setitem__, self.confirm_hold)
            if self.resources.client:
                driver.on_pool(self._pool, self.resources.chunks)
            else:
                driver.on_threads(local_engine(self.resources.chunks))
        if self.stop.is_set():
            raise Stopped
        for index, store in enumerate(going):  # that says nothing of the parameters
            if _attributes(store)["status"] in UNFINISHED:
                raise RunError(f"a trial run could not be finished: {said[index]['message']}")
        return {name: self._harvested(name, trials[name], store) for name, store in stores.items()}

    def _prepared(self, name: str, trial: Trial) -> Files:
        store = self.files / f"{RUNS}/{name}"
        with suppress(DamageError):
            if store.read(DOCUMENT) is not None:
                verify(store)
                return store
        store.remove()
        write_new_run(store, NewRun.of(trial.case, self.resources, NO_ESTIMATE), self.initial)
        return store

    def _harvested(self, name: str, trial: Trial, store: Files) -> Sample:
        run = checked_group(store)
        if run.attrs["status"] == "finished":
            values = sample(run, trial.case, trial.points, trial.observed)
            found = Sample(values, "", run.attrs.get("warnings", []))
        else:
            found = Sample(np.full((1, 1), np.nan), run.attrs["message"], [])
        if self.files.memory is None:
            saved = Checkpoint(self.files, f"{SAMPLES}/{name}")
            saved.save("values", found.values)
            saved.save_note({"failure": found.failure, "warnings": found.warnings})
        store.remove()
        return self._keep(name, found)

    def _recalled(self, name: str) -> Sample | None:
        """A sample that a power cut has damaged is simply made again."""
        if name in self.kept:
            return self._keep(name, self.kept.pop(name))
        saved = Checkpoint(self.files, f"{SAMPLES}/{name}")
        with suppress(DamageError):
            if saved.contents():
                note = saved.load_note()
                return self._keep(
                    name, Sample(saved.load("values"), note["failure"], note["warnings"])
                )
        return None

    def _keep(self, name: str, found: Sample) -> Sample:
        self.kept[name], self.failures[name] = found, found.failure
        while len(self.kept) > max(2 * self.slots, _MOST_KEPT // found.values.nbytes):
            del self.kept[next(iter(self.kept))]
        return found


def _attributes(store: Files) -> Attributes:
    return dict(read_root(store)["attributes"])
