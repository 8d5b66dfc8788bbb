"""Writing runs that have not started."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from ..case import Case
from ..case.values import GIVEN as GIVEN
from ..errors import InputError
from ..model.initial import initial_state
from ..schemes import resolve_scheme
from ..simulation.assumptions import unmeant_keys
from ..simulation.kept_files import keep_files
from ..simulation.plan import plan_run
from ..simulation.record import Attributes
from ..simulation.sources import save_start
from ..store.checkpoint import INPUT, Checkpoint
from ..store.files import Files
from ..store.format import prepare
from ..store.run_writer import create_run
from ..store.sweep_writer import Summary, member, write_sweep_root
from . import machine
from .cluster import MOST_MEMORY, Resources

NO_ESTIMATE = {"estimate": False}  # in the root of a run that is to have no `estimated_error`


class NewRun(NamedTuple):
    """A case whose scheme is resolved. `refusal` is why it can run on no machine, if so."""

    case: Case
    refusal: InputError | None
    attributes: Attributes  # for its root

    @classmethod
    def of(cls, case: Case, resources: Resources, attributes: Attributes | None = None) -> Self:
        """A case that needs up to ten times this machine's memory is kept, for a larger one."""
        try:
            memory = MOST_MEMORY if resources.elsewhere else 10 * machine.memory()
            plan_run(case, memory, resources.chunks)
        except InputError as error:
            return cls(case, error.with_traceback(None), attributes or {})
        return cls(case, None, attributes or {})

    @classmethod
    def requested(cls, case: Case, resources: Resources, accuracy: float | None) -> Self:
        """With an accuracy, the search will choose the grid and the steps."""
        resolved = resolve_scheme(case, resources.chunks)
        assumed = {"assumed": keys} if (keys := unmeant_keys(case)) else {}
        if accuracy is None:
            return cls.of(resolved, resources, assumed)
        return cls(resolved, None, {"accuracy": accuracy, "asked": case.as_dict()} | assumed)


def write_new_run(files: Files, run: NewRun, initial: Any) -> InputError | None:
    """A run that cannot start is stored as failed, and the reason is returned."""
    case, refusal, attributes = run
    prepare(files)
    try:
        start = None if refusal else initial_state(case, initial)
    except InputError as error:
        start, refusal = None, error
    if start and case.reads_files:
        save_start(files, start)
        keep_files(files, case)
        Checkpoint(files, INPUT).save_note({})
    create_run(files, case, attributes | _initial_status(refusal))
    return refusal


def write_new_store(
    files: Files, runs: Sequence[NewRun], axes: dict[str, list[Any]], initial: Any
) -> None:
    """A run, or with `axes` a sweep. Raises if nothing in it can start."""
    if not axes:
        if refusal := write_new_run(files, runs[0], initial):
            raise refusal
        return
    prepare(files)
    summary, refusals = Summary(axes, list(range(len(runs)))), []
    for index, run in enumerate(runs):
        refusals.append(write_new_run(member(files, index), run, initial))
        summary.record(index, _initial_status(refusals[-1]))
    if refusals[0] and all(refusals):
        raise refusals[0]
    summary.write(files, with_layout=True)
    root = {"members": len(runs), "axes": axes, "case": runs[0].case.as_dict()}
    write_sweep_root(files, root, "pending")


def _initial_status(refusal: InputError | None) -> Attributes:
    return {"status": "failed" if refusal else "pending", "message": str(refusal or "")}
