"""A convergence study of any case."""

import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ..api import Options, job
from ..case import Case, CaseLike, load_case
from ..case.particle_rules import refuse_particles
from ..errors import InputError, RunError
from ..geometry import geometry_of
from ..jobs.compare import Profile, distance
from ..jobs.members import Members
from ..schemes import resolve_scheme
from ..simulation.plan import starting_step
from ..store.files import Location
from ..store.reading import frame_at, meshes, open_tree

_ROUND_OFF = 1e-13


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

    Over `species`, `species_difference`, `species_order` and `species_error` are the same for each
    against its own mass, and its `mass_NAME` and `max_NAME` are among the quantities.
    """
    if not isinstance(levels, int) or not 3 <= levels <= 12:
        raise InputError(
            f"levels = {levels!r} is not valid: use 3 to 12, as an order needs three runs"
        )
    work, base = job(store, options), load_case(case, set)
    refuse_particles(base, "their noise rises on finer cells; ask for an accuracy instead")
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
    volumes = [frame["volume"].values if case.domain.masked else None for frame in frames]
    by_field = {
        name: list(map(Profile.of, grids, (frame[name].values for frame in frames), volumes))
        for name in case.cell_fields
    }
    # Each is over (field, cells).
    gaps = np.array([[np.nan, *map(distance, own, own[1:])] for own in by_field.values()])
    columns = {
        "rho_max": [one.density.max() for one in by_field["rho"]],
        "second_moment": [one.second_moment for one in by_field["rho"]],
        "blow_up_time": [run.attrs.get("blow_up_time", np.nan) for run in runs],
    }
    for name in case.species:
        columns[f"mass_{name}"] = [one.integral(one.density) for one in by_field[name]]
        columns[f"max_{name}"] = [one.density.max() for one in by_field[name]]
    values = np.array(list(columns.values())).T
    with np.errstate(all="ignore"):
        order = np.log2(np.c_[gaps[:, 0], gaps[:, :-1] / gaps[:, 1:]])
        error = gaps[:, -1] / (2 ** np.minimum(order[:, -1], 2) - 1)
        before, last = np.diff(values[-3:], axis=0)
        # Never trust a faster rate than second order: it is a chance cancellation.
        ratio = np.where(np.abs(before / last) > 1.2, np.minimum(np.abs(before / last), 4), np.nan)
        is_settled = np.abs(last) <= _ROUND_OFF * np.abs(values[-1])  # as a mass that is conserved
        correction = np.where(is_settled, 0, last / (ratio - 1))
    error[~(order[:, -1] > 0.25)] = np.nan
    is_exact = gaps[1:, -1] < _ROUND_OFF  # a species that is absent, or that does not move
    error[1:][is_exact] = gaps[1:, -1][is_exact]
    resolved = [run.attrs["resolved_until"] >= time for run in runs]
    if not all(resolved[-2:]):  # plateaus on coarse grids can agree by chance
        error[:], correction[:2], correction[3:] = np.nan, np.nan, np.nan
    found = xr.Dataset(
        {
            "difference": ("cells", gaps[0]),
            "order": ("cells", order[0]),
            "resolved": ("cells", resolved),
            "value": (("cells", "quantity"), values),
            "extrapolated": ("quantity", values[-1] + correction),
            "uncertainty": ("quantity", np.abs(correction)),
            "error": error[0],
        },
        {"cells": cells, "quantity": list(columns), "time": time},
    )
    if not case.species:
        return found
    return found.assign_coords(species=list(case.species)).assign(
        species_difference=(("species", "cells"), gaps[1:]),
        species_order=(("species", "cells"), order[1:]),
        species_error=("species", error[1:]),
    )
