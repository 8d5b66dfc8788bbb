"""A matrix in text, whose first row and column may be labels: counts, or coordinates."""

import re
from itertools import combinations
from typing import Any

import numpy as np

from ...compute.arrays import Array
from .delimited import Row, Sheet, is_number, not_a_number, numbers
from .field import Field, Request, check_shape, from_grid, from_page
from .header import names_in

_WHOLE = re.compile(r"\d+")
_CORNER = re.compile(r"|[xy]|x ?[/\\] ?y|y ?[/\\] ?x")
_INDEX_NAMES = ("", "index", "row", "unnamed: 0")
_MARK_LABELS = (
    "If they are labels, give both a row and a column of them and leave the top left cell empty, "
    "or remove them. If they are values, put a row of names above them, or save the matrix as .npy"
)


def read(sheet: Sheet, request: Request) -> Field:
    margin = min((next(k for k, c in enumerate(row.cells) if c) for row in sheet.rows), default=0)
    rows = [Row(line, cells[margin:]) for line, cells in sheet.rows]
    if len(rows) < 2 or len(rows[0].cells) < 2:
        raise request.refusal(
            "has fewer than two rows and two columns of numbers; give a matrix of values"
        )
    widths = {len(row.cells) for row in rows[1:]}
    if sheet.delimiter == " " and len(rows) > 3 and widths == {len(rows[0].cells) + 1}:
        rows[0].cells.insert(0, "")  # between spaces an empty corner cannot be seen
    corner = rows[0].cells[0].lower()
    if _CORNER.fullmatch(corner):
        rows[0].cells[0] = "0"
        return _labelled(_values(rows, sheet, request), corner.startswith("x"), request)
    if not any(is_number(row.cells[0]) for row in rows):  # the names of rows
        rows = [Row(line, cells[1:]) for line, cells in rows]
    values = _values(rows, sheet, request)
    _refuse_a_table(values, names_in(sheet, request), request)
    header, width = sheet.headings[-1][margin:] if sheet.headings else [], values.shape[1]
    if len(header) == width - 1 > 1 and _counts(values[:, 0]):
        header = ["", *header]  # R writes no name above its row numbers
    if len(header) != width:
        field = _unnamed(values, [row.cells for row in rows], request)
    elif header[0].lower() in _INDEX_NAMES and _counts(values[:, 0]):
        field = from_page(values[:, 1:])
    elif header[0].lower() in ("", "y") and _in_order(values[:, 0]) and not _continues(values.T):
        raise request.refusal(
            "has what may be coordinates in its first column, but names in its first row; give "
            "coordinates for both, or for neither"
        )
    else:
        field = from_page(values)
    check_shape(field.values.shape[::-1], request)
    return field


def _unnamed(table: Array, texts: Any, request: Request) -> Field:
    """With no names above it, a first row or column may be labels that are numbers too."""
    columns = list(zip(*texts, strict=True))
    if _typed_as_a_count(table, texts):
        return from_page(table[1:])
    if _typed_as_a_count(table.T, columns):
        return from_page(table[:, 1:])
    if _has_coordinates(table, request):
        return _labelled(table, False, request)
    if _only_counts(table, "row", request):
        return from_page(table[1:])
    return from_page(table[:, 1:] if _only_counts(table.T, "column", request) else table)


def _values(rows: list[Row], sheet: Sheet, request: Request) -> Array:
    width = len(rows[0].cells)
    for line, cells in rows:
        if len(cells) != width:
            raise request.refusal(
                f"it has {len(cells)} value(s), and line {rows[0].line} has {width}; give every "
                "row the same number, with a 0 for an empty cell",
                line,
            )
    values = numbers(rows, range(width), sheet.delimiter, request)
    for i, j in np.argwhere(np.isnan(values)):
        if not is_number(cell := rows[i].cells[j]):
            place = f"line {rows[i].line}, column {j + 1}"
            raise request.refusal(f"has no number at {place}: {not_a_number(cell)}")
    return values


def _refuse_a_table(values: Array, names: list[str], request: Request) -> None:
    count, width = values.shape
    named = len(names) == width and "rho" in map(str.lower, names)
    if named or (width <= 3 and count > 4 * width) or _lists_a_grid(values):
        raise request.refusal(
            f"has {count} rows of {width} values, like a table; in the plane give a matrix, or "
            f"columns under the header x, y, {request.name}"
        )


