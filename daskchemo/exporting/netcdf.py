"""NetCDF-4, written a slab at a time.

Frames, meshes and members are stacked into single arrays, padded with NaN. A coordinate that is
the same for all of them is an ordinary one. Any other also runs over time and the swept keys,
along a dimension that only counts: ρ(time, x_index) is then at x(time, x_index).

The order "cf" is for readers of the CF conventions: see `cf`.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from ..errors import InputError
from . import cf
from .guarded import Guarded
from .shares import fields_with_shares
from .source import Run, Source, free_name, read, results, slabs

_CHUNK = 2**16  # values
Pieces = Callable[[Run], list[xr.Dataset]]


def write(source: Source, path: Path, order: str = "stored") -> None:
    if order not in ("stored", "cf"):
        raise InputError(f'order = {order!r} is not known; use "stored" or "cf"')
    is_cf = order == "cf"
    with Guarded(path) as raw, h5netcdf.File(raw, "w") as file:
        axes = {"axes": source.axes} if source.axes else {}
        _describe(file, source.attributes | axes | {"Conventions": "CF-1.9"})
        fields = _Stack(source, cf.fields_without_f if is_cf else fields_with_shares, is_cf)
        rows = _Stack(source, lambda run: [] if run.diagnostics is None else [run.diagnostics])
        taken = {*fields.names, *fields.sizes}
        swept = [f"swept_{key}" if key in taken else key for key in source.axes]
        _add_axes(file, source, swept)
        if fields.alike:
            fields.write(file, source, swept, raw)
        if swept:
            _add_summary(file, source, swept, {*fields.names, *fields.sizes, *swept})
        if fields.alike and is_cf:
            _add_distribution(file, source, swept, raw)
        if not fields.alike:
            for index, run in enumerate(source):
                group, alone = file.create_group(f"runs/{index}"), [run._replace(place=())]
                _describe(group, run.attributes)
                _Stack(alone, fields.pieces, is_cf).write(group, alone, [], raw)
                if is_cf:
                    _add_distribution(group, alone, [], raw)
        if rows.names:
            group = file.create_group("diagnostics")
            _add_axes(group, source, swept)
            aliases = {name: f"{name}_history" for name in swept} | {"time": "sample_time"}
            rows.write(group, source, swept, raw, aliases)
        for index, run in enumerate(source):
            if (tracks := run.tracks) is not None:
                group = file.create_group(f"tracks/{index}" if source.axes else "tracks")
                alone = [run._replace(place=(), fields=[tracks])]
                _Stack(alone, lambda run: run.fields).write(group, alone, [], raw)


def _add_distribution(parent: Any, runs: Iterable[Run], swept: list[str], raw: Guarded) -> None:
    """f in a group of its own: VTK's reader fails if the root has an array of over three axes."""
    if (stack := _Stack(runs, cf.distribution, is_cf=True)).names:
        group = parent.create_group(free_name("distribution", parent.variables))
        for name in swept:
            group.dimensions[name] = parent.dimensions[name].size
        stack.write(group, runs, swept, raw)


class _Stack:
    """The shape that some Datasets over time take together, for each run of a sweep."""

    def __init__(self, runs: Iterable[Run], pieces: Pieces, is_cf: bool = False) -> None:
        self.pieces, self.is_cf, self.alike = pieces, is_cf, True
        self.axes: tuple[str, ...] = ()  # of space
        self.sizes: dict[Any, int] = {"time": 0}
        self.names: dict[Any, tuple[Any, ...]] = {}  # with their dimensions
        self.meanings: dict[Any, Any] = {}
        self.steady: dict[Any, Any] = {}  # coordinates, or None for those that change
        self.times = np.empty(0)
        for run in runs:
            found = pieces(run)
            self.axes = run.axes if found and is_cf else self.axes
            own = np.concatenate([np.empty(0), *(piece.time.values for piece in found)])
            shared = min(len(own), len(self.times))
            if not np.array_equal(own[:shared], self.times[:shared]):
                self.steady["time"] = None
            self.times = max(self.times, own, key=len)
            for piece in found:
                self._add(piece)
        self.sizes["time"] = len(self.times)
        self.steady.setdefault("time", self.times)

    def _add(self, piece: xr.Dataset) -> None:
        for name, size in piece.sizes.items():
            self.sizes[name] = max(size, self.sizes.get(name, 0))
        bounds = {variable.attrs.get("bounds") for variable in piece.variables.values()}
        for name, variable in piece.variables.items():
            self.alike &= self.names.setdefault(name, variable.dims) == variable.dims
            self.meanings[name] = variable.attrs
            if name in bounds or (variable.ndim == 1 and "time" not in variable.dims):
                values = read(variable)
                if not np.array_equal(self.steady.setdefault(name, values), values):
                    self.steady[name] = None

    def write(
        self, group: Any, runs: Iterable[Run], swept: list[str], raw: Guarded, aliases: Any = None
    ) -> None:
        if not self.names:
            return
        moving = [name for name, values in self.steady.items() if values is None]
        called = {name: name for name in (*self.sizes, *self.names)} | (aliases or {})
        along = {name: called[name] + "_index" * (name in moving) for name in self.sizes}
        if len(self.times) == 1 and not aliases and not self.is_cf:
            del along["time"]  # as in a frame, time is then one number
        for name, dimension in along.items():
            group.dimensions[dimension] = self.sizes[name]
        arrays = {}
        # VTK's reader shows the arrays that have the dimensions of the first, so ρ comes first.
        for name, own in sorted(self.names.items(), key=lambda item: item[0] != "rho"):
            own = ("time", *own) if name in moving and name != "time" else own
            dimensions = [along[one] for one in own if one in along]
            if (values := self.steady.get(name)) is not None:
                data = values if dimensions else values[0]
                array = group.create_variable(called[name], dimensions, float, data=data)
            else:
                stored = [*swept, *dimensions]
                space = [along[axis] for axis in self.axes if {*self.axes} <= {*own}]
                order = cf.axis_order(stored, space) if self.is_cf else list(range(len(stored)))
                array = _padded(group, called[name], stored, len(swept), order)
                arrays[name] = array, own, order
                if beside := [one for one in own if one != name and along.get(one) != called[one]]:
                    _describe(array, {"coordinates": " ".join(called[one] for one in beside)})
            # x and y get no axis: VTK would take them for longitude and latitude, on a globe.
            _describe(array, self.meanings[name] | ({"axis": "T"} if name == "time" else {}))
        for run in runs:
            first, member = 0, [slice(n, n + 1) for n in run.place]
            for piece in self.pieces(run):
                for name in arrays.keys() & piece.variables.keys():
                    array, own, order = arrays[name]
                    for where, values in _parts(piece, name, own, first):
                        place = [*member, *(where[one] for one in own if one in along)]
                        values = values.reshape([part.stop - part.start for part in place])
                        array[tuple(place[k] for k in order) or ...] = values.transpose(order)
                        raw.check()
                first += piece.sizes["time"]


