"""Features narrower than a cell: each keeps its integral, or its resistance."""

import math

import numpy as np
import pytest

import daskchemo
from studies.plain import solve

from ..helpers import assert_close_run, last
from .plain_cases import EVERYWHERE, flat, solved, total

PIPETTES = {
    "line": "(abs(x - 0.31) < 1e-3)/2e-3",
    "radial": "(abs(r - 0.5) < 1e-3)/(2e-3*pi)",
    "plane": "(hypot(x - 0.31, y - 0.17) < 0.01)/(pi*0.01^2)",
}
MEMBRANE = {
    "model": {"eps": 0, "kernel": "none", "diffusivity": "where(abs(x - 0.0123) < 0.002, 1e-5, 1)"},
    "initial": {"density": "x < 0.0123"},
    "time": {"end": 100, "frames": 2},
}


@pytest.mark.parametrize(("geometry", "eps"), EVERYWHERE)
def test_a_pipette_releases_all_that_it_should(geometry, eps):
    keys = {"chemicals.S": {"diffusivity": 1, "source": PIPETTES[geometry]}, "sensitivity": 0.1}
    run = solved(geometry=geometry, eps=eps, cells=16, end=1, **keys)
    assert total(run, "S") == pytest.approx(1, rel=5e-4)


@pytest.mark.parametrize(
    ("source", "made"),
    [
        ("(x > 0.3)*rho*(x < 0.301)", 2e-3),
        ("where(t < 0.5 and x > 0.3 and x < 0.301, 1/rho, 0)", 2.5e-4),
        ("rho/(rho + 1e9*(abs(x - 0.3) > 1e-2))", 2e-2),
        ("exp(-((x - 0.3)/1e-3)^2 - rho)", 1e-3 * math.sqrt(math.pi) * math.exp(-2)),
        ("rho*(W > 0.5)", 4e-3),
        ("abs(x - 0.7*t) < 1e-3", 2e-3),
    ],
)
def test_a_feature_is_kept_however_it_is_mixed_with_the_fields(source, made):
    keys = {"chemicals.C.source": source, "chemicals.W.given": "abs(x + 0.4) < 1e-3"}
    assert total(solved(density=2, end=1, tolerance=1e-3, **keys), "C") == pytest.approx(made, 1e-3)


@pytest.mark.parametrize(("geometry", "eps"), EVERYWHERE)
def test_narrow_initial_data_keep_their_mass(geometry, eps):
    keys = {"density": PIPETTES[geometry], "chemicals.C.initial": PIPETTES[geometry]}
    run = solved(geometry=geometry, eps=eps, cells=16, end=1e-3, **keys)
    assert [total(run, "rho"), total(run, "C")] == pytest.approx([1, 1], rel=5e-4)


def test_a_narrow_peak_keeps_its_share_beside_a_wide_one():
    peaks = [
        {"center": -0.5, "sharpness": 100},
        {"center": 0.5137, "sharpness": 1e8, "weight": 1e3},
    ]
    first = daskchemo.density(solved(density=None, mass=2, peaks=peaks, cells=100), 0)
    assert float(first.where(first.x > 0).sum() / first.sum()) == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_thin_sink_takes_cells_at_its_rate(geometry):
    keys = {"growth": "-1e3*(abs(x - 0.31) < 5e-4)", "diffusivity": 1e3, "extent": 1, "end": 2}
    assert last(solved(geometry=geometry, **keys), "rho_max") == pytest.approx(1 / math.e, 2e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"model.eps": 1e-3, "grid.velocities": 4},
        {"model.geometry": "plane", "grid.extent": 1, "grid.cells": 64},
        {"model.diffusivity": "(1 + 0*rho + 1e-9*rho)*(1 - 0.99999*(abs(x - 0.0123) < 0.002))"},
        {"model.rate": "1/3 + 1e5/3*(abs(x - 0.0123) < 0.002)"},
    ],
)
def test_a_membrane_keeps_its_resistance(keys):
    known = solve(MEMBRANE, 50, places={"x": [0.0103, 0.0123, 0.0143]}).highest("rho")
    run = daskchemo.run(MEMBRANE, set=keys, progress=False)
    assert known == pytest.approx(0.806, abs=1e-3)
    error = abs(last(run, "rho_max") / known - 1)
    assert error < (2e-2 if "grid.cells" in keys else 2e-3)
    assert (error < 3 * run.attrs["estimated_error"]["rho_max"], run.attrs["warnings"]) == (
        True,
        [],
    )


def test_a_round_membrane_in_the_plane_neither_leaks_nor_chokes():
    """Well mixed on both sides, the gap in ρ decays at the rate (A/R)(1/V + 1/V′)."""
    layer = "where(abs(hypot(x, y) - 0.6) < 1e-4, 2e-4, 100)"
    keys = {"diffusivity": layer, "density": "hypot(x, y) < 0.6", "extent": 1, "cells": 48}
    inside = math.pi * 0.36
    decay = math.exp(-0.2 * 1.2 * math.pi * (1 / inside + 1 / (4 - inside)))
    expected = inside / 4 + (1 - inside / 4) * decay
    assert last(solved(geometry="plane", end=0.2, **keys), "rho_max") == pytest.approx(
        expected, 0.02
    )


def test_a_search_does_not_settle_on_meshes_that_misplace_a_membrane():
    run = daskchemo.run(MEMBRANE, accuracy=3e-3, progress=False)
    known = solve(MEMBRANE, 50, places={"x": [0.0103, 0.0123, 0.0143]}).highest("rho")
    assert run.attrs["accuracy_met"]
    assert abs(last(run, "rho_max") / known - 1) < run.attrs["error"]["rho_max"]


@pytest.mark.parametrize("eps", [0, 0.3])
@pytest.mark.parametrize(("side", "along"), [("left", "y - 0.21"), ("top", "x - t*y")])
def test_a_narrow_inlet_lets_in_all_that_it_should(eps, side, along):
    inlet = {"flux": f"(abs({along}) < 0.005)/0.01"}
    keys = {
        f"boundary.{side}.rho": inlet,
        f"boundary.{side}.C": inlet,
        "chemicals.C.diffusivity": 1,
    }
    run = solved(geometry="plane", eps=eps, extent=1, end=0.1, tolerance=1e-3, **keys)
    assert [total(run, "rho") - 4, total(run, "C")] == pytest.approx([0.1, 0.1], rel=1e-3)


def test_blocks_find_the_same_means():
    keys = {"geometry": "plane", "cells": 32, "edge": "periodic", "end": 0.05, "sensitivity": 1}
    keys |= {"chemicals.S": {"diffusivity": 1, "source": PIPETTES["plane"]}}
    case = flat(**keys, diffusivity="where(abs(x + y) < 1e-3, 1e-2, 1)")
    one, four = (daskchemo.run(case, chunks=n, progress=False) for n in (1, 4))
    assert_close_run(one, four, 1e-9)
    assert np.ptp(daskchemo.frame(one).rho.values) > 0.01
