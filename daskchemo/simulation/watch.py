"""What the time loop sees each time it looks at the solution."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..blocks import Reading
from ..geometry import Peak
from ..schemes import Scheme, StepFailed

Row = dict[str, float]


class Look(NamedTuple):
    row: Row  # of diagnostics
    fields: dict[str, Array]  # what a frame stores, each of the mesh's shape
    peaks: list[Peak]


def look_at(scheme: Scheme, reading: Reading, time: float, dt: float, before: Row) -> Look:
    """Measure a reading, or raise StepFailed if it is no longer a density."""
    mesh, density = scheme.mesh, reading.density
    size = mesh.integrate(np.abs(density))
    if not (math.isfinite(size) and math.isfinite(reading.lowest)):
        raise StepFailed("the density is no longer finite")
    mass = mesh.integrate(density)
    if size > 1e3 * mass:
        raise StepFailed("the density oscillates, with large negative values")
    gradient, peaks = scheme.gradient(density), mesh.peaks(density)
    row = {
        "time": time,
        "mass": mass,
        "rho_max": float(density.max()),
        "grad_s_max": float(np.abs(gradient).max()),
        "second_moment": mesh.second_moment(density),
        "f_min": reading.lowest,
        "cells": mesh.cells,
        "dt": dt,
        "peak_cells": float(min([*mesh.shape, *(peak.cells for peak in peaks)])),
        "outflow": before.get("outflow", 0.0) + reading.outflow,
    }
    return Look(row, {"rho": density, "grad_s": gradient}, peaks)


def growth_rate(row: Row, before: Row) -> float:
    """The faster logarithmic growth of max ρ and of max |∇S| between two looks."""
    ratio = max(row[name] / before[name] for name in ("rho_max", "grad_s_max") if before[name])
    return math.log(ratio) / (row["time"] - before["time"])
