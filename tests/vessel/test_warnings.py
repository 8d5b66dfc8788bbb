"""What is doubtful about a vessel is said, and what is not is left alone."""

import numpy as np
import pytest

import daskchemo
from daskchemo import TrustWarning, load_case
from daskchemo.geometry import geometry_of
from daskchemo.model import Model
from daskchemo.simulation.vessel_warnings import vessel_warnings

from .running import field, run

CHANNEL = {
    "model": {"geometry": "plane", "eps": 0, "flow": ["y*(1 - y)", 0]},
    "initial": {"density": 1},
    "boundary": {"right": {"rho": "outflow"}},
    "grid": {"x": [-2, 2], "y": [0, 1], "cells": 128},
    "time": {"end": 1},
}
ROUND_A_PILLAR = {
    "grid.y": [-2, 2],
    "grid.inside": "hypot(x, y) > 0.5",
    "model.flow": ["1 - 0.25*(x^2 - y^2)/(x^2 + y^2)^2", "-0.5*x*y/(x^2 + y^2)^2"],
    "boundary": {side: {"rho": "outflow"} for side in ("right", "top", "bottom")},
}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, None),
        (ROUND_A_PILLAR, None),
        (
            {"boundary": {}},
            'so rho will pile up there. Let it out with boundary.right.rho = "outflow"',
        ),
        ({"chemicals.N.diffusivity": 1}, "the side right, at x = 2"),
        ({"model.flow": ["y", "0.1*(t > 0.5)"]}, "the side top"),
        ({"grid.inside": "hypot(x, y - 0.5) > 0.2"}, "the side mask, at x = -0.1"),
        (
            {"model.flow": None, "grid.inside": "abs(x) > 0.2 or abs(y - 0.4) < 0.01"},
            "narrower than a cell",
        ),
    ],
)
def test_flows_into_walls_and_narrow_passages(keys, expected):
    case = load_case(CHANNEL, keys)
    with np.errstate(all="ignore"):
        found = vessel_warnings(Model.of(case), geometry_of(case).uniform(case))
    assert len(found) == bool(expected) and all(expected in warning for warning in found)


@pytest.mark.parametrize("eps", [0, 0.5])
def test_a_run_says_so_and_keeps_its_mass(eps):
    with pytest.warns(TrustWarning, match="model.flow runs into a wall"):
        result = run({"model.flow": 0.5, "model.eps": eps, "model.speeds": [1], "time.end": 20})
    assert result.attrs["mass_drift"] < 1e-12
    # In the steady state, (1 - ε²w²) ρ' = w ρ.
    rho = daskchemo.frame(result).rho
    assert np.polyfit(rho.x, np.log(rho), 1)[0] == pytest.approx(0.5 / (1 - eps**2 / 4), rel=1e-3)


@pytest.mark.parametrize(("eps", "flow"), [(1, 2), (0.3, -1)])
def test_cells_that_cannot_swim_against_a_flow_gather_at_the_wall(eps, flow):
    keys = {"model.eps": eps, "model.flow": flow, "grid.velocities": 8, "time.end": 2}
    with pytest.warns(TrustWarning, match="model.flow runs into a wall"):
        rho = field(run(keys))[:: np.sign(flow)]
    assert rho.min() > -1e-3 * rho.max() and np.diff(rho).min() > -1e-3 * rho.max()
    assert rho.sum() == pytest.approx(64) and rho[48:].sum() > 0.7 * rho.sum()


def test_a_measured_field_that_stops_short_is_named(tmp_path):
    (path := tmp_path / "C.csv").write_text("x,C\n0,1\n0.1,2\n0.2,3\n")
    with pytest.warns(TrustWarning, match="chemicals.C.given covers only x from 0 to 0.2"):
        run({"chemicals.C.given": str(path)})
