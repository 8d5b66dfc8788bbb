"""Radial model, ε = 1: the L¹ order at t = 2, against mass."""

from itertools import pairwise

import numpy as np

from ..lab import Finding, Lab, Result, distance, panels
from .radial_masses import runs_with


def study(lab: Lab) -> Result:
    grids = lab.size([125, 250, 500, 1000], [50, 100, 200, 400])
    density = [runs_with(lab, cells).rho.isel(time=-1) for cells in grids]
    mass = density[0].mass.values
    errors = np.array(
        [[distance(a.sel(mass=m), b.sel(mass=m), "r") for m in mass] for a, b in pairwise(density)]
    )
    rough, order = np.log2(errors[:-1] / errors[1:])
    figure, (axes,) = panels(1)
    axes.plot(mass, rough, "--s", color="#E69F00", label=f"up to {grids[-2]} cells")
    axes.plot(mass, order, "-o", color="#0072B2", label=f"up to {grids[-1]} cells")
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(xlabel="mass M", ylabel="L¹ order of ρ at t = 2")
    axes.legend(fontsize=8)

    def span(which: np.ndarray) -> str:
        doubt = abs(order - rough)[which].max()
        return f"{order[which].min():.2f} to {order[which].max():.2f}, each ± {doubt:.2f}"

    light, heavy = mass <= 15, mass >= 25
    findings = [
        Finding("order for M ≤ 15", "1", span(light), bool((abs(order[light] - 1) < 0.3).all())),
        Finding(
            "order for M ≥ 25", "no convergence", span(heavy), bool((order[heavy] < 0.5).all())
        ),
    ]
    return Result(figure, findings, {"mass": mass.tolist(), "order": order.tolist()})
