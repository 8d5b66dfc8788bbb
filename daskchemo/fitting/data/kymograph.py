"""A matrix in text whose first row and column are the times and the places, in either order."""

import re

import numpy as np

from ...case.files import Request
from ...case.files.delimited import Row, Sheet, is_number
from ...case.files.header import bare_names
from ...compute.arrays import Array
from .cells import check_widths, is_gap, values_in
from .points import TIME_NAMES, Points, Wanted, on_grid

_PLACE_NAMES = ("x", "r", "position", "place", "distance", "radius")
_NAMED = re.compile(r"(x|r|t|time)\s*[=_ ]\s*(\S+)", re.IGNORECASE)  # a heading such as x=0.5


def has_named_columns(sheet: Sheet) -> bool:
    return bool(sheet.headings and sheet.headings[-1][2:]) and all(
        (match := _NAMED.fullmatch(text)) and is_number(match[2]) for text in sheet.headings[-1][1:]
    )


def read(sheet: Sheet, request: Request, wanted: Wanted) -> Points:
    (axis,), rows = wanted.axes, _rows(sheet)
    wanted.check_size(len(rows) * len(rows[0].cells))
    corner, width = rows[0].cells[0], len(rows[0].cells)
    for row in (row for row in rows if len(row.cells) > width):
        cause = f"it has {len(row.cells)} values, and the first row {width}"
        raise wanted.refusal(f"{cause}; give each column its coordinate", row.line)
    check_widths(sheet, rows, width, wanted)
    rows[0] = Row(rows[0].line, ["0", *rows[0].cells[1:]])
    table = values_in(sheet, rows, range(width), request, wanted)
    down, across, values = table[1:, 0], table[0, 1:], table[1:, 1:]
    fills_the_corner = not is_number(corner) or is_gap(corner) or corner.strip("+-0.,eE") == ""
    is_named = _times_run_down(corner) is not None
    if is_named:
        _check_labels(across, [rows[0].line] * len(across), wanted)
        _check_labels(down, [row.line for row in rows[1:]], wanted)
    elif is_number(corner):  # a table that starts at t = 0 has a 0 there too
        has_header = bool(sheet.headings) and len(sheet.headings[-1]) == width
        fills_the_corner &= not (has_header or (table[:, 1] == table[0, 1]).all())
    if not (
        fills_the_corner and values.size and all(_are_labels(x, is_named) for x in (down, across))
    ):
        raise wanted.refusal(
            f"has no header that names time, {axis} and a value; nor are its first row and column "
            "distinct times and places, in order. For a table add that header. For a kymograph "
            f"add the coordinates, with time\\{axis} in the corner if each row is one time"
        )
    times_run_down = _times_run_down(corner) if is_named else _guess(down, across, wanted)
    if times_run_down:
        return on_grid({"time": down, axis: across}, values)
    return on_grid({"time": across, axis: down}, values.T)


def _rows(sheet: Sheet) -> list[Row]:
    """Without an empty margin, and with a cell in the corner."""
    rows = sheet.rows
    if has_named_columns(sheet):
        matches = [_NAMED.fullmatch(text) for text in sheet.headings[-1][1:]]
        names, labels = zip(*(match.groups() for match in matches if match), strict=True)
        corner = "x" if names[0].lower() in TIME_NAMES else "time"
        rows = [Row(rows[0].line - 1, [corner, *labels]), *rows]
    margin = min(next(k for k, text in enumerate(row.cells) if text) for row in rows)
    first, *rest = (Row(line, cells[margin:]) for line, cells in rows)
    widest = max((len(row.cells) for row in rest), default=0)
    if len(first.cells) == widest - 1 and is_number(first.cells[0]):  # R writes no corner
        first = Row(first.line, ["", *first.cells])
    return [first, *rest]


def _check_labels(labels: Array, lines: list[int], wanted: Wanted) -> None:
    is_first = np.isin(range(len(labels)), np.unique(labels, return_index=True)[1])
    for index in np.flatnonzero(~(np.isfinite(labels) & is_first)):
        fault = f"repeated ({labels[index]:g})" if np.isfinite(labels[index]) else "missing"
        cause = f"a time or a place is {fault}; give each row and each column its own"
        raise wanted.refusal(cause, lines[index])


def _are_labels(numbers: Array, in_any_order: bool) -> bool:
    steps = np.diff(np.sort(numbers) if in_any_order else numbers)
    return bool(np.isfinite(numbers).all() and ((steps > 0).all() or (steps < 0).all()))


def _times_run_down(corner: str) -> bool | None:
    """The corner names the first column, and after a slash perhaps the first row."""
    words = [*bare_names([re.split(r"[/\\|]", corner)[0].strip()]), ""]
    name = words[0].lower()
    return True if name in TIME_NAMES else False if name in _PLACE_NAMES else None


def _guess(down: Array, across: Array, wanted: Wanted) -> bool:
    """Only one way round may lie within the case's time span and its domain."""
    (axis,) = wanted.axes
    rows_fit, columns_fit = (
        not (wanted.outside("time", times).any() or wanted.outside(axis, places).any())
        for times, places in ((down, across), (across, down))
    )
    if rows_fit and columns_fit:
        raise wanted.refusal(
            "is ambiguous: its times could run down the first column or along the first row. "
            f"Write time\\{axis} in the top left cell if each row is one time, or else {axis}\\time"
        )
    return not columns_fit