def _lists_a_grid(values: Array) -> bool:
    """Whether two of a few columns hold each point of a grid once, as x and y would."""
    count, width = values.shape
    if not 3 <= width <= 12 or count < max(9, 2 * width):
        return False
    sizes = [len(np.unique(column)) for column in values.T]
    return any(
        min(sizes[i], sizes[j]) > 2
        and sizes[i] * sizes[j] == count == len(np.unique(values[:, [i, j]], axis=0))
        for i, j in combinations(range(width), 2)
    )


def _labelled(table: Array, rows_are_x: bool, request: Request) -> Field:
    """The first row and column are positions, unless they only count."""
    values, across, down = table[1:, 1:], table[0, 1:], table[1:, 0]
    check_shape(values.shape, request)
    if _counts(across) and _counts(down):
        return from_page(values)
    if not (_in_order(across) and _in_order(down)):
        raise request.refusal(
            "has no value in its top left cell, and its first row and column are not positions in "
            "order; fill that cell, or sort them"
        )
    if rows_are_x:
        return from_grid(values, [down, across], request)
    return from_grid(values.T, [across, down], request)


def _has_coordinates(table: Array, request: Request) -> bool:
    """Whether the first row and column are labels, around a corner that only fills a place.

    NumPy and MATLAB can leave no cell empty, so their users put 0 or NaN there. gnuplot puts the
    number of columns.
    """
    across, down = table[0, 1:], table[1:, 0]
    filler = table[0, 0] in (0, len(across)) or np.isnan(table[0, 0])
    if not (filler and min(table.shape) > 2 and _in_order(across) and _in_order(down)):
        return False
    if _continues(table[:, 1:]) and _continues(table[1:].T):
        return False
    both_signs = all(own.min() < 0 < own.max() for own in (across, down))
    if np.isnan(table[0, 0]) or (both_signs and (not request.signed or _even(across))):
        return True
    if min(table.shape) > 3 and _counts(across) and _counts(down):
        return True
    raise request.refusal(
        f"has {table[0, 0]:g} in its top left cell, beside a row and a column in order, which may "
        f"be coordinates. {_MARK_LABELS}"
    )


def _typed_as_a_count(table: Array, texts: Any) -> bool:
    """Whether the first row is 0, 1, 2, … above values that all have a decimal mark.

    That is how pandas writes a header. A format such as %g does so too, if only that row is whole.
    """
    if len(table) < 3 or not (_counts(table[0]) and all(map(_WHOLE.fullmatch, texts[0]))):
        return False
    if any(_WHOLE.fullmatch(cell) for cells in texts[1:] for cell in cells):
        return False
    is_a_ramp = _continues(table) and _even(table[1]) and _even(table[2])
    return bool((table[1:] % 1 == 0).any()) or not is_a_ramp


def _only_counts(table: Array, kind: str, request: Request) -> bool:
    """Whether the first row is a count above a square. Another that may be labels is refused."""
    (count, width), first = table.shape, table[0]
    if min(count, width) < 3 or _continues(table):
        return False
    if _counts(first) and count == width + 1:
        return True
    from_zero = _counts(first) and first[0] == 0
    if (width > 3 and _even(first)) or (width > 4 and _even(first[1:])) or from_zero:
        shown = ", ".join(f"{value:g}" for value in first[:3])
        raise request.refusal(
            f"has a first {kind} of {shown}, …, in even steps and unlike the next. {_MARK_LABELS}"
        )
    return False


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _in_order(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _even(values: Array) -> bool:
    """In equal steps, to within the rounding of a few printed digits."""
    steps = np.diff(values)
    return _in_order(values) and bool(np.ptp(steps) < abs(steps.mean()) / 50)


def _continues(table: Array) -> bool:
    """Whether the first row carries on the field below it, which a row of labels does not.

    Then the next rows are in order too, and the second difference down the columns is not much
    larger at the top than further in.
    """
    if len(table) < 3 or not (_in_order(table[1, 1:]) and _in_order(table[2, 1:])):
        return False
    bends = abs(np.diff(table, 2, axis=0)).max(axis=1)
    return bool(bends[0] <= 6 * bends[1:].max(initial=0) + 1e-4 * abs(table[:3]).max())
