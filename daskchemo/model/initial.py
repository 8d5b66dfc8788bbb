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
from ..geometry import Mesh, Peak, Plane, geometry_of
from .algebra import PARTIALS, ZERO
from .evaluation import Values, evaluator
from .measured import Measured
from .outline import cut_cells
from .physics import Model
from .preparation import TRACE
from .sampling import Sampler, chemical_sampler, density_sampler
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


def initial_state(case: Case, given: Any = None) -> Start:
    """Sample the case's initial data, or a `given` function or DataArray, and scale its mass."""
    model, geometry = Model.of(case), geometry_of(case)
    label, sample = density_sampler(model, given)
    solved = [word for word, chemical in model.chemicals.items() if chemical.kind != "given"]
    samplers = {word: chemical_sampler(model, word, given) for word in solved}

    def on(mesh: Mesh) -> Start:
        chemicals = {word: sampler(mesh) for word, sampler in samplers.items()}
        return Start(mesh, *_scaled(model, label, sample, mesh), chemicals)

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
    density: Any = _Part(_scaled(model, *density_sampler(model, None), part, team)[0])
    return Start(mesh, density, None, chemicals)


class _Part(NamedTuple):
    """Stands for a whole field, to the block that will ask for this box of it."""

    values: Array

    def __getitem__(self, box: Any) -> Array:  # type: ignore[override]
        return self.values


def _scaled(
    model: Model, label: str, sample: Sampler, mesh: Mesh, team: Team = ALONE
) -> tuple[Array, Array | None]:
    values, case, cells = sample(mesh), model.case, cut_cells(model.case, mesh)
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
    density = np.where(density > floor, density, 0.0 if model.forms_fronts else floor)
    if cells is not None:
        density[cells.share == 0] = 0.0
    mass = team.total(mesh.integrate(density if cells is None else density * cells.share))
    term = model.terms.get("initial.density")
    if mass == 0 and case.initial.mass is None and (model.is_fed or (term and term.tree == ZERO)):
        return density, values if whole_f else None
    if not 1e-250 < mass < np.inf:
        raise InputError(
            f"{label} puts no mass on the cells within {_vessel(case)}; move it there, or widen "
            "that, or raise grid.cells"
            + ". An empty start takes no initial.mass"
            * bool(term and term.tree == ZERO)
        )
    scale = (case.initial.mass or mass) / mass
    return scale * density, scale * values if whole_f else None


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
        peaks = start.mesh.features(start.density, Model.of(case).forms_fronts)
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
    values = Values.named({**places, "t": 0.0, "rho": np.maximum(start.density[held], TRACE)})
    for word in VELOCITY[case.model.geometry]:
        values[Node("velocity", (word,))] = model.velocities.speeds[-1]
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
    return fault(terms, values, places, 0.0)
