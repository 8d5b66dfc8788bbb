"""From measured data to parameters."""

from collections.abc import Mapping
from typing import Any, Unpack

import xarray as xr

from ..api import Options, finished_fit, job
from ..case import CaseLike
from ..fitting.job import FitJob
from ..fitting.problem import state_problem
from ..store.files import Location


def fit(
    case: CaseLike,
    data: Any,
    vary: Mapping[str, tuple[float, float]],
    store: Location | None = None,
    *,
    observe: str = "rho",
    sigma: Any = None,
    starts: int = 0,
    profile: bool = False,
    set: Mapping[str, Any] | None = None,
    initial: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Fit some numbers of a case to measured data by least squares, and say how sure they are.

    Over `parameter` the result has `value`, `error` (standard), `low` and `high` (95%), and
    `identifiable`. It also has `correlation`, and `data`, `model` and `residual`. Its attribute
    `case` is the fitted case, ready to run. Whatever puts the numbers in doubt is in the attribute
    `warnings`, and is issued as a TrustWarning.

    Args:
        case: As for `run`. Its own values are the first guess.
        data: A DataArray over `time` and the axes of space, or over `time` alone for a measure; NaN
            is a gap. Or a file: a table, a kymograph, NetCDF or a TIFF stack. Or a list of
            `(data, keys)` pairs, one for each experiment, whose `keys` are as `set`.
        vary: The keys to fit, each with its bounds, as in {"parameters.D": (0.01, 5)}.
        store: Where to keep the fit, so that it can be resumed. If left out, in memory.
        observe: What was measured: a formula of fields, such as "gain*rho + background", or of
            measures.
        sigma: The standard deviation of the noise: a number, a DataArray, or a list with one for
            each experiment. If neither this nor the data give it, it is estimated.
        starts: How many more first guesses to spread over the bounds.
        profile: Take the intervals from the profile likelihood, and not from the curvature.
    """
    work = FitJob.like(job(store, options))
    asked = {"observe": observe, "sigma": sigma, "starts": starts, "profile": profile}
    problem = state_problem(
        case, data, vary, **asked, keys=set or {}, has_initial=initial is not None
    )
    work.fit(problem, initial, overwrite, resume)
    return finished_fit(work.files)
