"""What the time loop sees each time it looks at the solution."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..compute.kernels import Array, largest
from ..fields.survey import Range, Survey, survey_whole
from ..geometry import Peak
from ..schemes import Reading, Scheme, StepFailed

Row = dict[str, float]
EXTINCT = 1e-100  # a density below this is no longer followed
_LARGEST = 1e290  # a field must leave room for its sums and rates below 1.8e308
_RIPPLE = 1e-3  # of a field's size; a smaller rise is not a front
_LIKE_A_PEAK = 1.43  # a Gaussian's width at half height, over its height by its steepest slope


class Overflow(StepFailed):
    """A field, or a measure of it, is leaving the range of floating-point numbers."""

    def __init__(self, field: str) -> None:
        super().__init__(field)
        self.field = field

    def __str__(self) -> str:
        return f"{'the density' if self.field == 'rho' else self.field} has grown too large to hold"


class Observation(NamedTuple):
    row: Row  # of diagnostics
    fields: dict[str, Array]  # what a frame stores, each of the mesh's shape; in the plane, none
    peaks: list[Peak]  # and fronts, for the mesh to follow
    numbers: Mapping[str, float]  # what the scheme measured of f and of the tumbling rate
    at_walls: float  # the largest ρ beside one
    narrowest: str = "rho"  # the population whose peak has the fewest cells


def observe(scheme: Scheme, reading: Reading, time: float, dt: float, before: Row) -> Observation:
    """Measure a reading, or raise StepFailed if it is no longer a density."""
    mesh, case = scheme.mesh, scheme.case
    fields = {} if reading.survey else {"rho": reading.density, **reading.fields}
    survey = reading.survey or _survey(scheme, fields)
    mass, height = survey.mass, survey.ranges["rho"].high
    if not (math.isfinite(height) and math.isfinite(reading.lowest)):
        raise StepFailed("the density is no longer finite")
    if survey.negative_mass and mass + 2 * survey.negative_mass > max(1e3 * mass, EXTINCT):
        raise StepFailed("the density oscillates, with large negative values")
    fronts = dict(survey.ranges)
    for name, chemical in case.chemicals.items():
        if math.isnan(fronts[name].low):
            raise StepFailed(f"the chemical {name} is no longer finite")
        if chemical.given is not None:
            del fronts[name]
    for name in case.species.keys() - survey.present(scheme.model):
        del fronts[name]
    across = {
        name: min([*mesh.shape, *(peak.cells for peak in _within(scheme, name, peaks))])
        for name, peaks in survey.peaks.items()
    }
    narrowest = min(across, key=across.__getitem__, default="rho")
    row = {
        "time": time,
        "mass": mass,
        "rho_max": height,
        "grad_s_max": survey.steepest,
        "second_moment": survey.second_moment,
        "f_min": reading.lowest,
        "cells": mesh.cells,
        "dt": dt,
        "peak_cells": float(across.get(narrowest, min(mesh.shape))),
        "outflow": before.get("outflow", 0.0) + reading.flows.get("outflow", 0.0),
    }
    for name, own in survey.masses.items():
        row |= {f"mass_{name}": own, f"max_{name}": survey.ranges[name].high}
    model = scheme.model
    moved = [f"outflow_{side.name}" for side in model.vessel.open_sides]
    if any(one.key(x) in model.terms for one in model.populations for x in ("growth", "source")):
        moved.append("produced")
    row |= {name: before.get(name, 0.0) + reading.flows.get(name, 0.0) for name in moved}
    if case.has_particles:
        row["particles"] = float(reading.numbers["particles"])
    elif case.beyond_the_paper:  # a store's columns follow from the keys of its case
        row["front_cells"] = min(_front_cells(mesh.shape, field) for field in fronts.values())
    size, name = max((max(-low, high), name) for name, (low, high, _) in fronts.items())
    if size > _LARGEST or not all(map(math.isfinite, row.values())):
        raise Overflow(name)
    if case.measures:  # the store has NaN for one that a row lacks
        measures = reading.measures or scheme.measures.take(fields, time)
        row |= {name: value for name, value in measures.items() if math.isfinite(value)}
    return Observation(row, fields, survey.features, reading.numbers, survey.at_walls, narrowest)


def _survey(scheme: Scheme, fields: dict[str, Array]) -> Survey:
    named = {word: fields[word] for word in ("rho", *scheme.case.chemicals, *scheme.case.species)}
    return survey_whole(scheme.model, scheme.mesh, named, largest(fields["grad_s"].ravel()))


def _within(scheme: Scheme, name: str, peaks: list[Peak]) -> list[Peak]:
    """Without the tops at a side that feeds ρ. The layer there starts thin, and is no blow-up."""
    for side, condition in scheme.model.vessel.sides_of(name).items():
        if side.axis is not None and condition.kind != "outflow" and scheme.mesh.even:
            axis = scheme.mesh.intervals[side.axis]
            end, width = axis.edges[-side.upper], axis.widths[-side.upper]
            peaks = [p for p in peaks if abs(np.atleast_1d(p.position)[side.axis] - end) > width]
    return peaks


def _front_cells(shape: tuple[int, ...], field: Range) -> float:
    """The cells that a field's whole rise would take at its steepest, scaled as for a peak."""
    low, high, jump = field
    if not high - low > _RIPPLE * max(high, -low):
        return float(min(shape))
    return float(min(*shape, _LIKE_A_PEAK * (high - low) / jump))


def growth_rate(row: Row, before: Row) -> float:
    """The faster logarithmic growth of max ρ and of max |∇S| between two looks."""
    ratios = [row[name] / before[name] for name in ("rho_max", "grad_s_max") if before[name] > 0]
    return math.log(max([*ratios, 1e-300])) / (row["time"] - before["time"])
