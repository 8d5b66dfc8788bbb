"""Writing runs that have not started."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..case import Case
from ..errors import InputError
from ..model.initial import initial_state
from ..simulation.plan import plan_run
from ..simulation.record import Attributes
from ..simulation.sources import save_start
from ..store.checkpoint import INPUT, Checkpoint
from ..store.files import Files
from ..store.format import prepare
from ..store.run_writer import create_run
from ..store.sweep_writer import Summary, member, write_sweep_root
from .cluster import MOST_MEMORY


class Pending(NamedTuple):
    """A case whose scheme is resolved, and why it can run on no machine, if so."""

    case: Case
    refusal: InputError | None

    @classmethod
    def of(cls, case: Case, chunks: int | None) -> "Pending":
        try:
            plan_run(case, MOST_MEMORY, chunks)
        except InputError as error:
            return cls(case, error.with_traceback(None))
        return cls(case, None)


def fill_run(files: Files, pending: Pending, initial: Any) -> InputError | None:
    """A run that cannot start is stored as failed, and the reason is returned."""
    case, refusal = pending
    prepare(files)
    try:
        start = None if refusal else initial_state(case, initial)
    except InputError as error:
        start, refusal = None, error
    if start and case.reads_files:
        save_start(files, start)
        Checkpoint(files, INPUT).save_note({})
    create_run(files, case, _outcome(refusal))
    return refusal


def fill_store(
    files: Files, runs: Sequence[Pending], axes: dict[str, list[Any]], initial: Any
) -> None:
    """A run, or with `axes` a sweep. Raises if nothing in it can start."""
    if not axes:
        if refusal := fill_run(files, runs[0], initial):
            raise refusal
        return
    prepare(files)
    summary, refusals = Summary(axes, list(range(len(runs)))), []
    for index, pending in enumerate(runs):
        refusals.append(fill_run(member(files, index), pending, initial))
        summary.record(index, _outcome(refusals[-1]))
    if refusals[0] and all(refusals):
        raise refusals[0]
    summary.write(files, with_layout=True)
    root = {"members": len(runs), "axes": axes, "case": runs[0].case.as_dict()}
    write_sweep_root(files, root, "pending")


def _outcome(refusal: InputError | None) -> Attributes:
    return {"status": "failed" if refusal else "pending", "message": str(refusal or "")}
