"""The bias in D and χ when Keller–Segel is fitted to cells that run and tumble, against ε."""

from typing import Any

import numpy as np

import daskchemo

from ..lab import Finding, Lab, Result, panels, shades

TRUE = {"D": 1 / 3, "chi": 0.5}  # of the limit, for speeds up to 1 and a tumbling rate of 1
NOISE = 0.01  # against which the misfit is judged; ρ starts with a height of 2
# Cells at one end of a channel follow the nutrient that they eat. u = -⟨v a F⟩ = χ ∇N.
SWIMMERS = {
    "model": {"eps": 0, "tumbling": "-1.5*along(N)"},
    "chemicals": {"N": {"diffusivity": 0.5, "source": "-2*rho*N", "initial": 1}},
    "initial": {"density": "2*exp(-x^2)"},
    "grid": {"x": [0, 10], "velocities": 16},
    "time": {"end": 5, "frames": 10},
}
LIMIT = {"model": {"eps": 0, "diffusivity": "D", "sensitivity": {"N": "chi"}}, "parameters": TRUE}


def fitted(lab: Lab, eps: float, cells: int) -> Any:
    """To data with no noise, on the same grid, so that most of the grid's error cancels."""
    folder, keys = lab.folder / "fit-bias", {"grid.cells": cells}
    options: dict[str, Any] = {"resume": True, "estimate": False} | lab.options
    store, own = folder / f"run-{eps:g}-{cells}.zarr", keys | {"model.eps": eps}
    run = daskchemo.run(SWIMMERS, store, set=own, **options)
    assert not any("negative" in warning for warning in run.attrs["warnings"])
    data, vary = daskchemo.density(run)[1:], {f"parameters.{word}": (0.01, 10.0) for word in TRUE}
    store = folder / f"fit-{eps:g}-{cells}.zarr"
    return daskchemo.fit(SWIMMERS | LIMIT, data, vary, store, set=keys, **options)


def study(lab: Lab) -> Result:
    values = lab.size([0.025, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0], [0.1, 0.2])
    fits = [[fitted(lab, eps, cells) for cells in lab.size([100, 200], [60, 80])] for eps in values]
    # Over ε, grid and parameter:
    biases = np.array(
        [[best.value.values / list(TRUE.values()) - 1 for best in pair] for pair in fits]
    )
    misfits = [pair[1].attrs["rms_residual"] for pair in fits]
    figure, (left, middle, right) = panels(3)
    findings = []
    for k, (symbol, colour) in enumerate((("D", "#0072B2"), ("χ", "#D55E00"))):
        coarse, fine = biases[..., k].T
        left.errorbar(
            values, 100 * fine, 100 * abs(fine - coarse), color=colour, marker="o", label=symbol
        )
        found = ", ".join(
            f"{b:+.2%} ± {100 * abs(b - a):.1g}%" for a, b in zip(coarse, fine, strict=True)
        )
        findings.append(
            Finding(f"Bias in {symbol} at ε = {', '.join(map(str, values))}", "–", found, None)
        )
    for sign, label in ((1, "±ε²"), (-1, None)):
        left.plot(values, 100 * sign * np.square(values), "k:", label=label)
    left.set_yscale("symlog", linthresh=0.05)
    left.set(xscale="log", xlabel="ε", ylabel="bias (%)")
    middle.loglog(values, misfits, "ko-", label="misfit of Keller–Segel")
    middle.axhline(NOISE, color="grey", linestyle=":", label=f"noise of {NOISE:g}")
    middle.set(xlabel="ε", ylabel="rms residual")
    worst = fits[-1][1].isel(time=[1, 4, 9])
    for time, colour in zip(worst.time.values, shades(3), strict=True):
        right.plot(worst.x, worst.data.sel(time=time), color=colour, label=f"t = {time:g}")
        right.plot(worst.x, worst.model.sel(time=time), "--", color=colour)
    right.set(xlabel="x", ylabel=f"ρ at ε = {values[-1]:g}, and the fit (dashed)", xlim=(0, 7))
    for axes in (left, middle, right):
        axes.legend(fontsize=7)
    findings.append(Finding("The rms residual", "–", ", ".join(f"{x:.1e}" for x in misfits), None))
    return Result(figure, findings, {"eps": values, "biases": biases.tolist(), "misfits": misfits})
