"""The numbers in a sheet of measured data, where a cell may be a gap."""

import re
from collections.abc import Sequence

import numpy as np

from ...case.files import Request
from ...case.files.delimited import Row, Sheet, not_a_number, numbers
from ...compute.arrays import Array
from .points import Wanted

_GAP = re.compile(r"|[-–—.?]|--|[-+]?nan|#?n/?a|<na>|null|none|missing", re.IGNORECASE)


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(cell))


def cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def values_in(
    sheet: Sheet, rows: list[Row], columns: Sequence[int], request: Request, wanted: Wanted
) -> Array:
    """With NaN for a gap. Any other text is refused."""
    values = numbers(rows, columns, sheet.delimiter, request)
    for index, place in np.argwhere(np.isnan(values)).tolist():
        if not is_gap(text := cell(rows[index], columns[place])):
            cause = not_a_number(text)
            if re.fullmatch(r"\d+[-:/]\d\d?([-:/ T.]\d+)*", text):
                cause = f"{text[:40]!r} is a date or a clock time; give the time since the start"
            raise wanted.refusal(f"in column {columns[place] + 1}, {cause}", rows[index].line)
    return values


def check_widths(sheet: Sheet, rows: list[Row], width: int, wanted: Wanted) -> None:
    """A short row ends in gaps, except between spaces, where an empty cell cannot be seen."""
    for line, cells in rows:
        if len(cells) > width and sheet.delimiter in ", ":
            mend = "use decimal points, and name every column"
        elif len(cells) < width and sheet.delimiter == " ":
            mend = "write NaN for a gap"
        else:
            continue
        raise wanted.refusal(f"it has {len(cells)} value(s), not {width}; {mend}", line)
