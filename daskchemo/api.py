"""The public verbs. The command line has the same ones."""

import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

import xarray as xr

from .case import CaseLike, load_case
from .errors import InputError, RunError, TrustWarning
from .jobs.cluster import Resources
from .jobs.collect import collect_sweep, density_history
from .jobs.job import Job
from .jobs.members import Members, expand
from .store.files import Files, Location
from .store.fit_result import open_fit
from .store.format import read_root
from .store.info import describe
from .store.info import verify as verify_store
from .store.reading import files_of, frame_at, open_tree

StorageOptions = Mapping[str, Any] | None
Stored = Location | xr.DataTree | xr.Dataset  # a store, or what `run`, `sweep` or `open` returned


class Options(TypedDict, total=False):
    """Where and how a job runs. With none of these it uses this machine's threads."""

    chunks: int | None  # the number of blocks; automatic if left out
    workers: int | None  # start this many local worker processes
    scheduler: str | None  # the address or scheduler file of a running cluster
    client: Any  # a distributed.Client
    progress: bool
    estimate: bool  # False leaves out `estimated_error`, and the coarser run that gives it
    storage_options: StorageOptions  # for fsspec, when the store is a URL


def job(store: Location | None, options: Options) -> Job:
    if unknown := options.keys() - Options.__annotations__.keys():
        known = ", ".join(Options.__annotations__)
        raise InputError(
            f"unknown option {unknown.pop()}; case keys go in set=, and the options are {known}"
        )
    resources = Resources(
        options.get("chunks"),
        options.get("workers"),
        options.get("scheduler"),
        options.get("client"),
    )
    files = Files.in_memory() if store is None else Files.at(store, options.get("storage_options"))
    return Job(files, resources, options.get("progress", True), options.get("estimate", True))


