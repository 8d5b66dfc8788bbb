"""Smooth random cases, run to an accuracy and then on a much finer grid."""

import warnings
from typing import Any

import numpy as np

import daskchemo
from daskchemo.case import Case
from daskchemo.geometry import geometry_of

QUANTITIES = {"rho_max": "max ρ", "rho": "ρ in L¹", "second_moment": "∫ρ\\|x\\|²"}
GEOMETRIES = ("line", "line", "radial", "line", "radial", "line", "radial", "plane")


def random_case(seed: int) -> tuple[Case, float]:
    """A case, and the accuracy to ask of it."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    geometry = GEOMETRIES[seed % len(GEOMETRIES)]
    flat, plane = geometry == "line", geometry == "plane"
    eps = float(random.choice([0, spread(1e-4, 0.03), spread(0.03, 0.3), spread(0.3, 2)]))
    sharpness = spread(4, 12) if plane else spread(10, 120 if flat else 30)
    peaks = [{"sharpness": sharpness, "center": [0.0, 0.0] if plane else 0.0}]
    if random.random() < 0.5:
        center = random.uniform(-0.4, 0.4, 2).tolist() if plane else random.uniform(0, 0.4)
        peaks.append({"sharpness": sharpness * spread(0.5, 1.5), "center": center, "weight": 0.6})
    mass = spread(0.3, 1.6) * (2 * np.pi if flat else 16)
    end = spread(0.1, 0.8) * (1 / sharpness + eps / np.sqrt(sharpness))
    kind = str(random.choice(["local", "nonlocal", "none", "chemical", "growth", "signal"]))
    keys = _model(kind, "r" if geometry == "radial" else "x", spread) | {
        "model.geometry": geometry,
        "model.eps": eps,
        "initial.mass": mass,
        "initial.peaks": peaks,
        "time.end": end,
        "time.frames": int(random.choice([1, 2, 5])),
    }
    accuracy = spread(1e-2, 3e-2) if plane else spread(1e-3, 2e-2)
    if flat and kind in ("local", "nonlocal") and eps > 0.03 and random.random() < 0.5:
        keys["time.scheme"] = "parity2"
    elif not plane and random.random() < 0.1:
        keys["grid.refine"] = "graded"
    return daskchemo.load_case({}, keys), accuracy


def _model(kind: str, place: str, spread: Any) -> dict[str, Any]:
    made = {"diffusivity": spread(0.3, 3), "source": "rho - S"}
    return {
        "chemical": {
            "model.tumbling": f"-{spread(0.1, 0.45):.3g}*tanh(eps*dt(S) + along(S))",
            "chemicals.S": made,
        },
        "growth": {
            "model.sensitivity": spread(0.05, 0.5),
            "model.growth": f"{spread(1, 10):.3g}*(1 - rho/30)",
            "chemicals.S": made | {"instant": True},
        },
        "signal": {
            "model.sensitivity": spread(0.3, 2),
            "chemicals.S": {"given": f"cos({spread(1, 4):.3g}*{place})"},
        },
    }.get(kind, {"model.kernel": kind})


def much_finer(case: Case) -> Case:
    grid, time = case.grid, case.time
    factor = 3 if case.model.geometry == "plane" else 8
    keys = {
        "grid.cells": factor * grid.cells,
        "grid.max_cells": grid.max_cells and factor * grid.max_cells,
        "grid.velocities": 2 * grid.velocities,
        "grid.angles": min(1024, 2 * grid.angles),
        "time.tolerance": float(time.tolerance) / factor**2 / 2,
        "time.frames": 4 * time.frames,
        "time.step": "auto",
    }
    return daskchemo.load_case(case, keys)


def measure(seed: int) -> dict[str, Any]:
    """The stated and the true errors of one case."""
    case, accuracy = random_case(seed)
    with warnings.catch_warnings():  # of walls, which are the same in both runs
        warnings.simplefilter("ignore", daskchemo.TrustWarning)
        run = daskchemo.run(case, accuracy=accuracy, progress=False)
        found = {"seed": seed, "accuracy": accuracy, "met": run.attrs["accuracy_met"]}
        if not found["met"]:
            return found
        fine = daskchemo.run(
            much_finer(daskchemo.load_case(run.attrs["case"])), progress=False, estimate=False
        )
    ours, theirs = daskchemo.frame(run), daskchemo.frame(fine)
    mesh, finer = (geometry_of(case).stored(case, frame.variables) for frame in (ours, theirs))
    move = finer.averaged_onto if mesh.even else finer.remapped_onto
    exact = move(mesh, theirs.rho.values)
    true = {"rho": mesh.integrate(abs(ours.rho.values - exact)) / mesh.integrate(exact)}
    for name in ("rho_max", "second_moment"):
        true[name] = abs(run.attrs["final"][name] / fine.attrs["final"][name] - 1)
    return found | {"stated": {name: run.attrs["error"][name] for name in true}, "true": true}


def table(results: list[dict[str, Any]]) -> str:
    met = [result for result in results if result["met"]]
    lines = [
        f"Of {len(results)} cases, {len(met)} were said to meet their accuracy, and "
        f"{sum(max(r['true'].values()) <= r['accuracy'] for r in met)} of those did.",
        "",
        "| Error in | Stated ≥ true | Least stated / true | Median stated / true |",
        "|---|---|---|---|",
    ]
    for name, label in QUANTITIES.items():
        ratios = np.array([r["stated"][name] / max(r["true"][name], 1e-16) for r in met])
        lines.append(
            f"| {label} | {np.mean(ratios >= 1):.1%} | {ratios.min():.2f} "
            f"| {np.median(ratios):.1f} |"
        )
    return "\n".join(lines)
