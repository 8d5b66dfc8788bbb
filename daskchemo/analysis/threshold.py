"""The search for the mass, or other number, at which a case starts to blow up in a given time."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ..api import Options, job
from ..case import Case, CaseLike, load_case
from ..case.particle_rules import refuse_particles
from ..errors import InputError
from ..jobs.cluster import Resources, connect
from ..jobs.members import expand, value_of
from ..model import Model
from ..model.initial import initial_state
from ..store import creation
from ..store.files import Files, Location
from ..store.format import read_root
from ..store.info import describe

BLOWS_UP, SURVIVES, UNDECIDED = "blows up", "survives", "undecided"
_GROWTH, _RADIAL_GROWTH = 1e4, 1e6  # of max ρ, after which a run stops
_MOST_ROUNDS = 30


def threshold(
    case: CaseLike,
    folder: Location,
    *,
    low: float | str,
    high: float | str,
    key: str = "initial.mass",
    width: float | None = None,
    points: int = 2,
    set: Mapping[str, Any] | None = None,
    initial: Any = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Bracket the value of `key` at which a case starts to blow up before `time.end`.

    Each round runs `points` values side by side, as a sweep stored in `folder`; calling again
    continues from those stores. The result has each value's `verdict`; `low` and `high`, between
    which the verdict turns; `blows_up_above`, which is False if it is the lower values that blow
    up; and `decided`, once the two are within `width`. An end that was not found is NaN. The
    search assumes that the verdict turns once.
    """
    ends = [load_case(case, {**(set or {}), key: value}) for value in (low, high)]
    refuse_particles(ends[0], "they cannot follow a blow-up; use another scheme")
    values = [value_of(end, key) for end in ends]
    if key == "time.end" or not all(isinstance(value, float) for value in values):
        raise InputError(
            f"key = {key!r} cannot be searched from {low} to {high}; use a key of the model that "
            "takes any number, such as initial.mass, model.eps or parameters.chi"
        )
    width = 0.01 * (values[1] - values[0]) if width is None else width
    if not values[0] < values[1]:
        raise InputError(f"low = {low} is not below high = {high}; swap or change them")
    if not 0 < width < math.inf or not 1 <= points <= 1000:
        raise InputError(
            f"width = {width} and points = {points}: use a width above 0, and 1 to 1000 points"
        )
    base, work = _searchable(ends, initial), job(folder, options | {"estimate": False})
    runs: dict[float, dict[str, Any]] = {}
    with connect(work.resources) as client:
        resources = Resources(work.resources.chunks, client=client)
        for count in range(_MOST_ROUNDS):
            one = replace(work, files=work.files / f"round-{count}.zarr", resources=resources)
            values = sorted({*values, *([] if overwrite else _stored_values(one.files))})
            members = expand(base, {key: values}, None)
            one.start(members, initial, overwrite, not overwrite)
            runs.update(zip(values, describe(one.files)["runs"], strict=True))
            verdicts = {value: _verdict(runs[value], base.time.end) for value in sorted(runs)}
            above = key == "initial.mass" or _blows_up_above(list(verdicts.values()))
            bracket = _bracket(verdicts, above)
            if not (values := _next_values(verdicts, bracket, width, points)):
                break
    columns, (name,) = ("blow_up_time", "blow_up_uncertainty", "status"), members.axes
    name = name if name not in ("low", "high", "horizon") else key.replace(".", "_")
    return xr.Dataset(
        {
            "low": bracket[0],
            "high": bracket[1],
            "blows_up_above": above,
            "decided": bool(bracket[1] - bracket[0] <= width),
            "verdict": (name, list(verdicts.values())),
            **{c: (name, [runs[value].get(c, np.nan) for value in verdicts]) for c in columns},
        },
        {name: list(verdicts), "horizon": base.time.end},
    )


def _stored_values(files: Files) -> list[float]:
    """What this round ran in an earlier search, which may have had other ends or another width."""
    axes = read_root(files)["attributes"].get("axes", {}) if creation.is_taken(files) else {}
    return [value for values in axes.values() for value in values if isinstance(value, float)]


def _searchable(ends: list[Case], initial: Any) -> Case:
    """The case with a mesh that can follow a blow-up, and a density at which to stop."""
    case = ends[1]
    if not any(Model.of(end).can_blow_up for end in ends):
        if case.species:
            raise InputError(
                "no species grows or is drawn to anything that could make it blow up, so there is "
                "no threshold; give one a sensitivity, as species.NAME.sensitivity"
            )
        raise InputError(
            f'model.kernel = "{case.model.kernel}" at model.eps = {case.model.eps:g} stays bounded '
            'at every mass; search with model.kernel = "local"'
        )
    changes: dict[str, Any] = {}
    if case.grid.refine == "none":
        changes = {"grid.refine": "graded", "time.scheme": "auto"}
    if case.time.stop_density is None:
        stops = (_stop_density(load_case(end, changes), initial) for end in ends)
        changes["time.stop_density"] = max(stops)
    return load_case(case, changes)


def _stop_density(case: Case, initial: Any) -> float:
    dimensions, start = Model.of(case).dimensions, initial_state(case, initial)
    peak = float(start.density.max())
    if case.kinetic:  # the peak must also pass the width ε, at which it may stall
        mass = case.initial.mass or start.mesh.integrate(start.density)
        peak = max(peak, 0.1 * mass / case.model.eps**dimensions)
    return (_RADIAL_GROWTH if dimensions > len(start.mesh.axes) else _GROWTH) * peak


def _verdict(run: Mapping[str, Any], horizon: float) -> str:
    if run["status"] == "failed" or not run["resolved"]:
        return UNDECIDED
    time, doubt = run.get("blow_up_time"), run.get("blow_up_uncertainty", 0.0)
    if time is None:
        return SURVIVES if run["status"] == "finished" else UNDECIDED
    if time + doubt <= horizon:
        return BLOWS_UP
    return SURVIVES if time - doubt > horizon else UNDECIDED


def _blows_up_above(verdicts: list[str]) -> bool:
    decided = [verdict for verdict in verdicts if verdict != UNDECIDED]
    return decided[:1] != [BLOWS_UP] or decided[-1] == BLOWS_UP


def _bracket(verdicts: dict[float, str], above: bool) -> tuple[float, float]:
    if not above:
        low, high = _bracket({-value: verdict for value, verdict in verdicts.items()}, True)
        return -high, -low
    high = min((v for v, verdict in verdicts.items() if verdict == BLOWS_UP), default=math.nan)
    survivors = [v for v, verdict in verdicts.items() if verdict == SURVIVES and not v > high]
    return max(survivors, default=math.nan), high


def _next_values(
    verdicts: dict[float, str], bracket: tuple[float, float], width: float, points: int
) -> list[float]:
    """Divide the bracket; or, around undecided values, the gaps from them to its ends."""
    low, high = bracket
    if not high - low > width:
        return []
    inside = [value for value in verdicts if low < value < high]
    gaps = [(low, inside[0]), (inside[-1], high)] if inside else [bracket]
    gaps = [(a, b) for a, b in gaps if b - a > width / (4 if inside else 1)]
    each = max(1, points // max(1, len(gaps)))
    return [float(value) for a, b in gaps for value in np.linspace(a, b, each + 2)[1:-1]]
