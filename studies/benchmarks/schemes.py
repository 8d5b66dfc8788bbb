"""The implicit scheme and graded meshes against the paper's methods, as whole runs."""

from typing import Any

from studies.cases import make_case

from .measure import seconds, solve, table


def race(
    title: str, truth: dict[str, float], paper: dict[str, Any], ours: dict[str, Any]
) -> list[Any]:
    """Each side's time, and its worst relative error among the quantities in `truth`."""
    row: list[Any] = [title]
    for keys, rounds in ((paper, 1), (ours, 3)):
        found: list[dict[str, Any]] = []
        case = make_case(**keys)
        solve(make_case(**keys | {"end": 1e-9, "stop_density": None}))  # compile
        time = min(seconds(lambda: found.append(solve(case))) for _ in range(rounds))  # noqa: B023
        values = found[0]["final"] | found[0]
        row += [time, f"{max(abs(values[name] / exact - 1) for name, exact in truth.items()):.1e}"]
    return [*row, row[1] / row[3]]


def converged(names: list[str], **keys: Any) -> dict[str, float]:
    found = solve(make_case(**keys))
    return {name: (found["final"] | found)[name] for name in names}


def report() -> str:
    blow_up = {
        "kernel": "local",
        "eps": 0.4,
        "mass": "5pi",
        "end": 0.1,
        "frames": 1,
        "stop_density": 1e5,
    }
    truth = converged(["blow_up_time"], **blow_up | {"stop_density": 1e9}, refine="graded")
    doubling = blow_up | {"refine": "double", "scheme": "parity2", "cells": 1000}
    rows = [
        race(
            "Local blow-up to max ρ = 1e5: doubling from 1,000 cells; graded",
            truth,
            doubling,
            blow_up | {"refine": "graded"},
        )
    ]

    stiff = {"eps": 1e-4, "mass": "pi", "end": 0.025, "frames": 1, "cells": 2000}
    truth = converged(["second_moment", "rho_max"], **stiff | {"cells": 16000})
    title = "Nonlocal, ε = 1e-4, 2,000 cells: parity2; implicit"
    rows.append(race(title, truth, stiff | {"scheme": "parity2"}, stiff))

    radial = {"geometry": "radial", "eps": 1, "mass": 12, "end": 0.3, "frames": 1, "velocities": 8}
    first = radial | {"scheme": "parity1", "cells": 4000, "angles": 64}
    truth = {"rho_max": 79.0, "second_moment": 0.91337}
    rows.append(
        race(
            "Radial, ε = 1, M = 12: parity1 on 4000 × 8 × 64; implicit on 400 × 8 × 32",
            truth,
            first,
            radial,
        )
    )
    return table(
        ["Case", "Paper's method, s", "Its error", "Implicit, s", "Its error", "× faster"], rows
    )
