"""How much of a result is the noise of sampling: bounds that hold in 95% of runs.

The particles come in independent families. The density of half of them, less that of the other
half, is a sample of the error. The rows of a Hadamard matrix give 31 such halvings that are
uncorrelated (balanced half-samples; McCarthy, 1969), and every result is worked out for each.
"""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
from scipy import ndimage, special
from scipy.linalg import hadamard

from ...compute.arrays import Array
from ...fields import Patch
from ...model import Model
from .shares import FAMILIES

_TWO_SIDED, _ONE_SIDED = (float(special.stdtrit(FAMILIES - 1, p)) for p in (0.975, 0.95))
_MODEL_ERROR = 0.01  # of the mean error in L¹, which on many cells scatters by less than that
_NEAR = 5  # cells along each axis, over which the count in one is estimated
_LARGEST = 1e100  # the relative noise of a result that is 0


def noise_bounds(
    model: Model,
    patch: Patch,
    fields: Mapping[str, Array],
    families: Array,
    measured: Callable[[Mapping[str, Array]], dict[str, float]],
) -> dict[str, float]:
    """Relative to each result. `families` are densities, over (family, species, *mesh)."""
    case, signs = model.case, hadamard(FAMILIES, float)[1:]
    own = dict(zip(case.densities, families.swapaxes(0, 1), strict=True))
    errors = {word: np.tensordot(signs, parts, 1) for word, parts in own.items()}
    errors["rho"] = reduce(np.add, errors.values())
    is_open = np.ones(patch.shape, bool) if patch.shares is None else patch.shares > 0

    def results(named: Mapping[str, Array]) -> dict[str, float]:
        found = {"mass": patch.integral(named["rho"])}
        found["second_moment"] = patch.mesh.second_moment(patch.amounts(named["rho"]))
        found |= {f"mass_{word}": patch.integral(named[word]) for word in case.species}
        return found | measured(named)

    values, found = results(fields), {}
    others = [
        results({**fields, **{word: fields[word] + error[k] for word, error in errors.items()}})
        for k in range(len(signs))
    ]
    for name, value in values.items():
        gaps = np.array([other[name] for other in others]) - value
        if np.isfinite(gaps).any():
            found[name] = _relative(_TWO_SIDED * np.sqrt(np.nanmean(gaps**2)), value)
    for word, error in errors.items():
        sizes = np.array(
            list(
                map(patch.integral, abs(error) * _small_count_factor(fields[word] * is_open, error))
            )
        )
        spread = np.hypot(_ONE_SIDED * sizes.std(ddof=1), _MODEL_ERROR * sizes.mean())
        mass = patch.integral(abs(fields[word]))
        found[word] = _relative(sizes.mean() + spread, mass)
        height = "rho_max" if word == "rho" else f"max_{word}"
        found[height] = _of_height(fields[word][is_open], error[:, is_open])
    return found


def _small_count_factor(density: Array, errors: Array) -> Array:
    """In each cell, the mean size of the true error over that of the half-samples' errors.

    For a mean count μ those are the mean deviations of Poisson's law and of Skellam's. Their ratio
    is 1 for many particles, and 2 where most cells are empty, whose error no half-sample shows.
    """
    mean, variance = (ndimage.uniform_filter(x, _NEAR) for x in (density, (errors**2).mean(axis=0)))
    count = np.divide(mean**2, variance, out=np.full_like(mean, 1e3), where=variance > 0)
    count = np.clip(count, 1e-3, 1e3)
    whole = np.floor(count)
    poisson = 2 * np.exp((whole + 1) * np.log(count) - count - special.gammaln(whole + 1))
    return np.asarray(poisson / (count * (special.i0e(count) + special.i1e(count))))


def _of_height(density: Array, errors: Array) -> float:
    """The highest of many noisy cells is too high, by more the flatter the top is.

    So the density is first cut off at the level from which noise would, on average, bring its
    highest cell to what is seen. The bound is on the error of the highest cell from there.
    """
    level = height = float(density.max())
    is_near = density + 2 * abs(errors).max(axis=0) >= height - 2 * abs(errors).max()
    density, errors = density[is_near], errors[:, is_near]

    def gaps(level: float) -> Array:
        cut = np.minimum(density, level)
        return np.concatenate([(cut + way * errors).max(axis=1) for way in (1, -1)]) - level

    for _ in range(6):
        level = max(height / 2, height - max(0.0, float(gaps(level).mean())))
    return _relative(float(np.quantile(abs(gaps(level)), 0.97)), level)


def _relative(error: float, value: float) -> float:
    return float(min(_LARGEST, error / abs(value)) if value else _LARGEST * bool(error))
