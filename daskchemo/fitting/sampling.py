"""The case of a trial run, and what that run gives at the points of an experiment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..case import Case, load_case
from ..case.formula import parse
from ..case.names import formulas
from ..compute.arrays import Array
from ..geometry import Mesh, geometry_of
from ..geometry.interpolation import at_points
from ..model.outline import outline_of
from ..store.snapshot import Snapshot
from .data import Points

_MOST_FRAMES = 2000  # with more distinct times than this, fields are interpolated between frames
_SAME_TIME = 1e-9  # of the last


def with_frames_at(case: Case, points: Points, observed: Sequence[str]) -> Case:
    """The case, to store only what is observed, and to end with the data."""
    times = points.coordinates["time"]
    times = np.unique(
        np.clip(times, 0.0, np.clip(times[points.measured].max(), 0.0, case.time.end))
    )
    times = times[np.diff(times, prepend=0.0) > _SAME_TIME * times[-1]]
    if len(times) > _MOST_FRAMES:
        times = np.quantile(times, np.linspace(0, 1, _MOST_FRAMES))
    frames = times.tolist() or [_SAME_TIME * case.time.end]
    measures = {
        word: one for word, one in case.as_dict().get("measures", {}).items() if word in observed
    }
    keys = {"time.end": frames[-1], "time.frames": frames, "measures": measures}
    return load_case(case, keys | {"output.f": "none", "title": ""})


def without_idle_parameters(case: Case) -> Case:
    """Trials that differ only in a gain or a background, which no equation has, are one run."""
    needs = {
        key: {leaf.parts[0] for leaf in parse(text).columns}
        for key, text, _ in formulas(case)
        if isinstance(text, str)
    }
    used = {word for key in needs if not key.startswith("parameters.") for word in needs[key]}
    while more := {n for word in used for n in needs.get(f"parameters.{word}", ())} - used:
        used |= more
    kept = {word: value for word, value in case.parameters.items() if word in used}
    return case.model_copy(update={"parameters": kept})


def on_finer_grid(case: Case, ratio: float) -> Case:
    """With `ratio` times the cells and the velocities, and steps as much shorter."""
    grid, time = case.grid, case.time
    keys: dict[str, Any] = {"grid.cells": case.domain.cells_key(round(ratio * grid.cells))}
    if grid.max_cells:
        keys["grid.max_cells"] = round(ratio * grid.max_cells)
    keys["grid.velocities"] = min(2 * round(ratio * grid.velocities / 2), 4096)
    keys["grid.angles"] = min(4 * round(ratio * grid.angles / 4), 1024)
    if time.step != "auto":  # the paper's explicit schemes need Δt ∝ Δx²
        keys["time.step"] = time.step / ratio ** (2 if time.scheme.startswith("parity") else 1)
    if time.tolerance != "auto":
        keys["time.tolerance"] = max(time.tolerance / ratio**3, 1e-11)
    return load_case(case, keys)


def sample(run: Snapshot, case: Case, points: Points, observed: Sequence[str]) -> Array:
    """Over (what is observed, point). It is NaN at a gap that lies beyond the run, or in a wall."""
    time, *places = points.coordinates.values()
    time = np.where(points.measured, np.clip(time, 0.0, case.time.end), time)
    if not places:
        rows = run["diagnostics/time"][:]
        series = [run[f"diagnostics/{word}"][:] for word in observed]
        return np.array([np.interp(time, rows, own, np.nan, np.nan) for own in series])
    groups = sorted((path for path in run.groups if path.startswith("fields/")), key=_number)
    frames = [(path, row) for path in groups for row in range(run[f"{path}/time"].shape[0])]
    stored = np.concatenate([run[f"{path}/time"][:] for path in groups])
    # Where each point lies among the frames: a whole number, unless it is between two.
    place = np.interp(time, stored, np.arange(len(stored)), np.nan, np.nan)
    order = np.argsort(place)
    ordered, meshes = place[order], {path: _mesh(run, case, path) for path in groups}
    found = np.tile(0.0 * place, (len(observed), 1))
    for number, (path, row) in enumerate(frames):
        near = order[ordered.searchsorted(number - 1, "right") : ordered.searchsorted(number + 1)]
        for values, word in zip(found, observed if len(near) else (), strict=False):
            own = at_points(meshes[path], run[f"{path}/{word}"][row], [x[near] for x in places])
            own = np.maximum(own, 0.0) if word in case.cell_fields else own
            values[near] += (1 - np.abs(place[near] - number)) * own
    for x, (low, high) in zip(places, case.domain.ends, strict=True):
        found[:, ~points.measured & ((x < low) | (x > high))] = np.nan
    if outline := outline_of(case):
        found[:, ~points.measured & ~outline.contains(*places)] = np.nan
    return found


def _number(path: str) -> int:
    return int(path.rpartition("/")[2])


def _mesh(run: Snapshot, case: Case, path: str) -> Mesh:
    geometry = geometry_of(case)
    return geometry.stored(case, {name: run[f"{path}/{name}"][:] for name in geometry.edge_names})
