"""What the keys of particles must satisfy, among themselves and with the other keys of a case."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from ..errors import InputError
from .formula import ARGUMENTS, Node, parse
from .particles import ANGLE, DIMENSIONS, TURNING

if TYPE_CHECKING:
    from .schema import Case

Rules = Iterator[tuple[bool, str]]
_MAY_USE_INTERNAL = ("rate", "tumbling", "growth")  # and `becomes`
# The other variables of tracks, and words that would read as part of a key.
_RESERVED = ("track", "species", "weight", "vr", "initial", "given", "length", "shares", ANGLE)


def refuse_particles(case: "Case", because: str) -> None:
    """For what needs a solution that is smooth in its cells or in its parameters."""
    if case.has_particles:
        reason = case.only_for_particles or 'time.scheme = "particles"'
        raise InputError(f"{reason} makes this a run of particles, and {because}")


def may_use_internal(key: str) -> bool:
    table, *path = key.split(".")
    path = path[1:] if table == "species" else path
    of_cells = table in ("model", "species") and path[0] in (*_MAY_USE_INTERNAL, "becomes")
    return of_cells or table == "internal"


def misused_internal(case: "Case", leaf: Node, key: str) -> str | None:
    """Why a name or a sense cannot stand in this key, if an internal variable is the reason."""
    parts = [leaf] if leaf.is_leaf else leaf.parts[0].walk()
    used = [part.parts[0] for part in parts if part.is_leaf and part.parts[0] in case.internal]
    if used and leaf.operation != "name":
        return f"{used[0]} is carried by each cell and is no field, so it has no {leaf.operation}"
    if used and not may_use_internal(key):
        return (
            f"{used[0]} is an internal variable, which only rate, tumbling, growth, becomes and "
            "other internal variables can use"
        )
    return None


def check_internal_names(case: "Case", taken: set[str], stored: set[str]) -> None:
    """`taken` has the words of formulas, and `stored` the variables of frames, in lower case."""
    words = {*taken, *ARGUMENTS, *case.species}
    folders = {word.lower() for word in (*stored, *_RESERVED, *case.species, *case.measures)}
    folders -= {word.lower() for word in case.parameters}
    for name in case.internal:
        if name in words or name.lower() in folders:
            raise ValueError(f"internal.{name} has a name that is in use; rename it")
        folders.add(name.lower())


def rules(case: "Case") -> Rules:
    geometry, key = case.model.geometry, case.only_for_particles
    yield (
        case.dimensions < DIMENSIONS[geometry],
        f'model.dimensions = {case.dimensions} is too few for model.geometry = "{geometry}"; use '
        f"{DIMENSIONS[geometry]} or more, or leave it out",
    )
    yield (
        key is not None and case.time.scheme not in ("auto", "particles"),
        f'{key} needs cells that are followed one by one, and time.scheme = "{case.time.scheme}" '
        'solves for their density; use time.scheme = "particles", or remove that key',
    )
    if not case.has_particles:
        return
    reason = key or 'time.scheme = "particles"'
    yield (
        not case.kinetic,
        f"{reason} follows each run and tumble, and at model.eps = 0 there are none; use "
        "model.eps above 0, such as 1 in physical units, or remove that key",
    )
    yield (
        case.grid.refine != "none",
        f'grid.refine = "{case.grid.refine}" would follow the noise of the particles that {reason} '
        'asks for; use "none", and raise grid.cells',
    )
    yield (
        case.grid.edge == "open",
        f'grid.edge = "open" is only for the paper\'s scheme, and not for {reason}; use "wall", '
        "with boundary.outer.rho = { value = 0 } to let cells leave",
    )
    yield (
        case.output.f != "none" and case.dimensions != DIMENSIONS[geometry],
        f'output.f = "{case.output.f}" has no nodes for model.dimensions = {case.dimensions} with '
        f'model.geometry = "{geometry}"; use output.tracks, which has velocities',
    )
    yield (
        case.output.tracks > case.particles,
        f"output.tracks = {case.output.tracks} is more than grid.particles = {case.particles}; "
        "lower it",
    )
    for name in case.densities:
        cells, angles, weight = case.cells_of(name), *(case.key_of(name, k) for k in TURNING[:2])
        yield (
            cells.turn_angles is not None and cells.turn_weight is not None,
            f"{angles} = {list(cells.turn_angles or ())} and {weight} = {cells.turn_weight!r} both "
            "say how a cell turns; keep one",
        )
        yield (
            cells.turn_weight is not None and ANGLE in case.parameters,
            f"parameters.{ANGLE} has the name that {weight} uses for the turn; rename it",
        )
    yield from _initial_values(case)


def _initial_values(case: "Case") -> Rules:
    texts = {name: one.initial for name, one in case.internal.items()}
    needs = {
        name: sorted(texts.keys() & {leaf.parts[0] for leaf in parse(text).columns})
        for name, text in texts.items()
        if isinstance(text, str)
    }
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        yield (
            True,
            f"internal.{circle[0]}.initial = {texts[circle[0]]!r} depends on itself "
            f"({' → '.join(circle[:10])}); give one of those a value of its own",
        )
