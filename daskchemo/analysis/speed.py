"""The rate at which a measure changes, such as the speed of a front."""

import warnings
from numbers import Real

import numpy as np
import xarray as xr

from .. import api
from ..case.spelling import nearest
from ..errors import InputError, TrustWarning
from ..store.files import Location
from ..store.reading import meshes


def speed(
    run: xr.DataTree | Location, measure: str, start: float | None = None, end: float | None = None
) -> float:
    """The slope of a measure, or of any other diagnostic, from `start` to `end`.

    It is that of the least-squares line over that time, in which every moment has the same weight
    however the run's steps are spread. By default the time is the whole run.
    """
    run = run if isinstance(run, xr.DataTree) else api.open(run)
    meshes(run)  # refuses what is not one run with results
    rows = run["diagnostics"].to_dataset()
    if measure not in rows.data_vars:
        guess = nearest(str(measure), map(str, rows.data_vars))
        raise InputError(
            f"this run has no measure {measure!r}; did you mean {guess}? Or add it under [measures]"
        )
    times, values = rows.time.values, rows[measure].values.astype(float)
    first, last = times[0] if start is None else start, times[-1] if end is None else end
    are_numbers = isinstance(first, Real) and isinstance(last, Real)
    if not (
        are_numbers and times[0] <= first < min(last, times[-1]) and last <= times[-1] * (1 + 1e-9)
    ):
        raise InputError(
            f"start = {start!r} and end = {end!r} are not valid: use times from 0 to "
            f"{times[-1]:.9g}, the earlier first"
        )
    t = np.concatenate([[first], times[(first < times) & (times < last)], [last]])
    y = np.interp(t, times, values)
    if np.isnan(y).any():
        raise InputError(
            f"{measure} has no value at t = {t[np.isnan(y)][0]:.6g}, as a front has none where its "
            "formula is nowhere positive; choose another start or end"
        )
    if not run.attrs["resolved"] and last > run.attrs["resolved_until"]:
        until = run.attrs["resolved_until"]
        message = f"The run is unresolved after t = {until:.6g}, and so is this speed."
        warnings.warn(message, TrustWarning, stacklevel=2)
    # With t from the middle, the slope is ∫ t y dt / ∫ t² dt; y is linear between the rows.
    t, y = t - (first + last) / 2, y - y[0]
    moment = np.diff(t) @ (t[:-1] * (2 * y[:-1] + y[1:]) + t[1:] * (y[:-1] + 2 * y[1:])) / 6
    return float(12 * moment / (last - first) ** 3)
