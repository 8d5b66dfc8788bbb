"""Whole steps against the NumPy statement, and against one pass over the same memory."""

import numpy as np

from daskchemo.geometry.convolution import convolve
from daskchemo.schemes import ExplicitScheme, Steps
from studies import numpy_statement
from studies.cases import make_case, started

from .measure import best, table

HEADER = [
    "Model", "Scheme", "Cells", "ns per value and step", "Share in the FFT", "× faster than NumPy",
    "Step ÷ floor", "Kernel ÷ floor",
]  # fmt: skip


def measure(model: str, name: str, cells: int) -> list[object]:
    keys = (
        {"geometry": "radial", "velocities": 32, "eps": 1}
        if model == "radial"
        else {"kernel": model}
    )
    case = make_case(**keys, scheme=name, cells=cells, mass="pi")
    scheme, state = started(case)
    explicit = isinstance(scheme, ExplicitScheme)
    dt = scheme.automatic_step(10.0) if explicit else 1e-5
    number = max(1, int((2e7 if explicit else 1e6) / state.size))
    scheme.advance(state, Steps(dt, 1, 0.0))

    def floor_pass() -> None:
        for _ in range(number):
            np.multiply(state, 1.0, out=state)

    def field_solve() -> None:
        for _ in range(number if explicit and not case.radial else 0):
            convolve(scheme.plan, state[0])

    works = [lambda: scheme.advance(state, Steps(dt, number, dt)), floor_pass, field_solve]
    if explicit and state.size < 5e6:
        plain = (numpy_statement.Radial if case.radial else numpy_statement.Line)(
            case, scheme.model
        )
        parts = plain.split(state)
        works.append(lambda: [plain.step(*parts, dt, dt) for _ in range(5)])
    times = best(*works, rounds=9 if state.size < 5e6 else 3)
    step, floor, field = (time / number for time in times[:3])
    ratio = times[3] / 5 / step if len(times) > 3 else "–"
    share = f"{field / step:.0%}" if explicit and not case.radial else "–"
    return [
        model,
        name,
        cells,
        1e9 * step / state.size,
        share,
        ratio,
        step / floor,
        (step - field) / floor,
    ]


def report() -> str:
    rows = [
        measure(model, name, cells)
        for name in ("parity1", "parity2")
        for model in ("local", "nonlocal")
        for cells in (400, 4000, 10**6, 2**20)
    ]
    rows += [measure("radial", "parity1", cells) for cells in (1000, 32000)]
    rows += [
        measure(model, "implicit", cells)
        for model in ("local", "nonlocal")
        for cells in (400, 4000)
    ]
    return table(HEADER, [*rows, measure("radial", "implicit", 400)])
