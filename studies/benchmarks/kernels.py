"""Whole steps against the NumPy statement, and against one pass over the same memory."""

import numpy as np

from daskchemo.schemes import Steps
from studies import numpy_statement
from studies.cases import make_case, started

from .measure import best, table

HEADER = [
    "Model", "Scheme", "Cells", "ns per value and step", "Share in the field",
    "× faster than NumPy", "Step ÷ floor",
]  # fmt: skip


def measure(model: str, name: str, cells: int) -> list[object]:
    keys = (
        {"geometry": "radial", "velocities": 32, "eps": 1}
        if model == "radial"
        else {"kernel": model}
    )
    case = make_case(**keys, scheme=name, cells=cells, mass="pi")
    scheme, state = started(case)
    explicit, on_line = name != "implicit", model != "radial"
    dt = scheme.automatic_step(10.0) if explicit else 1e-5
    number = max(1, int((2e7 if explicit else 1e6) / scheme.size))
    scheme.advance(state, Steps(dt, 1, 0.0))
    plain_copy = np.ones(scheme.size)

    def floor_pass() -> None:
        for _ in range(number):
            np.multiply(plain_copy, 1.0, out=plain_copy)

    def field_solve() -> None:
        for _ in range(number if explicit and on_line else 0):
            scheme.field.solve(state[0], {})

    works = [lambda: scheme.advance(state, Steps(dt, number, dt)), floor_pass, field_solve]
    if explicit and scheme.size < 5e6:
        plain = (numpy_statement.Line if on_line else numpy_statement.Radial)(case, scheme.model)
        even, odd = plain.split(state)
        works.append(lambda: [plain.step(even, odd, dt, dt) for _ in range(5)])
    times = best(*works, rounds=9 if scheme.size < 5e6 else 3)
    step, floor, field = (time / number for time in times[:3])
    ratio = times[3] / 5 / step if len(times) > 3 else "–"
    share = f"{field / step:.0%}" if explicit and on_line else "–"
    return [model, name, cells, 1e9 * step / scheme.size, share, ratio, step / floor]


def report() -> str:
    rows = [
        measure(model, name, cells)
        for name in ("parity1", "parity2")
        for model in ("local", "nonlocal")
        for cells in (400, 4000, 2**20)
    ]
    rows.insert(2, measure("local", "parity1", 10**6))
    rows += [measure("radial", "parity1", cells) for cells in (1000, 32000)]
    rows += [
        measure(model, "implicit", cells)
        for model in ("local", "nonlocal")
        for cells in (400, 4000)
    ]
    return table(HEADER, [*rows, measure("radial", "implicit", 400)])
