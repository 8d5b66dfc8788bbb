"""Initial data, as cell averages on the mesh that a run starts with."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..case import Case
from ..case.formula import Node, name
from ..case.names import VELOCITY
from ..compute.arrays import Array
from ..compute.team import ALONE, Piece, Team
from ..errors import InputError
from ..geometry import CutCells, Mesh, Peak, Plane, geometry_of
from .algebra import PARTIALS, ZERO
from .evaluation import Values, evaluator
from .measured import Measured
from .outline import cut_cells
from .physics import Model
from .preparation import TRACE
from .sampling import Sampler, chemical_sampler, density_sampler, species_sampler
from .terms import fault

# Of the peak. Fainter tails are raised to it, which keeps clear of slow subnormal arithmetic; or
# made 0, in any model in which a trace of cells might grow or set something off.
_FLOOR = 1e-150
# Of the largest value. A second-order scheme leaves such dips in a run's own stored f.
_UNDERSHOOT = 1e-2
_GENTLE = 1e-9  # a slope for trying formulas on: not 0, and within any function's domain


class Start(NamedTuple):
    mesh: Mesh
    density: Array
    f: Array | None  # None means f = ρF
    chemicals: Mapping[str, Array] = MappingProxyType({})  # `initial` of all but the given ones
    species: Mapping[str, "Start"] = MappingProxyType({})  # whose densities add up to `density`

    def of(self, model: Model) -> "Start":
        """That of one population."""
        return self.species.get(model.name, self)


def initial_state(case: Case, given: Any = None) -> Start:
    """Sample the case's initial data, or a `given` function or DataArray, and scale its mass."""
    model, geometry = Model.of(case), geometry_of(case)
    cells = _cell_samplers(model, given)
    solved = [word for word, chemical in model.chemicals.items() if chemical.kind != "given"]
    samplers = {word: chemical_sampler(model, word, given) for word in solved}

    def on(mesh: Mesh) -> Start:
        chemicals = {word: sampler(mesh) for word, sampler in samplers.items()}
        return _scaled(model, cells, mesh)._replace(chemicals=chemicals)

    mesh = geometry.uniform(case)
    start = _graded(case, on, mesh, given) if case.grid.refine == "graded" else on(mesh)
    if cause := _first_fault(model, start):
        raise InputError(cause)
    return start


def initial_part(case: Case, mesh: Plane, box: Piece, team: Team) -> Start:
    """Together: one block's box of a case's own data, which `initial_state` has accepted."""
    model, pairs = Model.of(case), zip(mesh.intervals, box, strict=True)
    part = Plane(*(axis.part(side.start, side.stop) for axis, side in pairs))
    solved = [word for word, chemical in model.chemicals.items() if chemical.kind != "given"]
    chemicals: Any = {word: _Part(chemical_sampler(model, word, None)(part)) for word in solved}

    def standing_for_whole(start: Start) -> Start:
        density: Any = _Part(start.density)
        species = {word: standing_for_whole(one) for word, one in start.species.items()}
        return Start(mesh, density, None, chemicals, species)

    return standing_for_whole(_scaled(model, _cell_samplers(model, None), part, team))


class _Part(NamedTuple):
    """Stands for a whole field, to the block that will ask for this box of it."""

    values: Array

    def __getitem__(self, box: Any) -> Array:  # type: ignore[override]
        return self.values


def _cell_samplers(model: Model, given: Any) -> list[tuple[str, Sampler]]:
    """For each population."""
    if not model.case.species:
        return [density_sampler(model, given)]
    return [species_sampler(one, given) for one in model.populations]


def _scaled(
    model: Model, samplers: list[tuple[str, Sampler]], mesh: Mesh, team: Team = ALONE
) -> Start:
    """`initial.mass` scales all the species by one factor."""
    case, cells = model.case, cut_cells(model.case, mesh)
    starts = [
        _sampled(one, *sampler, mesh, cells, team)
        for one, sampler in zip(model.populations, samplers, strict=True)
    ]
    density = sum((start.density for start in starts[1:]), starts[0].density)
    mass, scale = (
        team.total(mesh.integrate(density if cells is None else density * cells.share)),
        1.0,
    )
    keys = [f"species.{word}.initial" for word in case.species] or ["initial.density"]
    is_zero = [key in model.terms and model.terms[key].tree == ZERO for key in keys]
    if mass != 0 or case.initial.mass is not None or not (model.is_fed or all(is_zero)):
        if not 1e-250 < mass < np.inf:
            raise InputError(
                f"{samplers[is_zero.index(False) if False in is_zero else 0][0]} puts no mass on "
                f"the cells within {_vessel(case)}; move it there, or widen that, or raise "
                "grid.cells" + ". An empty start takes no initial.mass" * all(is_zero)
            )
        scale = (case.initial.mass or mass) / mass
    starts = [Start(mesh, scale * x.density, None if x.f is None else scale * x.f) for x in starts]
    if not case.species:
        return starts[0]
    return Start(mesh, scale * density, None, species=dict(zip(case.species, starts, strict=True)))


