"""What a formula costs against a named kernel, and what watching speeds and angles costs."""

from functools import partial
from typing import Any

import daskchemo
from daskchemo.case import Case
from daskchemo.schemes import Steps
from studies.cases import make_case, started
from studies.plane_cases import two_peaks

from .measure import best, seconds, table

LINE = {"mass": "pi", "end": 0.025, "cells": 1600}
DISC = {"geometry": "radial", "eps": 1, "mass": 12, "end": 0.3}
SENSES = {"local": "along", "nonlocal": "ahead"}


def run(case: Case) -> Any:
    return daskchemo.run(case, progress=False)


def against_named(title: str, make: Any, kernel: str) -> list[Any]:
    cases = make(kernel=kernel), make(bias=f"max({SENSES[kernel]}(S), 0)")
    named, stated = (daskchemo.frame(run(case)).rho.values for case in cases)
    times = best(*(partial(run, case) for case in cases), rounds=3)
    return [
        f"{title}, {kernel}",
        *times,
        times[1] / times[0],
        abs(stated - named).max() / named.max(),
    ]


def watching(title: str, case: Case) -> list[Any]:
    """A run measures the tails of f once in each reading, and takes a reading for each look."""
    whole = best(partial(run, case), rounds=2)[0]
    looks = run(case)["diagnostics"].sizes["time"]
    scheme, state = started(case)
    scheme.advance(state, Steps(1e-9, 1, 0.0))
    parts = best(
        *(partial(getattr(scheme, name), state) for name in ("measure", "read")), rounds=20
    )
    return [title, *(f"{looks * part / whole:.1%}" for part in parts)]


def report() -> str:
    line, disc = partial(make_case, **LINE), partial(make_case, **DISC)
    rows = [against_named("Line", line, kernel) for kernel in SENSES]
    rows += [against_named("Radial", disc, "local"), against_named("Plane", two_peaks, "local")]
    header = ["Run", "Named, s", "As a formula, s", "Ratio", "Difference in ρ"]
    watches = [
        watching("Line, implicit", line(scheme="implicit")),
        watching("Line, `parity2`", line(scheme="parity2", cells=6400)),
        watching("Radial, implicit", disc(scheme="implicit")),
        watching("Radial, `parity1`", disc(scheme="parity1")),
        watching("Plane", two_peaks(cells=256, end=0.4)),
    ]
    band = seconds(partial(run, daskchemo.load_case("band")))
    return "\n\n".join([
        table(header, rows),
        f"The built-in `band`, at ε = 0.01 on 2,000 × 64, takes {band:.0f} s.",
        table(["Run", "Watching speeds and angles", "All of reading the state"], watches),
    ])  # fmt: skip
