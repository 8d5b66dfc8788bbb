"""Which column of a table is which."""

import re
from typing import NamedTuple

from .delimited import Sheet, is_number
from .field import Request

_POSITIONS = ("x", "r", "position", "radius", "v", "speed", "omega")
_NOTE = re.compile(
    r"(?:.*[ _])?(?:notes?|comments?|remarks?|err|error|std|stdev|stderr|sd|se|sem|uncertainty)"
    r"|id|index|unnamed: \d+"
)
_UNIT = re.compile(r"\s*(?:[(\[].*[)\]]|\s/\s.*)$")
_EXPORTED_NAMES = {"cellvolume": "cell_volume", "casejson": "case_json"}
_EXPORTED_AXES = (["x"], ["r"], ["x", "y"])
_VELOCITY_AXES = (["v"], ["omega", "theta"])
_SAMPLE = 200  # rows, from which a column is told to hold numbers


class Layout(NamedTuple):
    """The numbers of the columns that are read."""

    places: list[int]
    value: int
    velocities: dict[str, int] | None = None  # if the value is f
    time: int | None = None
    run: int | None = None
    volume: int | None = None
    case: int | None = None


def names_in(sheet: Sheet, request: Request) -> list[str]:
    """The header, without units: the last heading that names a column we know, if any does."""
    width = len(sheet.rows[0].cells) if sheet.rows else 0
    known = {*_POSITIONS, request.name.lower(), *request.other_names}
    comments = [cells for cells in map(bare_names, sheet.comments) if len(cells) == width]
    for names in reversed([*comments, *map(bare_names, sheet.headings)]):
        if len(names) > 1 and known.intersection(map(str.lower, names)):
            break
    else:
        names = bare_names(sheet.headings[-1]) if sheet.headings else []
    counts = [row.cells[0] for row in sheet.rows[:2]] == ["1", "2"]
    if sheet.delimiter != "," and counts and len(names) == width - 1 > 1:
        return ["", *names]  # R writes no name above its row numbers
    return names


def bare_names(cells: list[str]) -> list[str]:
    """Without units, which between spaces are cells of their own, and with an export's spelling."""
    names = [name for cell in cells if (name := _UNIT.sub("", cell[:100])) or not cell]
    return [_EXPORTED_NAMES.get(re.sub(r"[ ._-]", "", name.lower()), name) for name in names]


def layout_of(sheet: Sheet, request: Request) -> Layout:
    names = names_in(sheet, request)
    sample = [row.cells for row in sheet.rows[:_SAMPLE]]
    width = max(map(len, sample))
    columns = [[cells[k] for cells in sample if k < len(cells) and cells[k]] for k in range(width)]
    filled = [k for k, cells in enumerate(columns) if cells]
    numeric = [k for k in filled if 2 * sum(map(is_number, columns[k])) >= len(columns[k])]
    if len(names) < 2 or (sheet.delimiter == "," and numeric and numeric[-1] >= len(names)):
        return _unnamed(sheet, numeric, filled, request)
    return _exported(names, request) or _named(sheet, names, numeric, request)


def _unnamed(sheet: Sheet, numeric: list[int], filled: list[int], request: Request) -> Layout:
    """A third number may be half of a value with a decimal comma, or the value after an index."""
    if len(request.axes) == 2 or len(numeric) > 2:
        row = max(sheet.rows[:_SAMPLE], key=lambda row: sum(map(is_number, row.cells)))
        raise request.refusal(
            f"{' | '.join(row.cells)[:80]!r} has {len(row.cells)} value(s), and no header names "
            f"them all; add one that names {', '.join(request.axes)} and {request.name}, or put a "
            "semicolon between values that have decimal commas",
            row.line,
        )
    position, value, *_ = numeric if len(numeric) == 2 else [*filled, filled[-1] + 1]
    return Layout([position], value)