def _sampled(
    model: Model, label: str, sample: Sampler, mesh: Mesh, cells: CutCells | None, team: Team
) -> Start:
    values, case = sample(mesh), model.case
    if cells is not None:
        if not team.largest(cells.share.max())[0]:
            raise InputError(
                f"grid.inside = {case.grid.inside!r} leaves no cell open; make it true, or not 0, "
                "where the cells can go, or raise grid.cells"
            )
        values = values.copy()
        values[cells.share == 0] = 0.0
    whole_f = values.ndim > len(mesh.shape)
    least = -(_UNDERSHOOT if whole_f else 1e-5) * team.largest(values.max())[0]
    if (bad := ~(np.isfinite(values) & (values >= min(0.0, least)))).any():
        found = values[bad][0]
        raise InputError(f"{label} takes the value {found:g}; make it finite and not negative")
    weights = model.velocities.node_weights
    density = np.tensordot(values, weights, weights.ndim) if whole_f else values
    floor = _FLOOR * team.largest(density.max())[0]
    density = np.where(density > floor, density, 0.0 if model.whole.forms_fronts else floor)
    if cells is not None:
        density[cells.share == 0] = 0.0
    return Start(mesh, density, values if whole_f else None)


def _vessel(case: Case) -> str:
    grid = case.as_dict()["grid"]
    keys = (key for key in ("extent", "x", "y", "r", "inside") if key in grid)
    return " and ".join(f"grid.{key} = {grid[key]!r}" for key in keys)


def _graded(case: Case, on: Callable[[Mesh], Start], mesh: Mesh, given: Any) -> Start:
    grader = mesh.grading(case)
    if given is None and case.initial.peaks:  # a narrow peak could fall between equal cells
        sharp = [peak for peak in case.initial.peaks if peak.sharpness > 0]
        mesh = grader.mesh([Peak(p.center, p.sharpness**-0.5, 0) for p in sharp]) or mesh
    start = on(mesh)
    for _ in range(10):
        densities = [one.density for one in start.species.values()] or [start.density]
        fronts = Model.of(case).forms_fronts
        peaks = [peak for x in densities if x.any() for peak in start.mesh.features(x, fronts)]
        if grader.suits(start.mesh, peaks) or (finer := grader.mesh(peaks)) is None:
            break
        start = on(finer)
    return start


def _first_fault(model: Model, start: Start) -> str:
    """Try every formula on the initial data, which an implicit step would never look at."""
    case, mesh, cells = model.case, start.mesh, cut_cells(model.case, start.mesh)
    places, held = mesh.places, slice(None) if cells is None else cells.share > 0
    if cells is not None:
        places = dict(zip(mesh.axes, cells.centroids[:, held], strict=True))
    values = Values.named({**places, "t": 0.0})
    for word, one in {"rho": start, **start.species}.items():
        values[name(word)] = np.maximum(one.density[held], TRACE)
    for word in VELOCITY[case.model.geometry]:
        values[Node("velocity", (word,))] = min(
            one.velocities.speeds[-1] for one in model.populations
        )
    for word, chemical in model.chemicals.items():
        if chemical.formula.operation == "measured":
            values[name(word)] = Measured(case, word, mesh).at(0.0)[held]
        elif chemical.kind == "given":
            with np.errstate(all="ignore"):
                values[name(word)] = evaluator(chemical.formula)(values)
        elif chemical.kind == "evolving":
            values[name(word)] = start.chemicals[word][held]
        for sense in ("along", "ahead", "behind", "dt", *PARTIALS):
            values[Node(sense, (word,))] = _GENTLE
    within = (
        term for key, term in model.terms.items() if not key.startswith(("boundary.", "grid."))
    )
    terms = sorted(within, key=lambda term: not term.key.endswith(".given"))
    return fault(terms, values, places, 0.0, zero_rate_is_valid=case.has_particles)
