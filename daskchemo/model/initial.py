"""Initial data, as cell averages on the mesh that a run starts with."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..case import Case
from ..case.formula import Node, name
from ..case.names import VELOCITY
from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import Mesh, Peak, geometry_of
from .evaluation import Values, evaluator
from .physics import Model
from .sampling import Sampler, chemical_sampler, density_sampler
from .terms import fault

_FLOOR = 1e-150  # of the peak: keeps far tails clear of slow subnormal arithmetic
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


def _scaled(model: Model, label: str, sample: Sampler, mesh: Mesh) -> tuple[Array, Array | None]:
    values, case = sample(mesh), model.case
    whole_f = values.ndim > len(mesh.shape)
    least = -_UNDERSHOOT * values.max() if whole_f else -1e-5 * values.max()
    if (bad := ~(np.isfinite(values) & (values >= min(0.0, least)))).any():
        found = values[bad][0]
        raise InputError(f"{label} takes the value {found:g}; make it finite and not negative")
    weights = model.velocities.node_weights
    density = np.tensordot(values, weights, weights.ndim) if whole_f else values
    density = np.maximum(density, _FLOOR * density.max())
    mass = mesh.integrate(density)
    if not 1e-250 < mass < np.inf:
        raise InputError(
            f"{label} puts no mass on the cells within grid.extent = {case.grid.extent:g}; "
            "move it there, or raise grid.extent or grid.cells"
        )
    scale = (case.initial.mass or mass) / mass
    return scale * density, scale * values if whole_f else None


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
    places = start.mesh.places
    values = Values.named({**places, "t": 0.0, "rho": start.density})
    for word in VELOCITY[model.case.model.geometry]:
        values[Node("velocity", (word,))] = model.velocities.speeds[-1]
    for word, chemical in model.chemicals.items():
        if chemical.kind == "given":
            with np.errstate(all="ignore"):
                values[name(word)] = evaluator(chemical.formula)(values)
        elif chemical.kind == "evolving":
            values[name(word)] = start.chemicals[word]
        for sense in ("along", "ahead", "behind", "dt"):
            values[Node(sense, (word,))] = _GENTLE
    terms = sorted(model.terms.values(), key=lambda term: not term.key.endswith(".given"))
    return fault(terms, values, places, 0.0)
