"""A table with one point a line: a time, a place, a value, and perhaps its sigma."""

import re

import numpy as np

from ...case.files import Request
from ...case.files.delimited import Sheet, is_number
from ...case.files.header import bare_names
from .cells import cell, check_widths, values_in
from .points import TIME_NAMES, Points, Wanted

_PLACES = ("position", "place", "distance", "radius")  # along the only axis
_ERRORS = ("σ", "sd", "std", "stdev", "se", "sem", "stderr", "err", "error", "uncertainty", "noise")
# Columns that tell nothing of what was measured, so that rows which differ only there are repeats.
_IDLE = re.compile(
    r"|notes?|comments?|remarks?|id|index|row|unnamed: \d+|rep|repeat|replicate|frame|n|count"
    r"|cell_volume|title|case_json"
)
_SAMPLE = 200  # rows, from which a column is told to hold numbers


def header_of(sheet: Sheet) -> list[str]:
    """The last heading that names a time and something else, without units; or else none."""
    for names in map(bare_names, reversed([*sheet.comments, *sheet.headings])):
        if len(names) > 1 and {name.lower() for name in names}.intersection(TIME_NAMES):
            counts = [row.cells[0] for row in sheet.rows[:2]] == ["1", "2"]
            is_short = len(names) == len(sheet.rows[0].cells) - 1 and sheet.delimiter != ","
            return ["", *names] if counts and is_short else names  # R names no row numbers
    return []


def read(sheet: Sheet, names: list[str], request: Request, wanted: Wanted) -> Points:
    wanted.check_size(len(sheet.rows))
    check_widths(sheet, sheet.rows, len(names), wanted)
    free = dict(enumerate(names))

    def take(*choices: str) -> list[int]:
        """The column with one of these names, or none; capitals count only in a tie."""
        found = [k for k, name in free.items() if name in choices]
        found = found or [k for k, name in free.items() if name.lower() in choices]
        if len(found) > 1:
            raise wanted.refusal(
                f"has the columns {' and '.join(names[k] for k in found[:4])}, and either could be "
                f"the {choices[0]}; keep one, or rename the others"
            )
        for column in found:
            del free[column]
        return found

    value = take("value") or take(*wanted.observed)
    columns = take("time") or take("t")
    for axis in wanted.axes:
        place = take(axis) or (take(*_PLACES) if len(wanted.axes) == 1 else [])
        if not place:
            raise wanted.lacks_places()
        columns += place
    sigma = take("sigma") or take(*_ERRORS)
    value = value or [_only_other(sheet, free, wanted)]
    free.pop(value[0], None)
    table = values_in(sheet, sheet.rows, [*columns, *value, *sigma], request, wanted).T
    for index in np.flatnonzero(np.isnan(table[: len(columns)]).any(axis=0)):
        if np.isfinite(table[len(columns), index]):
            cause = f"it has a value, but lacks its {' or '.join(['time', *wanted.axes])}; add that"
            raise wanted.refusal(cause, sheet.rows[index].line)
    _refuse_a_mixture(sheet, table[: len(columns)], free, wanted)
    coordinates = dict(zip(("time", *wanted.axes), table, strict=False))
    return Points(coordinates, table[len(columns)], table[-1] if sigma else None)


def _only_other(sheet: Sheet, free: dict[int, str], wanted: Wanted) -> int:
    """The column of values, where none is named after what is observed."""
    others = [k for k, name in free.items() if not _IDLE.fullmatch(name.lower())] or [
        k for k, name in free.items() if name.lower() in ("n", "count")
    ]
    sample = sheet.rows[:: max(1, len(sheet.rows) // _SAMPLE)]
    others = [k for k in others if any(is_number(cell(row, k)) for row in sample)] or others
    if len(others) != 1:
        found = f"the columns {', '.join(free[k] for k in others[:8])}" if others else "no column"
        raise wanted.refusal(
            f"has {found} besides {' and '.join(['time', *wanted.axes])}, and none is named "
            f"{wanted.observed[0]} or value; give that name to the measured one"
        )
    if (name := free[others[0]]) in (
        *wanted.case.cell_fields,
        *wanted.case.chemicals,
        *wanted.case.measures,
    ):
        raise wanted.refusal(
            f"holds {name}, but observe is of {wanted.observed[0]}; observe {name}, or name that "
            "column value"
        )
    return others[0]


def _refuse_a_mixture(
    sheet: Sheet, places: np.ndarray, free: dict[int, str], wanted: Wanted
) -> None:
    """Rows at one time and place are repeats, unless another column may tell them apart."""
    telling = [k for k, name in free.items() if not _IDLE.fullmatch(name.lower())]
    order = np.lexsort(places)
    for pair in np.flatnonzero((np.diff(places[:, order]) == 0).all(axis=0)) if telling else ():
        one, other = (sheet.rows[index] for index in order[pair : pair + 2])
        for column in (k for k in telling if cell(one, k) != cell(other, k)):
            raise wanted.refusal(
                f"it has the {' and '.join(['time', *wanted.axes])} of line {one.line}, with "
                f"another {free[column]}; give each experiment a file of its own, or if these are "
                "repeats of one measurement, remove that column or name it replicate",
                other.line,
            )
