"""A table with one point a line: its position, then its value. Our own CSV exports are such."""

import json
from itertools import filterfalse
from typing import Any

import numpy as np

from ...compute.arrays import Array
from .delimited import Row, Sheet, is_number, not_a_number, numbers
from .field import ONE_MEMBER, Axis, Field, Request, first_bad_value, in_time
from .header import Layout, layout_of, names_in

_TOO_FEW = "has fewer than two rows of numbers; give position and value"


def lists_points(sheet: Sheet, request: Request) -> bool:
    """Whether a file for the plane is such a table, and not a matrix."""
    names = {name.lower() for name in names_in(sheet, request)}
    return {"x", "y"} <= names or "cell_volume" in names or "case_json" in names


def read(sheet: Sheet, request: Request) -> Field:
    if not sheet.rows:
        raise request.refusal(_TOO_FEW)
    layout = layout_of(sheet, request)
    _refuse_wide_rows(sheet, layout, request)
    rows = _last_frame(sheet, layout, request)
    if not (request.timed and layout.time is not None and len(rows) < len(sheet.rows)):
        return _frame(rows, sheet, layout, request)
    stamps = _finite(sheet.rows, [layout.time], sheet, request)[:, 0]
    times, counts = np.unique(stamps, return_counts=True)
    groups = np.split(np.argsort(stamps, kind="stable"), np.cumsum(counts)[:-1])
    frames = [_frame([sheet.rows[k] for k in own], sheet, layout, request) for own in groups]
    return in_time(frames, times, request)


def _frame(rows: list[Row], sheet: Sheet, layout: Layout, request: Request) -> Field:
    if len(rows) < 2:
        raise request.refusal(_TOO_FEW)
    axes = [*layout.places, *(layout.velocities or {}).values()]
    volume = [] if layout.volume is None else [layout.volume]
    table = _finite(
        rows, [*axes, layout.value, *volume], sheet, request, len(axes) if request.masked else None
    )
    values = table[:, len(axes)]
    if found := first_bad_value(values, request.signed, from_a_run=bool(volume)):
        raise _bad_row(rows[found[0][0]], f"holds {values[found[0]]:g}; {found[1]}", request)
    positions, order = _grid(table[:, : len(axes)], values, rows, request)
    count = len(layout.places)
    places = [Axis(own) for own in positions[:count]]
    if volume:
        volumes = table[order, -1].reshape(*order.shape[:count], -1)[..., 0]
        places = _cells(positions[:count], volumes, request)
    if not layout.velocities:
        return Field(values[order], tuple(places))
    velocities = dict(zip(layout.velocities, positions[count:], strict=True))
    return Field(values[order], tuple(places), velocities, _case(sheet.rows[0], layout))


def _bad_row(row: Row, cause: str, request: Request) -> Exception:
    return request.refusal(f"{' | '.join(row.cells)[:80]!r} {cause}", row.line)


def _finite(
    rows: list[Row], columns: list[int], sheet: Sheet, request: Request, outside: int | None = None
) -> Array:
    """In the column numbered `outside`, a blank or a NaN is a cell outside the mask."""
    table = numbers(rows, columns, sheet.delimiter, request)
    if outside is not None:
        for index in np.flatnonzero(np.isnan(table[:, outside])):
            text = "".join(rows[index].cells[columns[outside] :][:1])
            table[index, outside] = 0.0 if text.strip().lower() in ("", "nan") else np.nan
    for index in np.flatnonzero(~np.isfinite(table).all(axis=1))[:1]:
        row = rows[index]
        texts = [row.cells[k] for k in columns if k < len(row.cells)]
        if len(texts) < len(columns):
            cause = f"has {len(row.cells)} value(s), which is too few; mend or remove the line"
        elif all(map(is_number, texts)):
            cause = "is not finite; mend or remove the line"
        else:
            wanted = "two numbers" if len(row.cells) < 4 and len(columns) == 2 else "all numbers"
            cause = f"is not {wanted}: {not_a_number(next(filterfalse(is_number, texts)))}"
        raise _bad_row(row, cause, request)
    return table


def _refuse_wide_rows(sheet: Sheet, layout: Layout, request: Request) -> None:
    """Between commas, a decimal comma makes one cell too many, and shifts those after it."""
    width = max(len(names_in(sheet, request)), layout.value + 1, max(layout.places) + 1)
    for row in sheet.rows if sheet.delimiter == "," else ():
        if len(row.cells) > width and is_number(row.cells[width]):
            cause = f"has {len(row.cells)} values, which is too many; use decimal points"
            raise _bad_row(row, cause, request)


