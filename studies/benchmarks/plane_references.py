"""Errors in the plane, against the independent values that the tests hold."""

from time import perf_counter

import numpy as np

from studies.plane_cases import (
    BLOW_UP_TIME,
    CLIMB,
    climbing_times,
    off_centre,
    reference_errors,
)

from .measure import table

CELLS = {"local": 256, "nonlocal": 256, "limit": 256, "torus": 192}


def report() -> str:
    rows = []
    for name, cells in CELLS.items():
        mass, height, moment, *points = reference_errors(name, cells)
        rows.append([name, f"{cells}²", *(f"{e:.3%}" for e in (mass, height, moment, max(points)))])
    began = perf_counter()
    limit = off_centre(eps=0, mass=24, end=0.2, stop_density=1e6).attrs["blow_up_time"]
    between = perf_counter()
    climb = climbing_times(off_centre(eps=1, mass=33, end=1, stop_density=2e4))
    errors = ", ".join(f"{error:+.2%}" for error in climb / np.array(list(CLIMB.values())) - 1)
    peaks = [
        ["ε = 0, M = 24, to max ρ = 1e6", f"blows up at {BLOW_UP_TIME}",
         f"{limit / BLOW_UP_TIME - 1:+.2%}", round(between - began)],
        ["ε = 1, M = 33", f"passes 2e3, 5e3 and 2e4 at {', '.join(map(str, CLIMB.values()))}",
         errors, round(perf_counter() - between)],
    ]  # fmt: skip
    return "\n\n".join([
        table(["Case", "Cells", "Mass", "max ρ", "m₂", "ρ at two points"], rows),
        table(["Peak at (0.23, −0.11)", "Radial", "Error", "Seconds on two cores"], peaks),
    ])  # fmt: skip
