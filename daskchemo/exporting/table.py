"""Tidy CSV: one row for each observation, one column for each quantity, and nothing else."""

from collections.abc import Callable, Iterator
from itertools import product, repeat
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..store.species import SHARE, distributions
from ..store.units import units_of
from .shares import fields_with_shares
from .source import Run, Source, cells_of, free_name, read, results, slabs

Columns = dict[str, xr.Variable]
_ROWS = 2**14  # turned into text at a time


def write(source: Source, path: Path, table: str = "fields") -> None:
    if table not in _TABLES:
        raise InputError(f"table = {table!r} is not known; use one of {', '.join(_TABLES)}")
    parts = _TABLES[table]
    measured: dict[str, None] = {}
    ascii_only = str(source.axes).isascii()
    for run in source:
        ascii_only &= run.case_json.isascii() and str(results(run)).isascii()
        for columns in parts(run):
            measured |= dict.fromkeys(columns)
    if not measured:
        raise InputError(_NOTHING.get(table, "no member has a frame to export at this time"))
    swept = [f"swept_{key}" if key in measured else key for key in source.axes]
    number, title, case = (free_name(n, [*swept, *measured]) for n in ("run", "title", "case_json"))
    units = units_of(source.attributes["case"])
    labels = [_labelled(name, units.get(name)) for name in measured]
    header = [number, *swept, *labels, title, case]
    # A spreadsheet takes text for UTF-8 only after a byte-order mark.
    with path.open("w", encoding="utf-8" if ascii_only else "utf-8-sig", newline="") as file:
        file.write(",".join(header) + "\n")
        for index, run in enumerate(source):
            values = [axis[n] for axis, n in zip(source.axes.values(), run.place, strict=True)]
            start = "".join(f"{cell(value)}," for value in (index, *values))
            end, note = f",{cell(run.attributes['case']['title'])},", quoted(run.case_json)
            for columns in parts(run):
                for rows in _rows(columns, list(measured)):
                    file.write(f"{start}{rows[0]}{end}{note}\n")
                    file.writelines(f"{start}{row}{end}\n" for row in rows[1:])
                    note = ""


def _labelled(name: str, unit: str | None) -> str:
    label = f"{name} [{unit}]" if unit else name
    return quoted(label) if set(label) & set(',;"') else label


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""').replace("\0", "") + '"'


def cell(value: Any) -> str:
    """Text that a spreadsheet might take for a formula, a number or a date gets an apostrophe."""
    if not isinstance(value, str):
        return str(value)
    return quoted(value if value[0].isalpha() else f"'{value}") if value else ""


def _rows(columns: Columns, names: list[str]) -> Iterator[list[str]]:
    """The columns spread over the dimensions of the one that has most, as lines of text."""
    sizes = max(columns.values(), key=lambda column: column.ndim).sizes
    for slab in slabs(tuple(sizes.values())):
        where = dict(zip(sizes, slab, strict=True))
        shape = {name: part.stop - part.start for name, part in where.items()}
        values = {
            name: xr.Variable(column.dims, read(column, tuple(where[d] for d in column.dims)))
            .set_dims(shape)
            .values.ravel()
            for name, column in columns.items()
        }
        for first in range(0, int(np.prod(list(shape.values()))), _ROWS):
            texts = [
                _texts(values[name][first : first + _ROWS]) if name in values else repeat("")
                for name in names
            ]
            yield list(map(",".join, zip(*texts, strict=False)))


def _texts(values: Any) -> Iterator[str]:
    return map(cell if values.dtype.kind in "UO" else repr, values.tolist())


def _over(fields: xr.Dataset, dimensions: list[str], names: list[Any]) -> Columns:
    coordinates = {name: fields[name].variable.to_base_variable() for name in dimensions}
    return coordinates | {name: fields[name].variable for name in names}


def _with_volume(run: Run, fields: xr.Dataset, columns: Columns) -> Columns:
    mesh, cells = cells_of(run, fields)
    return columns | {"cell_volume": xr.Variable(run.axes, mesh.volumes[np.ix_(*cells)])}


def _fields(run: Run) -> Iterator[Columns]:
    dimensions = ["time", *run.axes]
    species = list(run.attributes["case"].get("species", ()))
    first = {name: k for k, name in enumerate(["rho", *species, *(SHARE + n for n in species)])}
    for fields in fields_with_shares(run):
        names = [name for name, one in fields.data_vars.items() if {*one.dims} == {*dimensions}]
        names.sort(key=lambda name: first.get(name, len(first)))
        ordered = fields.assign({name: fields[name].transpose(*dimensions) for name in names[:1]})
        yield _with_volume(run, fields, _over(ordered, dimensions, names))


def _distribution(run: Run) -> Iterator[Columns]:
    """Species have their own speeds, so they follow one another, with a column for the name."""
    for fields, name in product(run.fields, distributions(run.attributes["case"])):
        if name in fields:
            own = fields if "time" in fields[name].dims else fields.isel(time=-1)
            columns = _over(own, ["time", *map(str, own[name].dims)], [name])
            columns = {key.partition("_")[0]: column for key, column in columns.items()}
            columns = _with_volume(run, own, columns)
            yield columns if name == "f" else {"species": xr.Variable((), name[2:])} | columns


def _diagnostics(run: Run) -> Iterator[Columns]:
    if run.diagnostics is not None:
        yield _over(run.diagnostics, ["time"], list(run.diagnostics.data_vars))


def _tracks(run: Run) -> Iterator[Columns]:
    """A row for each time and each cell that is there then."""
    if (stored := run.tracks) is None:
        return
    names = [*run.axes, *(name for name in stored.data_vars if name not in run.axes)]
    for index, time in enumerate(stored.time.values):
        found = {"track": stored.track.values}
        found |= {str(name): read(stored[name].variable, index) for name in names}
        found = {name: values[np.isfinite(found[run.axes[0]])] for name, values in found.items()}
        if "species" in found:
            found["species"] = np.array(run.case.densities)[found["species"].astype(int)]
        columns = {name: xr.Variable("row", values) for name, values in found.items()}
        yield {"time": xr.Variable((), time)} | columns


def _summary(run: Run) -> Iterator[Columns]:
    yield {name: xr.Variable("row", [value]) for name, value in results(run).items()}


_TABLES: dict[str, Callable[[Run], Iterator[Columns]]] = {
    "fields": _fields,
    "diagnostics": _diagnostics,
    "summary": _summary,
    "f": _distribution,
    "tracks": _tracks,
}
_NOTHING = {
    "f": 'table = "f" needs a stored f; run the case with output.f = "last" or "all"',
    "tracks": 'table = "tracks" needs a whole run of a case with output.tracks; a frame has none',
    "diagnostics": 'table = "diagnostics" needs a run that has begun; a frame has none',
}