def _last_frame(sheet: Sheet, layout: Layout, request: Request) -> list[Row]:
    rows = sheet.rows
    if layout.run is not None:
        runs = {row.cells[layout.run] for row in rows if len(row.cells) > layout.value}
        if len(runs) > 1:
            raise request.refusal(f"holds {len(runs)} runs of a sweep; {ONE_MEMBER}")
    if layout.time is None:
        return rows
    times, places = _finite(rows, [layout.time, layout.places[0]], sheet, request).T
    is_last = times == times.max()
    last, earlier = places[is_last], places[~is_last]
    if layout.volume is None and not ((last.min() <= earlier) & (earlier <= last.max())).any():
        return rows  # one profile, with the time at which each point was measured
    return [rows[k] for k in np.flatnonzero(is_last)]


def _grid(
    points: Array, values: Array, rows: list[Row], request: Request
) -> tuple[list[Array], Any]:
    """The rising positions along each axis, and the index of the row at each point of the grid."""
    found = [np.unique(column, return_inverse=True) for column in points.T]
    positions, shape = [own for own, _ in found], tuple(len(own) for own, _ in found)
    if np.prod(shape, dtype=float) <= len(rows) and min(shape[: len(request.axes)]) > 1:
        order = np.full(shape, -1)
        indices = tuple(index for _, index in found)
        order[tuple(index[::-1] for index in indices)] = np.arange(len(rows))[::-1]
        for clash in np.flatnonzero(values[order[indices]] != values)[:1]:
            place = ", ".join(f"{position:g}" for position in points[clash])
            raise request.refusal(
                f"position {place} has two values; keep one, and if the table runs over more "
                f"than {' and '.join(request.axes)}, keep one slice of it",
                rows[clash].line,
            )
        if order.min() >= 0:
            return positions, order
    counts = " and ".join(f"{n} of {name}" for n, name in zip(shape, request.axes, strict=False))
    raise request.refusal(
        f"has {len(rows)} points, whose distinct values are {counts}; give every point of a grid "
        "once, with two or more along each axis"
    )


def _cells(centers: list[Array], volumes: Array, request: Request) -> list[Axis]:
    """The edges of an export's cells, from their centres and volumes.

    Along an axis the widths are in proportion to the volumes, or for rings to volume over radius.
    The distance from the first centre to the last gives the scale. Along r, shells may fit better.
    """
    axes = []
    for index, (name, middles) in enumerate(zip(request.axes, centers, strict=True)):
        with np.errstate(all="ignore"):
            sizes = np.moveaxis(volumes, index, 0).reshape(len(middles), -1).sum(axis=1)
            forms = [sizes / middles, _shell_widths(middles, sizes)] if name == "r" else [sizes]
            for form in forms:
                form *= (middles[-1] - middles[0]) / (form.sum() - (form[0] + form[-1]) / 2)
            widths = min(forms, key=lambda w: abs(np.diff(middles) / (w[:-1] + w[1:]) - 0.5).max())
            lower, upper = middles - widths / 2, middles + widths / 2
            adjoin = abs(upper[:-1] - lower[1:]) < np.minimum(widths[:-1], widths[1:]) / 20
        if not adjoin.all():
            raise request.refusal(
                f"has cells that do not adjoin at {name} = {upper[adjoin.argmin()]:g}, so rows or "
                "digits were lost; export it again, or remove the column cell_volume to have its "
                "points joined by straight lines"
            )
        # The narrower neighbour knows a shared edge to more digits.
        shared = np.where(widths[:-1] < widths[1:], upper[:-1], lower[1:])
        axes.append(Axis(middles, np.concatenate([lower[:1], shared, upper[-1:]])))
    return axes


def _shell_widths(middles: Array, volumes: Array) -> Array:
    """The root w of 4π (r² w + w³/12) = V."""
    return np.asarray(
        4 * middles * np.sinh(np.arcsinh(3 * volumes / (16 * np.pi * middles**3)) / 3)
    )


def _case(first: Row, layout: Layout) -> dict[str, Any] | None:
    """The keys of the run, which an export has in its first row."""
    if layout.case is None or len(first.cells) <= layout.case:
        return None
    return dict(json.loads(first.cells[layout.case]))
