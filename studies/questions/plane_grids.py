"""What the studies in the plane share: two grids, whose difference is the error bar."""

from typing import Any

import numpy as np

from ..lab import Lab


def grids(lab: Lab) -> list[int]:
    """Values of grid.cells. Toward a peak, neighbouring cells then differ by 15% and by 11%."""
    return list(lab.size([80, 112], [48, 56]))


def velocities(lab: Lab) -> dict[str, int]:
    return {"grid.velocities": lab.size(3, 2), "grid.angles": lab.size(16, 8)}


def with_error(pair: Any, digits: str = ".3g") -> str:
    """The value on the finer grid, and its change from the coarser."""
    coarse, fine = pair
    return f"{fine:{digits}} ± {abs(fine - coarse):.1g}" if np.isfinite(fine - coarse) else "–"


def error_bars(axes: Any, x: Any, pairs: Any, **style: Any) -> None:
    coarse, fine = np.moveaxis(np.asarray(pairs, float), -1, 0)
    axes.errorbar(x, fine, abs(fine - coarse), marker="o", markersize=3, capsize=2, **style)


def time_at(run: Any, height: float) -> float:
    """When max ρ first passed a height; NaN if it never did."""
    times, heights = run["diagnostics"].time.values, run["diagnostics"].rho_max.values
    if heights.max() < height:
        return np.nan
    after = int((heights >= height).argmax())
    near = slice(after - 1, after + 1)
    return float(np.interp(np.log(height), np.log(heights[near]), times[near]))
