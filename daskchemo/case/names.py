"""Which names each formula of a case may use, and which names a user may define."""

import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

from .cells import ModelSection, Species
from .formula import ARGUMENTS, NOISES, SENSES, BadFormula, Node, parse
from .grid import AXES
from .measures import check_measures
from .particle_rules import check_internal_names, misused_internal
from .particles import ANGLE, TURNING
from .species_rules import check_species_names
from .spelling import nearest
from .values import names_a_file

if TYPE_CHECKING:
    from .schema import Case

PLACE = AXES
VELOCITY = {
    "line": ("speed", "v"),
    "radial": ("speed",),
    "sphere": ("speed",),
    "plane": ("speed", "vx", "vy"),
}
POTENTIAL = "S"
_NAME = re.compile(r"[^\W\d_²³][^\W²³]{0,39}")
_BUILT_IN = ("rho", "eps", "pi", "t", "and", "or", "ρ", "ε", "π")
_STORED = ("time", "edge", "edges", "x_edges", "y_edges", "grad_s", "flux_x", "flux_y")
# What a formula may depend on. Each level adds to the one before.
CONSTANT, OF_PLACE, OF_TIME, OF_FIELDS, OF_VELOCITY = range(5)
_DEPENDS = (
    "numbers and parameters",
    "place and parameters",
    "place, time and parameters",
    "rho, chemicals, place, time and parameters",
)


_OF_CELLS = dict.fromkeys(["tumbling", "bias"], OF_VELOCITY) | dict.fromkeys(
    ["growth", "source", "rate", "diffusivity"], OF_FIELDS
)
_OF_CELLS |= dict.fromkeys(TURNING[1:], CONSTANT)
_OF_INTERNAL = {"change": OF_VELOCITY, "noise": OF_VELOCITY, "initial": OF_FIELDS}


class Stated(NamedTuple):
    key: str
    value: float | str
    level: int


def cell_tables(case: "Case") -> dict[str, ModelSection | Species]:
    """The tables that describe cells, as they are stated, by key."""
    return {"model": case.model, **{f"species.{name}": one for name, one in case.species.items()}}


def formulas(case: "Case") -> Iterator[Stated]:
    """Every formula that a case gives."""
    model = case.model
    found: list[tuple[str, float | str | None, int]] = [
        (f"{table}.{key}", getattr(cells, key), level)
        for table, cells in cell_tables(case).items()
        for key, level in _OF_CELLS.items()
    ]
    found.append(("initial.density", case.initial.density, OF_PLACE))
    found += [(f"parameters.{name}", value, CONSTANT) for name, value in derived(case).items()]
    if not names_a_file(case.grid.inside):
        found.append(("grid.inside", case.grid.inside, OF_PLACE))
    if isinstance(model.flow, tuple):
        found += [(f"model.flow[{k}]", part, OF_TIME) for k, part in enumerate(model.flow)]
    else:
        found.append(("model.flow", model.flow, OF_TIME))
    for side, conditions in case.conditions.items():
        for name, stated in conditions.items():
            for kind, value in stated.items() if isinstance(stated, dict) else ():
                level = OF_FIELDS if kind == "flux" else OF_TIME
                found.append((f"boundary.{side}.{name}.{kind}", value, level))
    for table, cells in cell_tables(case).items():
        for name, value in (cells.sensitivity or {}).items():
            found.append((f"{table}.sensitivity.{name}", value, OF_FIELDS))
    for name, species in case.species.items():
        for other, value in species.becomes.items():
            found.append((f"species.{name}.becomes.{other}", value, OF_FIELDS))
        if not names_a_file(species.initial):
            found.append((f"species.{name}.initial", species.initial, OF_PLACE))
    for name, chemical in case.chemicals.items():
        key = f"chemicals.{name}"
        found += [
            (f"{key}.diffusivity", chemical.diffusivity, CONSTANT),
            (f"{key}.source", chemical.source, OF_FIELDS),
        ]
        if not names_a_file(chemical.given):
            found.append((f"{key}.given", chemical.given, OF_TIME))
        if not names_a_file(chemical.initial):
            found.append((f"{key}.initial", chemical.initial, OF_PLACE))
    for name, internal in case.internal.items():
        for key, level in _OF_INTERNAL.items():
            found.append((f"internal.{name}.{key}", getattr(internal, key), level))
    for name, measure in case.measures.items():
        found.append((f"measures.{name}.{measure.kind}", measure.formula, OF_FIELDS))
    return (Stated(key, value, level) for key, value, level in found if value is not None)


def derived(case: "Case") -> dict[str, str]:
    """The parameters that are formulas of others."""
    return {name: value for name, value in case.parameters.items() if isinstance(value, str)}


def in_order_of_need(case: "Case") -> list[str]:
    """The derived parameters, each after those that it is a formula of."""
    texts = derived(case)
    needs = {
        name: sorted(texts.keys() & {leaf.parts[0] for leaf in parse(text).columns})
        for name, text in texts.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise ValueError(
            f"parameters.{circle[0]} = {texts[circle[0]]!r} depends on itself "
            f"({' → '.join(circle[:10])}); give one of those a number"
        ) from None


def check_names(case: "Case") -> None:
    """Raise ValueError for a name that cannot be defined, or a formula that cannot be read."""
    _check_definitions(case)
    for name in case.measures:
        _check_spelling("measures", name)
    check_measures(case, PLACE[case.model.geometry])
    for key, value, level in formulas(case):
        if isinstance(value, str):
            try:
                for leaf, column in parse(value).columns.items():
                    if cause := _misuse(case, leaf, level, key):
                        raise BadFormula(cause, column)
            except BadFormula as error:
                raise ValueError(pointing(key, value, error)) from None
    in_order_of_need(case)


def _check_spelling(table: str, name: str) -> None:
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{table}.{name[:50]!r} is not a valid name; use up to 40 letters, digits "
            "and _, starting with a letter"
        )


