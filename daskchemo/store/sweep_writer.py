"""Writing a sweep's root and summary. Its members are runs, each with its own writer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import format as zarr
from .chunks import chunk_key, encode
from .files import Files
from .layout import DIAGNOSTICS

_NUMBERS = {
    **DIAGNOSTICS,
    "resolved_until": "time up to which the peak is resolved",
    "blow_up_time": "extrapolated blow-up time",
    "blow_up_uncertainty": "uncertainty of the blow-up time",
    "mass_drift": "largest relative error in mass",
    "steps": "time steps taken",
}
_TEXTS = {"status": "how the run stands", "message": "why it stopped"}


def member(files: Files, index: int) -> Files:
    return files / f"members/{index}"


class Summary:
    """One value per member of each result, over the swept dimensions."""

    def __init__(self, axes: Mapping[str, list[Any]]) -> None:
        self.axes = {name: np.array(values) for name, values in axes.items()}
        shape = tuple(len(values) for values in axes.values())
        self.numbers = {name: np.full(shape, np.nan) for name in _NUMBERS}
        self.texts = {name: np.full(shape, "", object) for name in _TEXTS}
        self.member = np.arange(int(np.prod(shape))).reshape(shape)

    def record(self, index: int, attributes: Mapping[str, Any]) -> None:
        known = {**attributes.get("final", {}), **attributes}
        for name, values in self.numbers.items():
            values.flat[index] = known.get(name, np.nan)
        for name, texts in self.texts.items():
            texts.flat[index] = known[name]

    @property
    def status(self) -> str:
        statuses = set(self.texts["status"].flat)
        if statuses.intersection(zarr.UNFINISHED):
            return "interrupted"
        return "failed" if "failed" in statuses else "finished"

    def write(self, files: Files, with_layout: bool = False) -> None:
        """Every array is one chunk of a fixed shape, so the summary opens at any moment."""
        meanings = {**_NUMBERS, **_TEXTS, "member": "index in the members group"}
        results = {**self.numbers, **self.texts, "member": self.member}
        arrays = {
            # A swept key keeps its name as a dimension; the result of that name gives way.
            f"final_{name}" if name in (*self.axes, "time") else name: (
                list(self.axes),
                values,
                meanings[name],
            )
            for name, values in results.items()
        }
        if with_layout:
            arrays |= {name: ([name], values, name) for name, values in self.axes.items()}
            for path in ("summary", "members"):
                zarr.write_node(files, path, zarr.group())
        for name, (dimensions, values, meaning) in arrays.items():
            path = f"summary/{name}"
            files.write(chunk_key(path, *(0 for _ in dimensions)), encode(values, values.shape))
            if with_layout:
                kind = "string" if values.dtype.kind in "UO" else values.dtype.name
                node = zarr.array(dimensions, values.shape, values.shape, meaning, kind)
                zarr.write_node(files, path, node)


def write_sweep_root(files: Files, attributes: Mapping[str, Any], status: str) -> None:
    zarr.write_root(files, zarr.group({**zarr.identity("sweep"), **attributes, "status": status}))
