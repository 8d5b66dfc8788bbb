"""The last frame of one of our own CSV exports, which as a whole may be larger than memory."""

import math
import re
from collections.abc import Iterable, Iterator

from .field import Request

_HEADER = re.compile(r"(run,(?:[^,]+,)*?)time,(?:[^,]+,)+cell_volume,title_*,case_json_*")
_CELL = r'(?:"(?:[^"]|"")*+"|[^,]*),'
_MOST_MB = 256


def export_lines(request: Request) -> list[tuple[int, str]] | None:
    """The numbered lines that matter, or None if the file is not an export as it was written.

    They are the header, the last frame, and the first row of every other frame, which tells its
    run. Rows begin with the run, the swept keys and the time, so within a frame they begin alike,
    and most can be passed over without being split.
    """
    try:
        file = request.path.open(encoding="utf-8-sig", errors="replace")
    except OSError:
        return None  # the reader of any other text says why
    with file:
        header = file.readline(2**16).rstrip("\n")
        if not (match := _HEADER.fullmatch(header)):
            return None
        up_to_time = re.compile(rf"(?:{_CELL}){{{match[1].count(',')}}}(\d[\d.e+-]*),")
        firsts, frame = [(1, header)], list[tuple[int, str]]()
        firsts_size = frame_size = 0
        beginning, time, latest = "", 0.0, -math.inf
        for number, row in _whole_rows(file):
            if not (beginning and row.startswith(beginning)):
                firsts.append((number, row))
                firsts_size += len(row)
                found = up_to_time.match(row)
                beginning, time = (found[0], float(found[1])) if found else ("", 0.0)
                if time > latest:
                    frame, frame_size, latest = [], 0, time
            elif time == latest:
                frame.append((number, row))
                frame_size += len(row)
            if firsts_size + frame_size > _MOST_MB * 2**20:
                raise request.refusal(
                    f"has a frame over the limit of {_MOST_MB} MB; export the run to .nc"
                )
    return sorted(firsts + frame)


def _whole_rows(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. A title, in quotes, may span several."""
    parts: list[str] = []
    quotes = number = 0
    for number, line in enumerate(lines, 2):
        parts.append(line.rstrip("\n"))
        quotes += line.count('"')
        if quotes % 2 == 0:
            yield number + 1 - len(parts), " ".join(parts)
            parts = []
    yield from enumerate(parts, number + 1 - len(parts))  # a quote was never closed