def _check_definitions(case: "Case") -> None:
    geometry = case.model.geometry
    taken = {*_BUILT_IN, *PLACE[geometry], *VELOCITY[geometry]}
    stored = {"rho", *_STORED, *PLACE[geometry]}
    if case.grid.inside is not None:
        stored.add("volume")
    if case.output.f != "none":
        stored |= {"f", "v"} if geometry == "line" else {"f", "omega", "theta"}
    for name in case.species:
        _check_spelling("species", name)
    check_species_names(case, taken, stored)
    for table, names in (("chemicals", case.chemicals), ("parameters", case.parameters)):
        for name in names:
            _check_spelling(table, name)
            # A chemical is also a folder in the store, where capitals may not count.
            if name in taken or (table == "chemicals" and name.lower() in stored):
                raise ValueError(f"{table}.{name} has a name that is in use; rename it")
            taken.add(name)
            stored.add(name.lower())
        taken.add(POTENTIAL)
    for name in case.internal:
        _check_spelling("internal", name)
    check_internal_names(case, taken, stored)
    known = [*case.chemicals, POTENTIAL, *case.cell_fields]
    for table, cells in cell_tables(case).items():
        for name in (name for name in cells.sensitivity or {} if name not in known):
            raise ValueError(
                f"{table}.sensitivity names {name[:50]!r}, which is not {_a_field(case)}; did you "
                f"mean {nearest(name, known)}? Or add a table [chemicals.{name[:50]}]"
            )


def _a_field(case: "Case") -> str:
    return "a chemical or a species" if case.species else "a chemical"


def _misuse(case: "Case", leaf: Node, level: int, key: str) -> str | None:
    word, geometry = leaf.parts[0], case.model.geometry
    if leaf.operation in NOISES:
        is_initial = "initial" in (key.split(".")[0], key.split(".")[-1])
        if is_initial and not key.startswith(("parameters.", "boundary.")):
            return None
        return f"{leaf.operation}() is noise for initial data only, such as initial.density"
    if cause := misused_internal(case, leaf, key):
        return cause
    if leaf.operation in SENSES:
        return _misused_sense(case, leaf, level)
    chemicals = [*case.chemicals, POTENTIAL]
    levels = (
        ["eps", "pi", *case.parameters, *[ANGLE] * key.endswith(".turn_weight")],
        PLACE[geometry],
        ["t"],
        [*case.cell_fields, *chemicals, *case.internal],
        VELOCITY[geometry],
    )
    allowed = [name for names in levels[: level + 1] for name in names]
    if word in allowed:
        return None
    if not any(word in names for names in levels):
        if word in ARGUMENTS:
            return f"{word} is a function; put its argument in round brackets"
        if any(word in names for names in (*PLACE.values(), *VELOCITY.values())):
            own = ", ".join([*PLACE[geometry], *VELOCITY[geometry]])
            return f'{word} has no meaning with model.geometry = "{geometry}", which has {own}'
        guess = "exp(…)" if word == "e" else nearest(word, allowed)
        return f"{word[:50]!r} is unknown; did you mean {guess}? Or define it under [parameters]"
    return f"{word} cannot be used here; this key depends only on {_DEPENDS[level]}"


def _misused_sense(case: "Case", node: Node, level: int) -> str | None:
    """The names within a formula of fields have been checked already, each on its own."""
    sense, (inner,), geometry = *node, case.model.geometry
    if level < (OF_FIELDS if sense == "slope" else OF_VELOCITY):
        shown = f"{sense}({inner if node.is_leaf else '…'})"
        return f"{shown} cannot be used here; this key depends only on {_DEPENDS[level]}"
    fields = [*case.chemicals, POTENTIAL, *case.cell_fields]
    if node.is_leaf and inner not in (*fields, *PLACE[geometry], "t"):
        return f"{inner[:50]!r} is not {_a_field(case)}; did you mean {nearest(inner, fields)}?"
    for part in [Node("name", (inner,))] if node.is_leaf else inner.walk():
        word = part.parts[0] if part.operation == "name" else None
        if part.operation in SENSES or word in VELOCITY[geometry]:
            return f"{sense} takes a formula of fields, so put {word or part.operation} outside it"
        if sense == "dt" and word in case.cell_fields:
            return f"cells sense no dt({word}); use that of a chemical that they make"
        is_evolving = word in case.chemicals and not case.chemicals[word].instant
        if sense == "dt" and word in fields and not is_evolving:
            return (
                f"{word} is instant, so it has no dt({word}); define [chemicals.{word}] with a "
                "source, and without instant = true"
            )
    return None


def pointing(key: str, text: str, error: BadFormula) -> str:
    """The cause, then the stretch of the formula around the fault, with a mark under it."""
    column = error.column or 0
    start = max(0, column - 50)
    shown = "".join(c if c.isprintable() else " " for c in text[start : column + 40])
    lead, trail = "…" * bool(start), "…" * (len(text) > column + 40)
    if error.column is None:
        return f"{key} = '{shown}{trail}' is not valid: {error}"
    mark = " " * (len(lead) + column - start) + "^"
    return f"{key} is not valid at column {column + 1}: {error}\n  {lead}{shown}{trail}\n  {mark}"
