"""A plain, slow solver that shares no code with daskchemo, as a check on it.

It is the method of lines: centred finite volumes, handed to SciPy's ODE solvers. It finds nothing
by itself. The caller lists the places and times at which a formula jumps or is narrow.

    solution = solve(case, cells=400, places={"x": [0.01, 0.014]}, times=[8, 8.25])
    solution.averages("rho", [edges]), solution.highest("rho"), solution.total("S")

A case is a dict with daskchemo's keys. One that this solver does not know raises an error. A new
term goes in `equations.py`, and a new shape of domain in `grid.py`. Sides and flows, on one axis,
are in `vessel.py`, and several species in `mixture.py`.
"""

from .solver import Solution, solve

__all__ = ["Solution", "solve"]