def _exported(names: list[str], request: Request) -> Layout | None:
    """An export has the run, swept keys, the time, the axes, rho or f, and the other fields.

    A swept key or a chemical may be called r or y, so only this order tells them from an axis.
    """
    if "case_json" in names and not {"cell_volume", "rho", "f", request.name} & {*names}:
        raise request.refusal(
            "is a run's diagnostics or summary, and holds no field; export with --table fields"
        )
    if {"species", "f", "case_json"} <= {*names} and "rho" not in names:
        raise request.refusal(
            "holds the f of several species; export with --table fields, or in Python pass the "
            "frame as initial="
        )
    first = "rho" if "rho" in names else "f"
    if not {"time", first, "cell_volume"} <= {*names}:
        return None
    time, end = names.index("time"), names.index(first)
    axes = names[time + 1 : end]
    tail = next((own for own in _VELOCITY_AXES if first == "f" and axes[-len(own) :] == own), [])
    if (places := axes[: len(axes) - len(tail)]) not in _EXPORTED_AXES:
        return None
    if places != list(request.axes):
        raise request.refusal(
            f"is from a run over {' and '.join(places)}, but this case is over "
            f"{' and '.join(request.axes)}; give it that run's model.geometry"
        )
    volume = names.index("cell_volume")
    fields = names[end:volume]
    wanted = first if request.name == "rho" else request.name
    if wanted not in fields:
        raise request.refusal(
            f"has the fields {fields[:10]}, and none is named {wanted}; rename the one you want"
        )
    return Layout(
        [time + 1 + k for k in range(len(places))],
        end + fields.index(wanted),
        {name: end - len(tail) + k for k, name in enumerate(tail)} or None,
        time,
        run=0 if names[0].rstrip("_") == "run" else None,
        volume=volume,
        case=len(names) - 1 if names[-1].rstrip("_") == "case_json" else None,
    )


def _named(sheet: Sheet, names: list[str], numeric: list[int], request: Request) -> Layout:
    free = dict(enumerate(names))

    def take(*wanted: str) -> int | None:
        """The column with the first of these names that is there; capitals count only in a tie."""
        for name in wanted:
            exact = [k for k, own in free.items() if own == name]
            found = exact or [k for k, own in free.items() if own.lower() == name.lower()]
            if len(found) > 1:
                raise request.refusal(f"has {len(found)} columns named {name}; keep one")
            if found:
                del free[found[0]]
                return found[0]
        return None

    value = take(request.name, *request.other_names)
    if len(request.axes) == 2:
        places = [k for k in map(take, request.axes) if k is not None]
    else:
        places = [k for k in [take(*request.axes, *_POSITIONS)] if k is not None]
    volume = take("cell_volume")
    run = None if volume is None else take("run")
    others = [k for k in numeric if free.get(k) and not _NOTE.fullmatch(free[k].lower())]
    missing = len(request.axes) - len(places) + (value is None)
    clocks = ("time", "Time", "TIME", "t", *["T"] * "".join(names).isupper())  # else a chemical
    times = [k for clock in clocks for k in others if free[k] == clock]
    time = times[0] if times and len(others) > missing else None
    others = [k for k in others if k != time]
    if len(others) < missing:  # a column is damaged or has no name, and its rows will show it
        spare = [k for k in range(len(names) + missing) if k in free or k >= len(names)]
        others = sorted(sorted(spare, key=lambda k: (k not in others, k not in numeric))[:missing])
    if missing and len(others) > missing:
        lacks = request.name if value is None else request.axes[0]
        raise request.refusal(
            f"it has {len(sheet.rows[0].cells)} values, under {', '.join(names[:12])}, and none is "
            f"named {lacks}; give that name to the column you want, or remove the others",
            sheet.rows[0].line,
        )
    if len(places) < len(request.axes):
        places.append(others.pop(0))
    return Layout(places, others[0] if value is None else value, None, time, run, volume)
