"""A convergence study of any case."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ..api import Options, job
from ..case import Case, CaseLike, load_case
from ..errors import InputError, RunError
from ..geometry import geometry_of
from ..jobs.compare import Profile, distance
from ..jobs.members import Members
from ..schemes import resolve_scheme
from ..simulation.plan import starting_step
from ..store.files import Location
from ..store.reading import frame_at, meshes, open_tree

_RESULTS = ["rho_max", "second_moment", "blow_up_time"]


def converge(
    case: CaseLike,
    store: Location,
    *,
    levels: int = 3,
    set: Mapping[str, Any] | None = None,
    initial: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Run a case with 1, 2, 4, … times its cells, as a sweep, and compare the runs.

    At the last frame that every run reached, the result holds over `cells`: `difference`, the L¹
    distance of ρ from the run before, over the mass; `order`; and `value` of each `quantity`.
    `error` estimates the finest run's L¹ error, and `extrapolated` and `uncertainty` are
    Richardson's limit of each quantity and its distance from the finest run. These three are
    NaN when the runs do not converge or are unresolved. The velocity grid is not refined.
    """
    if not isinstance(levels, int) or not 3 <= levels <= 12:
        raise InputError(
            f"levels = {levels!r} is not valid: use 3 to 12, as an order needs three runs"
        )
    work, base = job(store, options), load_case(case, set)
    if base.grid.refine == "graded":  # coarser meshes are alike at a peak, and hide their error
        base = _level(base, math.ceil(geometry_of(base).grading(base).least / base.grid.cells))
    chunks = work.resources.chunks
    scheme = resolve_scheme(_level(base, 2 ** (levels - 1)), chunks).time.scheme
    base = load_case(base, {"time.scheme": scheme})
    cases = [_level(base, 2**level) for level in range(levels)]
    cells = [case.grid.cells for case in cases]
    work.start(Members(cases, {"cells": cells}), initial, overwrite, resume)
    tree = open_tree(work.files)
    runs: list[Any] = [tree[f"members/{index}"] for index in range(levels)]
    for count, run in zip(cells, runs, strict=True):
        if run.attrs["status"] == "failed":
            raise RunError(f"the run with {count} cells failed: {run.attrs['message']}")
    return _compare(runs, cells, base)


def _level(case: Case, factor: int) -> Case:
    """The case on a finer mesh, with its other lengths and times in step."""
    changes: dict[str, Any] = {"grid.cells": case.domain.cells_key(factor * case.grid.cells)}
    if case.grid.refine != "none":
        changes["grid.max_cells"] = (
            factor * case.cell_limit
            if case.grid.refine == "graded" or case.grid.max_cells
            else None
        )
    if case.time.tolerance != "auto":
        changes["time.tolerance"] = max(1e-11, case.time.tolerance / factor**3)
    if case.time.step != "auto":
        shrink = 1 / factor
        if case.time.scheme != "implicit":  # as the automatic step would shrink
            automatic = load_case(case, {"time.step": "auto"})
            shrink = starting_step(load_case(automatic, changes)) / starting_step(automatic)
        changes["time.step"] = case.time.step * shrink
    return load_case(case, changes)


def _compare(runs: list[xr.DataTree], cells: list[int], case: Case) -> xr.Dataset:
    stored = [{float(t) for fields in meshes(run) for t in fields.time.values} for run in runs]
    time = max(stored[0].intersection(*stored))
    if time == 0:
        raise InputError(
            "the runs stopped before their first frame; raise time.frames or lower time.end"
        )
    frames = [frame_at(run, time) for run in runs]
    grids = [geometry_of(case).stored(case, frame.variables) for frame in frames]
    profiles = [
        Profile.of(mesh, frame.rho.values, frame["volume"].values if case.domain.masked else None)
        for mesh, frame in zip(grids, frames, strict=True)
    ]
    gaps = np.array([np.nan, *(distance(*pair) for pair in pairwise(profiles))])
    values = np.array([
        [one.density.max(), one.second_moment, run.attrs.get("blow_up_time", np.nan)]
        for one, run in zip(profiles, runs, strict=True)
    ])  # fmt: skip
    with np.errstate(all="ignore"):
        order = np.log2(np.r_[np.nan, gaps[:-1] / gaps[1:]])
        before, last = np.diff(values[-3:], axis=0)
        # Never trust a faster rate than second order: it is a chance cancellation.
        ratio = np.where(np.abs(before / last) > 1.2, np.minimum(np.abs(before / last), 4), np.nan)
        correction = np.where(last == 0, 0, last / (ratio - 1))
    error = gaps[-1] / (2 ** min(order[-1], 2) - 1) if order[-1] > 0.25 else np.nan
    resolved = [run.attrs["resolved_until"] >= time for run in runs]
    if not all(resolved[-2:]):  # plateaus on coarse grids can agree by chance
        error, correction[:2] = np.nan, np.nan
    return xr.Dataset(
        {
            "difference": ("cells", gaps),
            "order": ("cells", order),
            "resolved": ("cells", resolved),
            "value": (("cells", "quantity"), values),
            "extrapolated": ("quantity", values[-1] + correction),
            "uncertainty": ("quantity", np.abs(correction)),
            "error": error,
        },
        {"cells": cells, "quantity": _RESULTS, "time": time},
    )
