"""A fit's result, as the plots need it."""

from typing import Any, Self

import holoviews as hv
import numpy as np
import xarray as xr

from ..errors import InputError
from ..store.files import Files
from ..store.fit_result import open_fit
from ..store.info import describe
from .labels import plain, symbol
from .reader import store_of

_AT_POINTS = ["data", "model", "residual", "sigma"]


class FitReader:
    """One committed state of a fit; `refresh` moves on to the latest."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.info: dict[str, Any] = {}
        self.refresh()

    @classmethod
    def of(cls, best: Any) -> Self:
        reader = best if isinstance(best, cls) else cls(store_of(best))
        if not reader.result:
            open_fit(reader.files)  # says why there is no result
        return reader

    def refresh(self) -> bool:
        """Whether anything changed."""
        if (info := describe(self.files)) == self.info:
            return False
        is_done = info["kind"] == "fit" and info["status"] == "finished"
        self.info, self.result = info, open_fit(self.files) if is_done else xr.Dataset()
        self.times = np.unique(self.result.time) if is_done else np.zeros(1)
        self.axes = [axis for axis in ("x", "y", "r") if axis in self.result.coords]
        return True

    @property
    def planar(self) -> bool:
        return len(self.axes) == 2

    @property
    def experiments(self) -> int:
        return len(self.info["request"]["experiments"])

    @property
    def symbols(self) -> list[str]:
        """Of the parameters; their keys, if two share a symbol."""
        keys = self.result.parameter.values.tolist()
        short = [plain(symbol(key)) for key in keys]
        return short if len(set(short)) == len(short) else [plain(key) for key in keys]

    def points(self, experiment: Any) -> xr.Dataset:
        """The data, model, residual and sigma of one experiment, at its own times and places."""
        if isinstance(experiment, bool) or experiment not in range(self.experiments):
            raise InputError(
                f"experiment = {experiment!r} is not valid; use 0 to {self.experiments - 1}"
            )
        found = xr.Dataset({name: self.result[name] for name in _AT_POINTS})
        if "experiment" not in found.coords:
            return found
        if "point" in found.dims:
            return found.isel(point=found.experiment.values == experiment)
        found = found.sel(experiment=experiment, drop=True)
        for dimension in list(found.dims):
            found = found.dropna(dimension, how="all", subset=["sigma", "model"])
        return found

    def dimension(self, name: str) -> Any:
        """Of time, of an axis of space, or of a variable at the points, with any unit."""
        units, observe = self.info["case"].get("units", {}), self.info["observe"].strip()
        if name in ("time", *self.axes):
            label, unit = ("time t", "time") if name == "time" else (name, "length")
        else:
            label = "density ρ" if observe == "rho" else plain(observe)
            label, unit = "data less model" if name == "residual" else label, observe
        return hv.Dimension(
            name, label=f"{label} ({plain(units[unit])})" if unit in units else label
        )
