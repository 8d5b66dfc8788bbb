"""Text in rows and columns, as people, spreadsheets and data frames save it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from ..text import read_text
from .export_lines import export_lines
from .field import Request

Lines = list[tuple[int, str]]  # each with its number in the file
_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_MISSING = re.compile(r"#N/A|#[A-Z/0]+[!?]|N/?A|n/a|null")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)+|sep=.$")  # not a spreadsheet's error
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[,. '’]\d{3})+(?:[.,]\d+)?")  # as 1 234,5 or 1,234.5
_DELIMITERS = ";\t,| "  # in a tie the earlier wins
_SAMPLE = 50  # lines of numbers, from which the delimiter is told
_MOST_CELL_LINES = 500  # that one quoted cell may span; a title has no more characters


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    headings: list[list[str]]  # the titles, headers and units above the numbers
    comments: list[list[str]]  # those above the numbers; numpy.savetxt writes its header as one
    rows: list[Row]
    delimiter: str


def is_number(cell: str) -> bool:
    return len(cell) < 64 and bool(_NUMBER.fullmatch(cell))


def not_a_number(cell: str) -> str:
    """What is wrong with such a cell, and the mend."""
    if not cell:
        return "a cell is empty; fill it, with 0 if there is nothing there"
    if _GROUPED.fullmatch(cell[:64]):
        return f"{cell[:40]!r} has thousands separators; save the numbers without them"
    return f"{cell[:40]!r} is not a plain number, such as -1.5e3; mend it"


def read_sheet(request: Request, megabytes: int, every_frame: bool = False) -> Sheet:
    """Of one of our own exports only the last frame, unless `every_frame` is wanted."""
    lines = None if every_frame else export_lines(request)
    if lines is None:
        text = read_text(request.path, request.key, megabytes)
        lines = list(enumerate(text.split("\n"), 1))
    lines = [(number, _plain(line)) for number, line in lines]
    content = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    delimiter = _delimiter(line for _, line in content)
    rows = list(_rows(content, delimiter))
    first = next((k for k, row in enumerate(rows) if _count_numbers(row.cells) > 1), len(rows))
    while first and any(is_number(c) or _MISSING.fullmatch(c) for c in rows[first - 1].cells):
        first -= 1  # a damaged row of numbers, which must not pass for a header
    start = rows[first].line if first < len(rows) else 0
    comments = [
        _comment_cells(line[mark.end() :], delimiter)
        for number, line in lines[:start]
        if number < start and (mark := _COMMENT.match(line))
    ]
    return Sheet([row.cells for row in rows[:first]], comments, rows[first:], delimiter)


def numbers(rows: list[Row], columns: Sequence[int], delimiter: str, request: Request) -> Array:
    """Some columns of the rows, with NaN for a cell that is not a number."""
    values = np.empty((len(rows), len(columns)))
    with_comma: list[tuple[int, str]] = []
    has_point, commas_may_be_thousands = False, delimiter != ";"
    for found, (line, cells) in zip(values, rows, strict=True):
        own = [cells[k] if k < len(cells) else "" for k in columns]
        joined = " ".join(own)
        has_point |= "." in joined
        if "," in joined:
            marked = [cell for cell in own if "," in cell]
            with_comma = with_comma or [(line, cell) for cell in marked if is_number(cell)]
            commas_may_be_thousands &= all(map(_THOUSANDS.fullmatch, marked))
        try:
            found[:] = [float(cell.replace(",", ".").replace("_", "?")) for cell in own]
        except ValueError:
            found[:] = [float(c.replace(",", ".")) if is_number(c) else np.nan for c in own]
    if with_comma and (has_point or commas_may_be_thousands):
        line, cell = with_comma[0]
        doubt = "the file also uses decimal points" if has_point else "that may mark thousands"
        raise request.refusal(
            f"{cell} has a comma, but {doubt}; use one decimal mark, best a point, and no "
            "thousands separators",
            line,
        )
    return values


def _plain(line: str) -> str:
    """Wide digits, odd spaces and the minus sign become their ASCII forms."""
    return line if line.isascii() else unicodedata.normalize("NFKC", line).replace("\u2212", "-")


def _count_numbers(cells: list[str]) -> int:
    return sum(map(_is_meant_as_a_number, cells))


def _is_meant_as_a_number(cell: str) -> bool:
    return is_number(cell) or bool(_GROUPED.fullmatch(cell[:64]))


def _delimiter(lines: Iterable[str]) -> str:
    """Each line votes for the delimiter that puts most of its digits into numbers."""

    def digits(line: str, mark: str) -> int:
        cells = _cells(line, mark)
        found = list(filter(_is_meant_as_a_number, cells))
        in_a_note = mark == " " and any(
            re.search(r"\d[;,|][-+.]?\d", cell) for cell in cells if not is_number(cell)
        )
        return 0 if len(found) < 2 or in_a_note else sum(map(str.isdigit, "".join(found)))

    scores = ({mark: digits(line[:1000], mark) for mark in _DELIMITERS} for line in lines)
    votes = (max(own, key=own.__getitem__) for own in islice(scores, 5000) if any(own.values()))
    counts = Counter(islice(votes, _SAMPLE))
    return max(_DELIMITERS, key=counts.__getitem__) if counts else ","


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    """A cell in quotes, or else a bare one; then the delimiter. The csv module limits lengths."""
    mark = r"\s" if delimiter == " " else re.escape(delimiter)
    return re.compile(rf' *+(?:"((?:[^"]++|"")*+)" *|([^{mark}]*+))(?:{mark}|\Z)')


def _cells(line: str, delimiter: str) -> list[str]:
    """Without the empty cells at the end."""
    if '"' in line:
        found = _cell_pattern(delimiter).findall(line)
        cells = [(quoted.replace('""', '"') or bare).strip() for quoted, bare in found]
    else:
        cells = [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _comment_cells(text: str, delimiter: str) -> list[str]:
    """A header in a comment is typed by hand, and may have a delimiter of its own."""
    return _cells(
        text, next((mark for mark in delimiter.strip() + _DELIMITERS if mark in text), " ")
    )


def _rows(lines: Lines, delimiter: str) -> Iterator[Row]:
    """Without blank lines. A cell in quotes may hold line breaks."""
    index = 0
    while index < len(lines):
        number, text = lines[index]
        span = 1 + _continuation(lines, index, delimiter) if text.count('"') % 2 else 1
        if span > 1:
            text = " ".join(line for _, line in lines[index : index + span])
        if cells := _cells(text, delimiter):
            yield Row(number, cells)
        index += span


def _continuation(lines: Lines, index: int, delimiter: str) -> int:
    """How many more lines it takes to close a quote. A stray one must not swallow numbers."""
    for count, (_, line) in enumerate(lines[index + 1 : index + 1 + _MOST_CELL_LINES], 1):
        if _count_numbers(_cells(line.partition('"')[0], delimiter)) > 1:
            break
        if line.count('"') % 2:
            return count
    return 0
