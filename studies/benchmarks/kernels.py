"""Whole steps against the NumPy statement, and against one pass over the same memory."""

from typing import Any

import numpy as np

from daskchemo.schemes import ExplicitScheme, Steps
from tests import numpy_statement
from tests.helpers import make_case, started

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
    works = [
        lambda: scheme.advance(state, Steps(dt, number, dt)),
        lambda: np.multiply(state, 1.0, out=state),
    ]
    if explicit:
        works.append(
            lambda: [scheme.field_part(part, state[0]) for part in range(scheme.field_parts)]
        )
    if explicit and state.size < 5e6:
        statement: Any = (numpy_statement.Radial if case.radial else numpy_statement.Line)(
            case, scheme.model
        )
        parts = statement.split(state)
        works.append(lambda: [statement.step(*parts, dt, dt) for _ in range(3)])
    total, floor, *rest = best(*works, rounds=7 if state.size < 5e6 else 2)
    step, field = total / number, rest[0] if rest and not case.radial else 0.0
    plain = rest[1] / 3 / step if len(rest) > 1 else "–"
    share = f"{field / step:.0%}" if field else "–"
    return [
        model,
        name,
        cells,
        1e9 * step / state.size,
        share,
        plain,
        step / floor,
        (step - field) / floor,
    ]


def report() -> str:
    rows = [
        measure(model, name, cells)
        for name in ("parity1", "parity2")
        for model in ("local", "nonlocal")
        for cells in (400, 4000, 2**20)
    ]
    rows += [measure("radial", "parity1", cells) for cells in (1000, 2**15)]
    rows += [
        measure(model, "implicit", cells)
        for model in ("local", "nonlocal")
        for cells in (400, 4000)
    ]
    return table(HEADER, [*rows, measure("radial", "implicit", 400)])
