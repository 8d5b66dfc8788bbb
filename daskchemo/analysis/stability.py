"""Whether a uniform state gives way to a pattern, and at which wavelength."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..case import CaseLike, load_case
from ..case.particle_rules import refuse_particles
from ..compute.arrays import Array
from ..errors import InputError, TrustWarning
from ..geometry import geometry_of
from ..host.blas import one_blas_thread
from ..linear.curve import Curve
from ..linear.equations import Equations
from ..linear.modes import Modes
from ..linear.steady_state import initial_means, steady_states

MOST_WAVENUMBERS, MOST_SPECIES = 10_000, 32
_MOST_STATES = 4  # others, that are listed
_MOST_CELLS = {1: 4096, 2: 256}  # along an axis, on which the initial data's mean is taken


def stability(
    case: CaseLike,
    wavenumbers: Any = None,
    *,
    set: Mapping[str, Any] | None = None,
    initial: Any = None,
) -> xr.Dataset:
    """The growth of small waves on the uniform steady state nearest to the initial data's mean.

    A wave goes as exp(s t + i k·x). The result has `growth_rate`, Re s, and `frequency`, |Im s|,
    over `k`, for the least damped mode of the case's own equations at its ε.

    Its attributes are the `state`, and any `other_states`; `fastest_k` and `fastest_rate`, over all
    k; `domain_k` and `domain_rate`, over the waves that the domain holds; and `unstable`, whether
    one of those grows. The last three are None, with a warning, if its modes are not waves.
    Raises InputError if there is no such state, or if a formula has a jump there.

    Args:
        case: As for `run`, and so are `set` and `initial`.
        wavenumbers: The values of k. By default they run from 0 to well past the band that grows.
    """
    stated, ks = load_case(case, set), None if wavenumbers is None else _checked(wavenumbers)
    if (
        stated.internal
        or stated.has_other_turns
        or stated.dimensions != geometry_of(stated).dimensions
    ):
        refuse_particles(stated, "only the kinetic equation is linearised; remove that key")
    if len(stated.species) > MOST_SPECIES:
        raise InputError(
            f"this case has {len(stated.species)} species, and stability takes at most "
            f"{MOST_SPECIES}, since its work grows as their cube; merge some, or run the case"
        )
    cells = min(
        stated.grid.cells, max(_MOST_CELLS[len(stated.domain.axes)], stated.domain.least_cells)
    )
    small = load_case(stated, {"grid.cells": stated.domain.cells_key(cells)})
    equations = Equations.of(small, 2)
    means = initial_means(small, equations, initial)
    if not (states := steady_states(equations, means)):
        raise InputError(
            "no uniform steady state was found that keeps what the initial data conserve, from "
            + ", ".join(f"{word} = {value:.6g}" for word, value in means.items())
            + "; see that every field that is made also decays, or is used up"
        )
    with one_blas_thread():
        curve = Curve(stated, states[0], means)
        ks, modes = curve.wavenumbers if ks is None else ks, Modes(curve.coarsest)
        rates = np.array([curve.at(k).rate for k in ks.tolist()])
        targets = [] if modes.obstacle else [0.0, *(peak.k for peak in curve.peaks)]
        held = [curve.mode(wave) for wave in sorted({w for k in targets for w in modes.near(k)})]
        best, fastest = max(held, key=lambda mode: mode.rate.real, default=None), curve.peaks[0]
    cautions = list(_cautions(curve, modes, max(ks.max(), fastest.k)))
    if stated.species:
        states = [{"rho": sum(state[word] for word in stated.species)} | state for state in states]
    found = {
        "state": states[0],
        "other_states": states[1 : 1 + _MOST_STATES],
        "fastest_k": fastest.k,
        "fastest_rate": fastest.rate.real,
        "unstable": best and curve.is_growing(best),
        "domain_k": best and best.k,
        "domain_rate": best and best.rate.real,
        "warnings": cautions,
        "case": stated.as_dict(),
    }
    for warning in cautions:
        warnings.warn(warning, TrustWarning, stacklevel=2)
    columns = {"growth_rate": ("k", rates.real), "frequency": ("k", np.abs(rates.imag))}
    return xr.Dataset(columns, {"k": ks}, found)


def _checked(wavenumbers: Any) -> Array:
    try:
        ks = np.atleast_1d(np.asarray(wavenumbers, float))
    except (TypeError, ValueError):
        ks = np.empty(0)
    if not (ks.ndim == 1 and 0 < len(ks) <= MOST_WAVENUMBERS and ((ks >= 0) & (ks <= 1e15)).all()):
        raise InputError(
            f"wavenumbers = {str(wavenumbers)[:60]} is not valid: list 1 to {MOST_WAVENUMBERS} "
            "numbers from 0 to 1e15"
        )
    return ks


def _cautions(curve: Curve, modes: Modes, largest_k: float) -> Iterator[str]:
    if curve.coarsest.feels_a_kink(largest_k):
        yield (
            "Turning has a kink where there is no gradient, as max(along(S), 0) has, and with it "
            "model.sensitivity and the named kernels. These rates take the mean of its two slopes. "
            "Even a faint wave in a run makes harmonics, and its rate differs by a term in ε², "
            'of some percent at ε·k·speed/rate = 0.5. A smooth tumbling = "-c*along(S)" has none.'
        )
    if modes.obstacle:
        yield (
            f"These are the rates of an unbounded medium. In the domain {modes.obstacle}, so its "
            'modes are not waves, and only a run can tell if one grows. grid.edge = "periodic" has '
            "waves for modes."
        )
    if curve.peaks[0].k == curve.scanned[-1] and curve.is_growing(curve.peaks[0]):
        yield (
            "The growth rate still rises at a tenth of a cell's width, so the grid will choose the "
            "pattern, and the model may be ill posed. Let every chemical that cells sense diffuse."
        )
