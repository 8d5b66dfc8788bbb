"""What the keys of a case must satisfy together."""

from . import particle_rules, species_rules, vessel_rules
from .names import cell_tables
from .schema import Case
from .vessel_rules import Rules

SMALLEST_EPS = 1e-12


def check_axes(case: Case) -> None:
    """This comes first, since `case.domain` depends on it."""
    _enforce(vessel_rules.axes(case))


def check_together(case: Case) -> None:
    for rules in (
        _model,
        particle_rules.rules,
        species_rules.switching,
        species_rules.initial_data,
        _initial,
        _grid,
        vessel_rules.sides,
        species_rules.sides,
        vessel_rules.labels,
        _scheme,
    ):
        _enforce(rules(case))


def _enforce(rules: Rules) -> None:
    for broken, message in rules:
        if broken:
            raise ValueError(message)


def _model(case: Case) -> Rules:
    model = case.model
    yield (
        0 < model.eps < SMALLEST_EPS,
        f"model.eps = {model.eps:g} is below {SMALLEST_EPS:g}; use 0 for the limit",
    )
    for key, cells in cell_tables(case).items():
        yield (
            cells.rate is not None and cells.diffusivity is not None,
            f"{key}.rate = {cells.rate!r} and {key}.diffusivity = {cells.diffusivity!r} both set "
            "the tumbling rate; keep one",
        )
    for name, chemical in case.chemicals.items():
        key = f"chemicals.{name}"
        others = [
            k
            for k in ("diffusivity", "source", "initial", "instant", "carried")
            if getattr(chemical, k)
        ]
        if chemical.given is not None and others:
            yield True, f"{key}.given is the whole field, so {key}.{others[0]} has no use; keep one"


def _initial(case: Case) -> Rules:
    initial, in_plane = case.initial, case.model.geometry == "plane"
    given = [key for key in ("file", "density", "peaks") if getattr(initial, key) is not None]
    if len(given) > 1:
        value = getattr(initial, given[0])
        yield (
            True,
            f"initial.{given[0]} = {value!r} and initial.{given[1]} are both given; keep one",
        )
    yield (
        initial.mass is None and initial.peaks is not None,
        "initial.mass is missing and has no default; add it, or give initial.density",
    )
    for peak in initial.peaks or ():
        yield (
            isinstance(peak.center, tuple) != in_plane,
            f"initial.peaks has center = {peak.center}; with model.geometry = "
            f'"{case.model.geometry}" use {"[x, y]" if in_plane else "one number"}',
        )


def _grid(case: Case) -> Rules:
    grid, geometry = case.grid, case.model.geometry
    yield (
        geometry == "line" and grid.velocities % 2 == 1,
        f"grid.velocities = {grid.velocities} is odd, but v and -v come in pairs; "
        f"use {grid.velocities + 1}",
    )
    yield (
        geometry == "plane" and grid.angles % 4 != 0,
        f"grid.angles = {grid.angles} is not a multiple of 4, but each quadrant has the same "
        f"directions; use {grid.angles + -grid.angles % 4}",
    )
    yield (
        grid.angles % 2 == 1,
        f"grid.angles = {grid.angles} is odd, but θ and π - θ come in pairs; use {grid.angles + 1}",
    )
    yield (
        not case.radial and "open" in (grid.edge if isinstance(grid.edge, tuple) else [grid.edge]),
        'grid.edge = "open" exists only with model.geometry = "radial"; use "wall", and let a '
        'field out with "outflow" in a table [boundary.SIDE]',
    )
    yield (
        case.periodic and case.radial,
        f'grid.edge = "periodic" has no meaning with model.geometry = "{geometry}"; use "wall"',
    )
    yield (
        case.cell_limit < grid.cells,
        f"grid.max_cells = {grid.max_cells} is below grid.cells = {grid.cells}; raise it",
    )


def _scheme(case: Case) -> Rules:
    grid, time, geometry = case.grid, case.time, case.model.geometry
    parity, named = time.scheme in ("parity1", "parity2"), f'time.scheme = "{time.scheme}"'
    yield (
        time.scheme not in ("auto", "particles")
        and (time.scheme == "staggered") != (geometry == "plane"),
        f'{named} does not exist with model.geometry = "{geometry}"; use "auto"',
    )
    yield (
        geometry == "radial" and case.kinetic and time.scheme == "parity2",
        f'{named} exists only on the line; with model.geometry = "radial" '
        'use "implicit" for second order, or "parity1"',
    )
    beyond = case.beyond_the_paper
    yield (
        parity and beyond is not None,
        f"{named} is the paper's, and runs only the paper's models, which have no {beyond}; "
        'use time.scheme = "auto"',
    )
    yield (
        grid.edge == "open" and beyond is not None,
        f'grid.edge = "open" is only for the paper\'s models, which have no {beyond}; '
        'use "wall" with a larger grid.extent',
    )
    yield (
        grid.edge == "open" and (time.scheme == "implicit" or grid.refine == "graded"),
        'grid.edge = "open" needs time.scheme = "parity1" and a mesh that is not '
        '"graded"; change those, or use "wall" with a larger grid.extent',
    )
    yield (
        grid.refine == "graded" and parity,
        f'{named} needs equal cells, but grid.refine = "graded"; '
        'use time.scheme = "auto" or grid.refine = "double"',
    )
    yield (
        time.tolerance != "auto" and not 1e-11 <= time.tolerance <= 1e-2,
        f"time.tolerance = {time.tolerance} is out of range; use 1e-11 to 1e-2",
    )
