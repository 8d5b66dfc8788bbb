"""What a case will cost, and the refusals that need no allocation."""

from typing import NamedTuple

from ..case import Case
from ..errors import InputError
from ..geometry import geometry_of
from ..model import Model
from ..schemes import build_scheme, values_per_cell

MOST_STEPS = 1e10
_TYPICAL_ADAPTIVE_STEPS = 100
# Rough times, to rank members and to give a dry run its order of magnitude.
_SECONDS_PER_VALUE = {"implicit": 2e-8, "parity1": 1e-9, "parity2": 1.5e-9}


class Plan(NamedTuple):
    """Estimates on the starting mesh; a run that refines costs more."""

    steps: float
    memory: float  # bytes
    output: float  # bytes
    seconds: float


def memory_needed(case: Case, cells: int) -> float:
    """Peak bytes on a mesh of this many cells."""
    grid, values = case.grid, values_per_cell(case)
    if case.time.scheme == "implicit":
        band = 4 * grid.angles * (grid.angles // 2 + 3) if case.radial and case.kinetic else 0
        return 8.0 * cells * (8 * values + band + 100)
    senses_far = case.model.kernel == "nonlocal"
    beyond = senses_far * cells * case.model.eps * case.model.v_max / grid.extent
    return 8.0 * (cells * (3 * values + 30) + 20 * beyond)


def plan_run(case: Case, memory: float, chunks: int | None) -> Plan:
    """Estimate a case whose scheme is resolved, refusing one that cannot be run."""
    grid, time, values = case.grid, case.time, values_per_cell(case)
    needed = memory_needed(case, grid.cells)
    if needed > memory:
        reach = (
            " or model.eps"
            if needed > 2 * 8 * grid.cells * (8 * values + 100) and not case.radial
            else ""
        )
        raise InputError(
            f"grid.cells = {grid.cells} with {values} velocities needs about {needed / 1e9:.3g} GB "
            f"of memory, and there is {memory / 1e9:.3g} GB; lower grid.cells, grid.velocities"
            f"{reach}, or use a larger cluster"
        )
    Model.of(case)
    steps = max(time.end / starting_step(case), time.frames * (2 if time.step == "auto" else 1))
    if steps > MOST_STEPS:
        raise InputError(
            f"time.end = {time.end:g} takes {steps:.1e} steps of "
            f"{starting_step(case):.3g}, over the limit "
            f"of {MOST_STEPS:.0e}; lower it, or use time.scheme = "
            '"implicit" with time.step = "auto"'
        )
    f_frames = {"none": 0, "last": 1, "all": time.frames + 1}[case.output.f]
    nodes = geometry_of(case).velocities(case).node_weights.size
    output = 8.0 * grid.cells * (2 * time.frames + 4 + f_frames * nodes) + 1e5
    seconds = steps * grid.cells * (values + 10) * _SECONDS_PER_VALUE[time.scheme]
    return Plan(steps, needed, output, seconds * (1 if grid.refine == "none" else 30))


def starting_step(case: Case) -> float:
    step = case.time.step
    if case.time.scheme == "implicit":
        return case.time.end / _TYPICAL_ADAPTIVE_STEPS if step == "auto" else step
    scheme = build_scheme(case, geometry_of(case).uniform(case))
    if step == "auto":
        return scheme.automatic_step(0.0)
    if step > (limit := scheme.stability_limit()) * (1 + 1e-9):
        raise InputError(
            f"time.step = {step:g} is unstable: {case.time.scheme} on {case.grid.cells} cells at "
            f'model.eps = {case.model.eps:g} is only safe up to {limit:.4g}; lower it, use "auto", '
            'or use time.scheme = "implicit"'
        )
    return step