def _parts(piece: xr.Dataset, name: Any, dimensions: Any, first: int) -> Iterator[tuple[Any, Any]]:
    """The slabs of a variable and their places, when its frames begin at `first`."""
    variable = piece.variables[name].to_base_variable()
    if variable.dims != dimensions:
        variable = variable.compute().set_dims({one: piece.sizes[one] for one in dimensions})
    for slab in slabs(variable.shape):
        where = dict(zip(dimensions, slab, strict=True))
        if "time" in where:
            where["time"] = slice(where["time"].start + first, where["time"].stop + first)
        yield where, read(variable, slab)


def _padded(group: Any, name: str, dimensions: list[str], swept: int, order: list[int]) -> Any:
    """An array of NaN, in chunks so that those never written take no room.

    `dimensions` are as they are read, with the swept keys first, and `order` as they are written.
    """
    if not dimensions:
        return group.create_variable(name, (), float)
    shape = tuple(group.dimensions[one].size for one in dimensions[swept:])
    chunk = (1,) * swept + tuple(part.stop for part in next(slabs(shape, _CHUNK)))
    names, chunks = [dimensions[k] for k in order], tuple(chunk[k] for k in order)
    return group.create_variable(name, names, float, fillvalue=np.nan, chunks=chunks)


def _add_axes(group: Any, source: Source, swept: list[str]) -> None:
    for name, values in zip(swept, source.axes.values(), strict=True):
        group.dimensions[name] = len(values)
        _add_values(group, name, [name], np.array(values, object))


def _add_summary(group: Any, source: Source, swept: list[str], taken: set[Any]) -> None:
    columns: dict[str, Any] = {}
    for run in source:
        words = {"title": run.attributes["case"]["title"], "case_json": run.case_json}
        for name, value in (results(run) | words).items():
            if name not in columns:
                columns[name] = np.full(
                    source.shape, "" if isinstance(value, str) else np.nan, object
                )
            columns[name][run.place] = value
    for name, values in columns.items():
        _add_values(group, free_name(name, taken), swept, values)


def _add_values(group: Any, name: str, dimensions: list[str], values: Any) -> None:
    if isinstance(values.flat[0], str):
        texts = np.vectorize(_storable, otypes=[object])(values)
        group.create_variable(name, dimensions, h5py.string_dtype(), data=texts)
    else:
        numbers = np.array(values.tolist())
        group.create_variable(name, dimensions, data=numbers * 1)


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()


def _describe(node: Any, attributes: dict[str, Any]) -> None:
    """Attributes as NetCDF has them: true and false are 1 and 0, and nested ones are JSON."""
    title = {"title": attributes["case"]["title"]} if "case" in attributes else {}
    for name, value in (title | attributes).items():
        if isinstance(value, Real):
            node.attrs[name] = value * 1
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            node.attrs[name] = _characters(text)


def _characters(text: str) -> Any:
    """Text of a fixed length, which is NC_CHAR. Fortran and older readers know no NC_STRING."""
    data = _storable(text).encode()
    return np.array(data, h5py.string_dtype("utf-8", len(data))) if data else np.bytes_(b"")
