"""What the studies share: where they run, and how they report."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

import daskchemo


class Finding(NamedTuple):
    about: str
    paper: str
    ours: str
    agrees: bool | None  # None where the paper makes no claim


class Result(NamedTuple):
    figure: Figure
    findings: list[Finding]
    numbers: dict[str, Any]


@dataclass
class Lab:
    folder: Path
    quick: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # such as client=

    def size(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def sweep(self, name: str, case: Any, **keys: Any) -> xr.Dataset:
        """Run a sweep, or what is missing of it. The studies compare meshes for themselves, so
        `resolved` here says only what the watch saw."""
        if self.quick:
            keys["set"] = {"grid.velocities": 8, "grid.angles": 8} | keys.get("set", {})
        return daskchemo.sweep(
            case, self.folder / f"{name}.zarr", resume=True, estimate=False, **keys, **self.options
        )

    def threshold(self, name: str, case: Any, **keys: Any) -> tuple[float, float]:
        """The bracket of a search, or of what is missing of it."""
        keys |= self.options | {"progress": False}
        search = daskchemo.threshold(case, self.folder / "threshold" / name, **keys)
        return float(search.low), float(search.high)

    def member(self, name: str, index: Any) -> xr.DataTree:
        return daskchemo.open(self.folder / f"{name}.zarr/members/{int(index)}")


def panels(count: int, rows: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(max(6.5, 4.2 * count), 3.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, count, squeeze=False).ravel()


def shades(count: int) -> Any:
    return colormaps["viridis"](np.linspace(0, 0.9, count))


def slope(x: Any, y: Any) -> tuple[float, float]:
    """The least-squares slope of log y against log x, and its standard error."""
    fit, covariance = np.polyfit(np.log(x), np.log(y), 1, cov=True)
    return float(fit[0]), float(np.sqrt(covariance[0, 0]))


def distance(coarse: xr.DataArray, fine: xr.DataArray, axis: str = "x") -> xr.DataArray:
    """The relative L¹ distance between runs with n and 2n cells; ρ is weighted by r if radial."""
    if axis == "r":
        coarse, fine = coarse * coarse.r, fine * fine.r
    gap = coarse - fine.coarsen({axis: 2}).mean().assign_coords({axis: coarse[axis]})
    over = [name for name in coarse.dims if name != "time"]
    return (abs(gap).sum(over) / abs(coarse).sum(over)).compute()


def plot_peak(axes: Any, run: xr.DataTree, scale: float = 1.0, **style: Any) -> None:
    """max ρ over time, dotted where the run is unresolved."""
    time, peak = run["diagnostics"].time.values, run["diagnostics"].rho_max.values
    until = run.attrs["resolved_until"]
    axes.semilogy(time[time <= until], scale * peak[time <= until], **style)
    axes.semilogy(time[time >= until], scale * peak[time >= until], ":", color=style["color"])
    axes.set(xlabel="time t", ylabel="max ρ")


def blow_up(run: Any) -> str:
    return f"{run.attrs['blow_up_time']:.4g} ± {run.attrs['blow_up_uncertainty']:.1g}"
