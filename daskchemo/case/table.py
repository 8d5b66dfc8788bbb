"""Two-column tables of numbers, as people and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from itertools import pairwise
from pathlib import Path

from ..errors import InputError
from .text import read_text

Rows = list[tuple[int, list[str]]]
_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_POSITION_NAMES = {"x", "r", "position", "radius", "v", "speed", "omega"}


def read_table(path: Path, key: str, signed: bool = False) -> list[tuple[float, float]]:
    """The (position, value) pairs of a CSV file, by position; values below 0 only if `signed`."""
    where = f"{key} = '{path}'"
    text = unicodedata.normalize("NFKC", read_text(path, key, megabytes=64))
    lines = text.replace("\u2212", "-").split("\n")
    try:
        delimiter = max(";\t,| ", key=lambda mark: sum(map(_is_data, _split(lines[:200], mark))))
        rows = _split(lines, delimiter)
    except csv.Error as error:
        raise InputError(f"{where} is not a table ({error}); save it as CSV") from None
    first = next((index for index, row in enumerate(rows) if _is_data(row)), len(rows))
    while first and any(_NUMBER.fullmatch(cell[:64]) for cell in rows[first - 1][1]):
        first -= 1  # a damaged row of data, which must not pass for a header
    header = rows[first - 1][1] if first else []
    rows = rows[first:]
    if len(rows) < 2:
        raise InputError(f"{where} has fewer than two rows of numbers; give position and value")
    swapped = len(header) > 1 and header[1].lower() in _POSITION_NAMES
    swapped = swapped and header[0].lower() not in _POSITION_NAMES
    rows = _without_notes(rows, header, delimiter)
    _refuse_mixed_decimal_marks(rows, where)
    pairs = sorted(_pair(n, cells[:: -1 if swapped else 1], where, signed) for n, cells in rows)
    for (left, low, _), (right, high, number) in pairwise(pairs):
        if left == right and low != high:
            raise InputError(f"{where}, line {number}: position {left:g} has two values; keep one")
    return list({position: value for position, value, _ in pairs}.items())


def _split(lines: list[str], delimiter: str) -> Rows:
    rows = []
    for number, line in enumerate(lines, start=1):
        if line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line):
            continue
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        cells = [part.strip() for part in parts if part.strip() or not delimiter.isspace()]
        if any(cells):
            rows.append((number, cells))
    # Only a column that is empty throughout may go: a note must not slide into an empty value.
    used = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
    return [
        (number, _trimmed([cells[k] for k in used if k < len(cells)])) for number, cells in rows
    ]


def _trimmed(cells: list[str]) -> list[str]:
    while not cells[-1]:
        cells.pop()
    return cells


def _is_data(row: tuple[int, list[str]]) -> bool:
    cells = row[1]
    return len(cells) >= 2 and all(len(cell) < 64 and _NUMBER.fullmatch(cell) for cell in cells[:2])


def _refuse_mixed_decimal_marks(rows: Rows, where: str) -> None:
    if not any("." in cell for row in rows if _is_data(row) for cell in row[1][:2]):
        return
    for number, cells in filter(_is_data, rows):
        if any("," in cell for cell in cells[:2]):
            raise InputError(
                f"{where}, line {number}: {cells} has a comma, but the file also uses decimal "
                "points; use one decimal mark and no thousands separators"
            )


def _without_notes(rows: Rows, header: list[str], delimiter: str) -> Rows:
    """Drop the columns after the second, if they are notes.

    A third number may be half of a value with a decimal comma, or the value itself after an index,
    so it is a note only under a header whose first two names settle that.
    """
    named = len(header) > 2 and (
        header[0].lower() in _POSITION_NAMES and header[1].lower() not in ("y", *_POSITION_NAMES)
    )
    named = named and not (delimiter == "," and max(len(cells) for _, cells in rows) > len(header))
    return [
        (
            number,
            cells[:2]
            if len(cells) > 2 and (named or not _NUMBER.fullmatch(cells[2][:64]))
            else cells,
        )
        for number, cells in rows
    ]


def _pair(number: int, cells: list[str], where: str, signed: bool) -> tuple[float, float, int]:
    def refuse(cause: str) -> InputError:
        return InputError(f"{where}, line {number}: {' | '.join(cells)[:80]!r} {cause}")

    if len(cells) != 2:
        raise refuse(
            f"has {len(cells)} value(s); give two, position then value, "
            "with a semicolon between them if they have decimal commas"
        )
    if not _is_data((number, cells)):
        raise refuse("is not two numbers; mend or remove the line")
    position, value = (float(cell.replace(",", ".")) for cell in cells)
    if not (math.isfinite(position) and math.isfinite(value) and (signed or value >= 0)):
        raise refuse("must be a finite position, then a finite value that is not negative")
    return position, value, number
