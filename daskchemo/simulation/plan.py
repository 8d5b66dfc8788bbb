"""What a case will cost, and the refusals that need no allocation."""

import math
from typing import NamedTuple

from ..case import Case
from ..errors import InputError
from ..geometry import geometry_of
from ..model import Model
from ..schemes import Scheme, build_scheme, memory_needed, values_per_cell
from ..schemes.memory import particle_memory

MOST_STEPS = 1e10
_TYPICAL_ADAPTIVE_STEPS = 100
_SECONDS_PER_COST = 1e-9  # rough, to rank members and to give a dry run its order of magnitude
_REFINING = 30  # how much longer a run takes that refines its mesh


class Plan(NamedTuple):
    """Estimates on the starting mesh; a run that refines costs more."""

    steps: float
    memory: float  # bytes
    output: float  # bytes
    seconds: float


def plan_run(
    case: Case, memory: float, chunks: int | None, worker_memory: float | None = None
) -> Plan:
    """Estimate a case whose scheme is resolved, refusing one that cannot be run.

    `memory` is all that the run may have, and `worker_memory` that of one worker of a cluster.
    """
    time, geometry = case.time, geometry_of(case)
    if (needed := memory_needed(case, case.grid.cells)) > memory:
        raise InputError(_too_large(case, needed, memory, worker_memory or memory, chunks))
    Model.of(case)
    scheme = build_scheme(case, geometry.uniform(case))
    step = _first_step(scheme)
    steps = max(time.end / step, time.frames * (2 if time.step == "auto" else 1))
    if steps > MOST_STEPS:
        if case.has_particles:
            raise InputError(
                f"time.end = {time.end:g} at model.eps = {case.model.eps:g} is far more tumbles "
                'than particles can make; raise model.eps, or use time.scheme = "auto" with no key '
                "that needs particles"
            )
        implicit = "" if time.scheme == "staggered" else 'time.scheme = "implicit" with '
        raise InputError(
            f"time.end = {time.end:g} takes {steps:.1e} steps of {step:.3g}, over the limit of "
            f'{MOST_STEPS:.0e}; lower it, or use {implicit}time.step = "auto"'
        )
    f_frames = {"none": 0, "last": 1, "all": time.frames + 1}[case.output.f]
    fields = 2 * len(geometry.axes) + len(case.chemicals) + len(case.species)
    nodes = sum(one.velocities.node_weights.size for one in scheme.model.populations)
    kept = fields * (time.frames + 2) + f_frames * nodes
    tracks = case.output.tracks * (time.frames + 1) * (2 * len(geometry.axes) + len(case.internal))
    seconds = steps * scheme.cost * _SECONDS_PER_COST
    seconds *= 1 if case.grid.refine == "none" else _REFINING
    return Plan(steps, needed, 8.0 * (scheme.mesh.cells * kept + tracks) + 1e5, seconds)


def starting_step(case: Case) -> float:
    return _first_step(build_scheme(case, geometry_of(case).uniform(case)))


def _first_step(scheme: Scheme) -> float:
    case = scheme.case
    step = case.time.step
    if step == "auto" or case.has_particles:  # whose automatic step heeds a fixed one
        adaptive = case.time.end / _TYPICAL_ADAPTIVE_STEPS
        return adaptive if scheme.controls_step else min(scheme.automatic_step(0.0), 1e300)
    if step > (limit := scheme.stability_limit()) * (1 + 1e-9):
        implicit = "" if case.time.scheme == "staggered" else ', or use time.scheme = "implicit"'
        raise InputError(
            f"time.step = {step:g} is unstable: {case.time.scheme} on {case.grid.cells} cells at "
            f'model.eps = {case.model.eps:g} is only safe up to {limit:.4g}; lower it, use "auto"'
            f"{implicit}"
        )
    return float(step)


def _too_large(case: Case, needed: float, memory: float, each: float, chunks: int | None) -> str:
    if case.has_particles and particle_memory(case) > needed / 2:
        return (
            f"grid.particles = {case.particles} needs about {needed / 1e9:.3g} GB of memory, and "
            f"there is {memory / 1e9:.3g} GB; lower it, or use a larger cluster: it would take "
            f"{math.ceil(needed / max(each, 1.0))} workers of {each / 1e9:.3g} GB"
        )
    grid, values, axes = case.grid, values_per_cell(case), len(geometry_of(case).axes)
    keys = ["grid.cells", *["grid.velocities"] * case.kinetic]
    if case.kinetic and geometry_of(case).dimensions == 2:
        keys.append("grid.angles")
    elif axes == 1 and needed > 2 * 8 * grid.cells * (8 * values + 100):
        keys.append("model.eps")
    workers = math.ceil(needed / max(each, 1.0))
    more = f", and --chunks {workers} or more" if chunks and chunks < workers else ""
    return (
        f"grid.cells = {grid.cells}{' a side' * (axes > 1)} with {values} velocities needs about "
        f"{needed / 1e9:.3g} GB of memory, and there is {memory / 1e9:.3g} GB; lower "
        f"{' or '.join(keys)}, or use a larger cluster: it would take {workers} workers of "
        f"{each / 1e9:.3g} GB{more}"
    )
