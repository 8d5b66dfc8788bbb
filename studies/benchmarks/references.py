"""Errors of users' models on one axis, against the independent values that the tests hold."""

import numpy as np

import daskchemo
from studies.model_references import MODELS

from .measure import table


def worst_error(name: str, refine: str) -> str:
    known = MODELS[name]
    run = daskchemo.run(known["case"], set={"grid.refine": refine}, progress=False)
    density = daskchemo.frame(run).rho
    points = np.interp(known["points"], density[density.dims[0]], density)
    found = run.attrs["final"] | {"values": points}
    keys = ("mass", "rho_max", "second_moment", "values")
    return f"{max(np.abs(np.divide(found[key], known[key]) - 1).max() for key in keys):.3%}"


def report() -> str:
    rows = []
    for name, known in MODELS.items():
        model, doubt = daskchemo.load_case(known["case"]).model, known["doubt"].values()
        errors = [worst_error(name, refine) for refine in ("none", "graded")]
        rows.append([name, model.geometry, model.eps, *errors, f"{max(doubt, default=1e-5):.3%}"])
    return table(["Case", "Geometry", "ε", "Equal cells", "Graded", "Doubt"], rows)