def run(
    case: CaseLike,
    store: Location | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    initial: Any = None,
    accuracy: float | None = None,
    overwrite: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> xr.DataTree:
    """Run a case (a TOML file, a built-in name or a dict) into a zarr store, and open it.

    With no `store`, the result is kept in memory for as long as anything refers to it.

    With an `accuracy`, such as 2e-3, cells, velocities and steps are chosen to meet that relative
    error, and the attribute `error` holds the estimate of what was reached.

    `set` overrides keys, as in {"model.eps": 0.05}. `initial` is a function or DataArray, of ρ
    or of the whole f, and is scaled to `initial.mass`. With `resume`, a store that already
    holds this case is continued, also to a later `time.end` or past a raised `time.stop_density`
    or `grid.max_cells`. Raises RunError if the run diverges.
    """
    work = job(store, options)
    _start(work, Members([load_case(case, set)], {}, accuracy), initial, overwrite, resume)
    return _finished_run(work.files)


def sweep(
    case: CaseLike | Sequence[CaseLike],
    store: Location | None = None,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    set: Mapping[str, Any] | None = None,
    initial: Any = None,
    accuracy: float | None = None,
    overwrite: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Run the product of the values in `over`, or a list of cases, and return `collect(store)`.

    A member that fails is recorded in `status` and `message`, and stops no other. With `resume`,
    a stored sweep gains the members that it lacks. With no `store`, all is kept in memory, and
    `open(result)` gives the members. `accuracy` is met by each member on a grid of its own, and
    the result has `rho_max_error` and its like.
    """
    work = job(store, options)
    _start(work, expand(case, over, set, accuracy), initial, overwrite, resume)
    return _finished_sweep(work.files)


def resume(store: Location, **options: Unpack[Options]) -> xr.DataTree | xr.Dataset:
    """Do what is missing of a run, a sweep or a fit, and return what its own verb would."""
    work = job(store, options)
    if read_root(work.files)["attributes"]["kind"] == "fit":
        from .fitting.job import FitJob  # SciPy's optimisers are slow to import

        FitJob.like(work).resume()
        return finished_fit(work.files)
    work.resume()
    is_run = read_root(work.files)["attributes"]["kind"] == "run"
    return _finished_run(work.files) if is_run else _finished_sweep(work.files)


def open(store: Stored, *, storage_options: StorageOptions = None) -> xr.DataTree:
    """Open a whole store lazily, finished or not. Reading a damaged part raises DaskchemoError."""
    return open_tree(_files(store, storage_options))


def info(
    store: Stored, *, storage_options: StorageOptions = None, verify: bool = False
) -> dict[str, Any]:
    """A store's status, case, warnings and final values, as `daskchemo info --json` prints them.

    A small store is read through for damage, and with `verify` any that is not being written.
    `verified` says whether it was.
    """
    files = _files(store, storage_options)
    return describe(files) | {"verified": verify_store(files, verify)}


def collect(store: Stored, *, storage_options: StorageOptions = None) -> xr.Dataset:
    """A sweep's summary, with lazy `rho`, chemicals and `rho_max_history` over the swept keys.

    Of a fit's store, it is what `fit` returned.
    """
    files = _files(store, storage_options)
    is_fit = read_root(files)["attributes"]["kind"] == "fit"
    return open_fit(files) if is_fit else collect_sweep(files)


def frame(run: xr.DataTree | Location, time: float | None = None) -> xr.Dataset:
    """The fields at the stored time nearest to `time`, or at the last, on their own mesh."""
    return frame_at(run if isinstance(run, xr.DataTree) else open(run), time)


def density(run: xr.DataTree | Location, time: float | None = None) -> xr.DataArray:
    """ρ at the stored time nearest to `time`; with no time, at all of them on the finest mesh."""
    if time is not None:
        return frame(run, time).rho
    return density_history(run if isinstance(run, xr.DataTree) else open(run))


def _files(store: Stored, storage_options: StorageOptions) -> Files:
    opened = isinstance(store, xr.DataTree | xr.Dataset)
    return files_of(store) if opened else Files.at(store, storage_options)  # type: ignore[arg-type]


def _start(work: Job, members: Members, initial: Any, overwrite: bool, resume: bool) -> None:
    if work.files.memory is None:
        work.start(members, initial, overwrite, resume)
        return
    if resume or work.resources.elsewhere:
        cause = "resume has nothing to continue" if resume else "a cluster's workers cannot write"
        raise InputError(f'{cause} without a store; name one, as in run(case, "out.zarr")')
    try:
        if work.resources.workers:
            _start_through_folder(work, members, initial)
        else:
            work.start(members, initial, False, False)
    except RunError as error:
        error.result = open_tree(work.files) if work.files.names() else None  # type: ignore[attr-defined]
        raise


def _start_through_folder(work: Job, members: Members, initial: Any) -> None:
    """Worker processes cannot see this one's memory."""
    with tempfile.TemporaryDirectory() as folder:
        files = Files.at(f"{folder}/in memory")
        try:
            replace(work, files=files).start(members, initial, False, False)
        except RunError as error:
            raise RunError(str(error).replace(files.url, "this error's `result`")) from None
        finally:
            files.copy_to(work.files, files.walk())


def _finished_run(files: Files) -> xr.DataTree:
    tree = open_tree(files)
    for warning in tree.attrs.get("warnings", []):
        warnings.warn(warning, TrustWarning, stacklevel=3)
    return tree


def finished_fit(files: Files) -> xr.Dataset:
    result = open_fit(files)
    for warning in result.attrs["warnings"]:
        warnings.warn(warning, TrustWarning, stacklevel=3)
    return result


def _finished_sweep(files: Files) -> xr.Dataset:
    result = collect_sweep(files)
    failed = int((result.status.values == "failed").sum())
    unresolved = int((result.resolved_until.values < result.final_time.values).sum())
    if "accuracy_met" in result and (missed := int((result.accuracy_met.values == 0).sum())):
        message = f"{missed} member(s) did not reach the accuracy; see accuracy_met and rho_error."
        warnings.warn(message, TrustWarning, stacklevel=3)
    if failed or unresolved:
        warnings.warn(
            f"Of {result.member.size} members, {failed} failed and {unresolved} are unresolved; "
            "see status, message and resolved_until.",
            TrustWarning,
            stacklevel=3,
        )
    return result
