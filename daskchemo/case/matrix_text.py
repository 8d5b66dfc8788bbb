"""A matrix of numbers in text, as people, spreadsheets and data frames save it."""

import csv
import re
import unicodedata
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError

Rows = list[tuple[int, list[str]]]  # each with the number of its line
_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|sep=.$)")  # not a spreadsheet's error
_SAMPLE = 20  # lines, from which the delimiter is told


def parse_matrix(text: str, where: str) -> tuple[Array, Any, Any]:
    """The rows, and if the file gives them, the x of each column and the y of each row.

    A file may also list one point a line, under a header that names x and y.
    """
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _COMMENT.match(line)]
    sample = [line for line in lines if line[1].strip()][:_SAMPLE]
    delimiter = max(";\t,| ", key=lambda mark: sum(_score(c) for _, c in _split(sample, mark)))
    rows = _split(lines, delimiter)
    titles = 0
    while titles < len(rows) and not any(map(_is_number, rows[titles][1])):
        titles += 1
    headers, rows = [[cell.lower() for cell in cells] for _, cells in rows[:titles]], rows[titles:]
    header = next((h for h in headers if "x" in h and "y" in h), headers[-1] if headers else [])
    if len(rows) < 2 or len(rows[0][1]) < 2:
        raise InputError(
            f"{where} has fewer than two rows and two columns of numbers; give a matrix of values"
        )
    if lists_points := "x" in header and "y" in header:
        header, rows = _wanted_columns(header, rows, where)
    if delimiter != "," and "," in text and any("." in "".join(cells) for _, cells in rows):
        _refuse_commas(rows, where)
    if lists_points:
        return _points(_numbers(rows, where), header, where)
    corner = rows[0][1][0].lower()
    if corner in ("", "x", "y") or set(corner) in ({"x", "y", "/"}, {"x", "y", "\\"}):
        rows[0][1][0] = "0"
        return _labelled(_numbers(rows, where), corner.startswith("x"), where)
    if not any(_is_number(cells[0]) for _, cells in rows):  # names of rows
        rows = [(number, cells[1:]) for number, cells in rows]
    values = _numbers(rows, where)
    if header[:1] == [""] and len(header) == values.shape[1] and _counts(values[:, 0]):
        values = values[:, 1:]
    if len(values) == values.shape[1] + 1 and _counts(values[0]):  # a data frame's header
        values = values[1:]
    if values.shape[1] <= 3 and len(values) > 4 * values.shape[1]:
        raise InputError(
            f"{where} has {len(values)} rows of {values.shape[1]} values, like a table; in the "
            "plane give a matrix, or three columns under the header x, y, rho"
        )
    return values, None, None


def _split(lines: list[tuple[int, str]], delimiter: str) -> Rows:
    """Without blank lines, or the empty columns around the table."""
    rows = []
    for number, line in lines:
        if '"' in line:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    blank = min((next(k for k, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(number, cells[blank:]) for number, cells in rows] if blank else rows


def _is_number(cell: str) -> bool:
    return len(cell) < 64 and bool(_NUMBER.fullmatch(cell))


def _score(cells: list[str]) -> float:
    """The share of a row that is numbers, if there are several."""
    return sum(map(_is_number, cells)) / len(cells) if len(cells) > 1 else 0.0


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _refuse_commas(rows: Rows, where: str) -> None:
    for number, cells in rows:
        if found := next((cell for cell in cells if "," in cell and _is_number(cell)), None):
            raise InputError(
                f"{where}, line {number}: {found} has a comma, but the file also uses decimal "
                "points; use one decimal mark and no thousands separators"
            )


def _numbers(rows: Rows, where: str) -> Array:
    width = len(rows[0][1])
    values = np.empty((len(rows), width))
    for row, (number, cells) in zip(values, rows, strict=True):
        if len(cells) != width:
            raise InputError(
                f"{where}, line {number}: it has {len(cells)} value(s), and line {rows[0][0]} has "
                f"{width}; give every row the same number, with a 0 for an empty cell"
            )
        try:
            row[:] = [float(cell.replace(",", ".").replace("_", "?")) for cell in cells]
        except ValueError:
            column = next((k for k, cell in enumerate(cells) if not _is_number(cell)), 0)
            raise InputError(
                f"{where}, line {number}, column {column + 1}: {cells[column][:40]!r} is not a "
                "number; mend it"
            ) from None
    return values


def _labelled(table: Array, rows_are_x: bool, where: str) -> tuple[Array, Any, Any]:
    """The first row and column are positions, unless they only count."""
    values, across, down = table[1:, 1:], table[0, 1:], table[1:, 0]
    if _counts(across) and _counts(down):
        return values, None, None
    if any(np.ptp(np.sign(np.diff(places))) for places in (across, down) if len(places) > 1):
        raise InputError(
            f"{where} has no value in its top left cell, and its first row and column are not "
            "positions in order; fill that cell, or sort them"
        )
    return (values.T, down, across) if rows_are_x else (values, across, down)


def _wanted_columns(header: list[str], rows: Rows, where: str) -> tuple[list[str], Rows]:
    """Place, time and the value, which is `rho` or else the only other column of numbers."""
    first = dict(zip(header, rows[0][1], strict=False))
    places = [name for name in ("x", "y", "time", "t") if name in header]
    values = [name for name in first if name and name not in places and _is_number(first[name])]
    if "rho" not in header and len(values) != 1:
        raise InputError(f"{where} has the columns {header[:10]}; use x, y and rho")
    names = {*places, "rho" if "rho" in header else values[0]}
    width = 1 + max(map(header.index, names))  # the others become 0, to keep the columns' numbers
    kept = [
        (number, [c if name in names else "0" for name, c in zip(header, row, strict=False)])
        for number, cells in rows
        for row in [(cells + [""] * width)[:width]]
    ]
    return [name if name in names else "" for name in header[:width]], kept


def _points(table: Array, header: list[str], where: str) -> tuple[Array, Any, Any]:
    (value,) = set(header) - {"x", "y", "time", "t", ""}
    columns = dict(zip(header, table.T, strict=True))
    if not np.isfinite([columns["x"], columns["y"]]).all():
        raise InputError(f"{where} has an x or a y that is not finite; mend or remove that line")
    if (time := columns.get("time", columns.get("t"))) is not None:
        columns = {name: column[time == time.max()] for name, column in columns.items()}
    (x, across), (y, down) = (np.unique(columns[axis], return_inverse=True) for axis in "xy")
    distinct = len(np.unique(down * len(x) + across))
    if not distinct == len(down) == len(x) * len(y) or min(len(x), len(y)) < 2:
        raise InputError(
            f"{where} has {len(down)} points on {len(x)} values of x and {len(y)} of y; give every "
            "point of a grid once"
        )
    values = np.empty((len(y), len(x)))
    values[down, across] = columns[value]
    return values, x, y
