"""What the keys of a vessel, its sides and its flow must satisfy together."""

from collections.abc import Iterator

from .grid import AXES
from .names import POTENTIAL
from .schema import Case
from .spelling import nearest

Rules = Iterator[tuple[bool, str]]  # whether each is broken, and what to say then
_WHERE_SIDES_ARE = {
    **dict.fromkeys(["left", "right"], 'model.geometry = "line" or "plane"'),
    **dict.fromkeys(["bottom", "top"], 'model.geometry = "plane"'),
    **dict.fromkeys(["inner", "outer"], 'model.geometry = "radial" or "sphere"'),
    "mask": "grid.inside, in the plane",
}


def axes(case: Case) -> Rules:
    grid, geometry = case.grid, case.model.geometry
    own, named = AXES[geometry], f'model.geometry = "{geometry}"'
    keys = " and ".join(f"grid.{axis}" for axis in own)
    for axis in "xyr":
        if (ends := getattr(grid, axis)) is not None:
            yield (
                axis not in own,
                f"grid.{axis} = {list(ends)} is not an axis of {named}; use {keys}",
            )
    yield (
        grid.r is not None and grid.r[0] < 0,
        f"grid.r = {list(grid.r or ())} starts below 0; a radius starts at 0 or above",
    )
    yield (
        grid.stated_extent is not None and all(getattr(grid, axis) for axis in own),
        f"grid.extent = {grid.stated_extent} and {keys} both give the size; keep one",
    )
    pairs = {
        "grid.cells": grid.stated_cells,
        "grid.edge": grid.edge,
        "model.flow": case.model.flow,
        "initial.noise_cells": case.initial.noise_cells,
    }
    for key, value in pairs.items():
        if isinstance(value, tuple):
            yield (
                len(own) == 1,
                f"{key} = {list(value)} is for two axes, and {named} has one; give one",
            )
    yield (
        len(own) == 2 and isinstance(case.model.flow, float | str),
        f"model.flow = {case.model.flow!r} is one formula, and the plane needs the velocity along "
        f"each axis; write [{case.model.flow!r}, 0] for a flow along x",
    )
    yield (
        grid.inside is not None and len(own) == 1,
        f'grid.inside = {grid.inside!r} exists only with model.geometry = "plane"; with {named} '
        f"give the ends as {keys}",
    )


def sides(case: Case) -> Rules:
    domain, fields = case.domain, ["rho", *case.transported]
    names = [side.name for side in domain.sides]
    have = f"use {', '.join(names)}" if names else "it has no sides"
    for name, conditions in case.boundary.items():
        key, side = f"boundary.{name[:50]}", {s.name: s for s in domain.named_sides}.get(name)
        if name not in _WHERE_SIDES_ARE:
            yield (
                name in (*case.cell_fields, *case.chemicals),
                f"{key} names a field, where a side belongs; write boundary.SIDE.{name}, and for "
                f"the side {have}",
            )
            yield (
                True,
                f"{key} is not a side; did you mean {nearest(name, names or _WHERE_SIDES_ARE)}?",
            )
        elif side is None:
            yield (
                True,
                f'{key} is not a side of this model.geometry = "{case.model.geometry}": it needs '
                f"{_WHERE_SIDES_ARE[name]}. Here {have}",
            )
        elif side not in domain.sides:
            yield (
                domain.is_centre(side),
                f"{key} is the centre r = 0, which is no side; remove it, or start grid.r above 0",
            )
            yield (
                True,
                f"{key} is on a periodic axis, whose ends are joined; remove it, or make that axis "
                'a "wall" in grid.edge',
            )
        for field in (field for field in conditions if field not in fields):
            yield (
                field in case.chemicals,
                f"{key}.{field} is a condition on chemicals.{field}.given, which is the whole "
                "field; keep one",
            )
            yield (
                field == POTENTIAL,
                f"{key}.S is a condition on the potential of free space, which has no sides; "
                'define [chemicals.S] with instant = true, diffusivity = 1 and source = "rho"',
            )
            yield True, f"{key}.{field[:50]} is not a field; did you mean {nearest(field, fields)}?"


def labels(case: Case) -> Rules:
    known = ["length", "time", *case.cell_fields, *case.chemicals, *case.measures, POTENTIAL]
    known += case.internal
    for name in case.units.keys() - set(known):
        yield (
            True,
            f"units.{name[:50]} is not length, time or a field; "
            f"did you mean {nearest(name, known)}?",
        )
    last = max(case.time.listed or [0])
    yield (
        last > case.time.end * (1 + 1e-12),
        f"time.frames lists {last:g}, which is after time.end = {case.time.end:g}; drop it, or "
        "raise time.end",
    )
