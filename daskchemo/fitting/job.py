"""A fit from start to finish: create its store, hold it, search, and write the result."""

import tempfile
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..host.blas import one_blas_thread
from ..jobs.job import Interrupted, Job, for_the_shell
from ..jobs.new_runs import GIVEN
from ..jobs.signals import catching_signals
from ..store import creation, fit_store
from ..store.files import PRIVATE, Files
from ..store.format import read_root
from ..store.locking import ConfirmHold, exclusive
from ..store.reading import checked_group
from . import saved
from .problem import Problem
from .procedure import NoStart, carry_out
from .result import arrays_of, attributes_of
from .rounds import Rounds
from .trials import RUNS, SAMPLES, RoundsProgress, Stopped, Trials


class FitJob(Job):
    @classmethod
    def like(cls, job: Job) -> "FitJob":
        return cls(job.files, job.resources, job.progress)

    def fit(self, problem: Problem, initial: Any, overwrite: bool, resume: bool) -> None:
        if overwrite and resume:
            raise InputError("overwrite and resume contradict each other; give one")
        if self.files.memory and (resume or self.resources.elsewhere):
            cause = (
                "resume has nothing to continue" if resume else "a cluster's workers cannot write"
            )
            raise InputError(f'{cause} without a store; name one, as in store="fit.zarr"')
        if self.files.memory and self.resources.workers:  # which cannot see this process's memory
            with tempfile.TemporaryDirectory() as folder:
                files = Files.at(f"{folder}/fit")
                try:
                    replace(self, files=files).fit(problem, initial, False, False)
                except Interrupted:  # there will be no store to resume
                    raise Interrupted("interrupted") from None
                files.copy_to(self.files, files.walk())
        elif resume and creation.is_taken(self.files):
            self.resume(initial, problem)
        else:
            creation.check_target(self.files, overwrite)
            fill = partial(saved.write_problem, problem=problem, initial=initial)
            with (
                self._connected() as client,
                self._reporting_write_errors(),
                creation.new_store(self.files, overwrite, fill) as confirm_hold,
            ):
                self._search(problem, initial, client, confirm_hold)

    def resume(self, initial: Any = None, wanted: Problem | None = None) -> None:
        """Finish a stored fit. If one is `wanted`, it must be that one."""
        fit = checked_group(self.files)
        if fit.attrs["kind"] != "fit":
            raise InputError(
                f"{self.files.url} holds a {fit.attrs['kind']}, not a fit; choose another output"
            )
        problem = saved.read_problem(fit)
        if wanted:
            saved.check_same(self.files, problem, wanted)
        both = problem, wanted or problem
        more = {name: max(getattr(one, name) for one in both) for name in ("starts", "profile")}
        if fit.attrs["status"] == "finished" and more.items() <= fit.attrs["request"].items():
            return
        if initial is None and problem.case.initial.file == GIVEN:
            raise InputError(
                f"{self.files.url} needs its initial data; repeat the call that made it, with the "
                "same initial= and with resume=True"
            )
        if not np.allclose(
            saved.input_sums(problem, initial), fit.attrs["request"]["inputs"], 1e-9, 0
        ):
            raise InputError(
                f"the initial data have changed since {self.files.url} was begun; put them back, "
                "or start again with --overwrite"
            )
        with (
            self._connected() as client,
            self._reporting_write_errors(),
            exclusive(self.files) as confirm_hold,
        ):
            self._search(replace(problem, **more), initial, client, confirm_hold)

    def _search(
        self, problem: Problem, initial: Any, client: Any, confirm_hold: ConfirmHold
    ) -> None:
        files, root = self.files, read_root(self.files)["attributes"]
        request = root["request"] | {"starts": problem.starts, "profile": problem.profile}
        attributes = {"case": request["case"], "observe": problem.observe, "request": request}

        def commit(status: str, message: str = "", **results: Any) -> None:
            confirm_hold()
            groups = {"result": results.pop("arrays")} if results else {}
            fit_store.commit(
                files, attributes | {"status": status, "message": message} | results, groups
            )

        resources = replace(self.resources, workers=None, scheduler=None, client=client)
        with (
            catching_signals() as stop,
            one_blas_thread(),
            RoundsProgress([1.0], "fit" if files.memory else files.name, self.progress) as progress,
        ):
            commit("running")
            trials = Trials(files, resources, initial, progress, stop, confirm_hold)
            try:
                with closing(trials):
                    found = carry_out(problem, Rounds(trials))
                commit("finished", arrays=arrays_of(found), **attributes_of(found, trials.failures))
            except NoStart as error:
                commit("failed", str(error))
                raise
            except Stopped:
                commit("interrupted")
                further = f"; continue with: daskchemo resume {for_the_shell(files.url)}"
                raise Interrupted("interrupted" + ("" if files.memory else further)) from None
        files.remove(RUNS)
        files.remove(f"{PRIVATE}/{SAMPLES}")
