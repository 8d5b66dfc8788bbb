"""The search for the mass at which a case starts to blow up within a given time."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ..api import Options, job
from ..case import Case, CaseLike, load_case
from ..errors import InputError
from ..jobs.cluster import Resources, connect
from ..jobs.members import expand
from ..model import Model
from ..model.initial import initial_state
from ..store.files import Location
from ..store.info import describe

BLOWS_UP, SURVIVES, UNDECIDED = "blows up", "survives", "undecided"
_GROWTH = {1: 1e4, 2: 1e6}  # of max ρ, after which a run stops; by the dimensions of space
_MOST_ROUNDS = 30


def threshold(
    case: CaseLike,
    folder: Location,
    *,
    low: float | str,
    high: float | str,
    width: float | None = None,
    points: int = 2,
    set: Mapping[str, Any] | None = None,
    initial: Any = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Bracket the least mass that blows up before `time.end`, to within `width`.

    Each round runs `points` masses side by side, as a sweep stored in `folder`; calling again
    continues from those stores. The result has `low`, the largest mass below `high` seen to
    survive; `high`, the least seen to blow up; `decided`; and each mass's `verdict`. An end
    that was not found is NaN. The search assumes that more mass blows up sooner.
    """
    ends = [load_case(case, {**(set or {}), "initial.mass": mass}) for mass in (low, high)]
    masses = [end.initial.mass for end in ends]
    width = 0.01 * (masses[1] - masses[0]) if width is None else width
    if not masses[0] < masses[1]:
        raise InputError(f"low = {low} is not below high = {high}; swap or change them")
    if not 0 < width < math.inf or not 1 <= points <= 1000:
        raise InputError(
            f"width = {width} and points = {points}: use a width above 0, and 1 to 1000 points"
        )
    base, work = _searchable(ends[1], initial), job(folder, options)
    runs: dict[float, dict[str, Any]] = {}
    with connect(work.resources) as client:
        resources = Resources(work.resources.chunks, client=client)
        for count in range(_MOST_ROUNDS):
            one = replace(work, files=work.files / f"round-{count}.zarr", resources=resources)
            one.start(
                expand(base, {"initial.mass": masses}, None), initial, overwrite, not overwrite
            )
            runs.update(zip(masses, describe(one.files)["runs"], strict=True))
            verdicts = {mass: _verdict(runs[mass], base.time.end) for mass in sorted(runs)}
            bracket = _bracket(verdicts)
            if not (masses := _next_masses(verdicts, bracket, width, points)):
                break
    columns = ("blow_up_time", "blow_up_uncertainty", "status")
    return xr.Dataset(
        {
            "low": bracket[0],
            "high": bracket[1],
            "decided": bool(bracket[1] - bracket[0] <= width),
            "verdict": ("mass", list(verdicts.values())),
            **{name: ("mass", [runs[m].get(name, np.nan) for m in verdicts]) for name in columns},
        },
        {"mass": list(verdicts), "horizon": base.time.end},
    )


def _searchable(case: Case, initial: Any) -> Case:
    """The case with a mesh that can follow a blow-up, and a density at which to stop."""
    if not Model.of(case).can_blow_up:
        raise InputError(
            f'model.kernel = "{case.model.kernel}" at model.eps = {case.model.eps:g} stays bounded '
            'at every mass; search with model.kernel = "local"'
        )
    if case.grid.refine == "none":
        case = load_case(case, {"grid.refine": "graded", "time.scheme": "auto"})
    if case.time.stop_density is None:
        dimensions = Model.of(case).dimensions
        peak = float(initial_state(case, initial).density.max())
        if case.kinetic:  # the peak must also pass the width ε, at which it may stall
            peak = max(peak, 0.1 * case.initial.mass / case.model.eps**dimensions)
        case = load_case(case, {"time.stop_density": _GROWTH[dimensions] * peak})
    return case


def _verdict(run: Mapping[str, Any], horizon: float) -> str:
    if run["status"] == "failed" or not run["resolved"]:
        return UNDECIDED
    time, doubt = run.get("blow_up_time"), run.get("blow_up_uncertainty", 0.0)
    if time is None:
        return SURVIVES if run["status"] == "finished" else UNDECIDED
    if time + doubt <= horizon:
        return BLOWS_UP
    return SURVIVES if time - doubt > horizon else UNDECIDED


def _bracket(verdicts: dict[float, str]) -> tuple[float, float]:
    high = min((m for m, verdict in verdicts.items() if verdict == BLOWS_UP), default=math.nan)
    survivors = [m for m, verdict in verdicts.items() if verdict == SURVIVES and not m > high]
    return max(survivors, default=math.nan), high


def _next_masses(
    verdicts: dict[float, str], bracket: tuple[float, float], width: float, points: int
) -> list[float]:
    """Divide the bracket; or, around undecided masses, the gaps from them to its ends."""
    low, high = bracket
    if not high - low > width:
        return []
    inside = [mass for mass in verdicts if low < mass < high]
    gaps = [(low, inside[0]), (inside[-1], high)] if inside else [bracket]
    gaps = [(a, b) for a, b in gaps if b - a > width / (4 if inside else 1)]
    each = max(1, points // max(1, len(gaps)))
    return [float(mass) for a, b in gaps for mass in np.linspace(a, b, each + 2)[1:-1]]
