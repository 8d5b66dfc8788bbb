"""Nothing comes from nothing, and a faint chemical is followed for as long as it matters."""

import math

import numpy as np
import pytest

import daskchemo

from ..helpers import last
from .plain_cases import EVERYWHERE, solved, total


@pytest.mark.parametrize(("geometry", "eps"), [("line", 0), ("line", 0.01), ("plane", 0)])
def test_no_cells_appear_beyond_a_wall_of_no_diffusion(geometry, eps):
    """From a floor of 1e-150, they would fill the far side by t = 350."""
    keys = {"diffusivity": "1e-3*(abs(x) > 0.2) + 1e-99", "density": "x < -0.5", "extent": 1}
    keys |= {"growth": "(1 - rho)*(abs(x) > 0.4)", "end": 150, "tolerance": 1e-3}
    density = daskchemo.frame(solved(geometry=geometry, eps=eps, cells=16, **keys)).rho
    assert float(density.where(density.x < -0.5).min()) > 0.5
    assert float(abs(density.where(density.x > 0.3)).max()) < 1e-30


def test_empty_space_stays_empty_ahead_of_a_front():
    keys = {"growth": "1 - rho", "diffusivity": 0.01, "density": "x < -95", "extent": 100}
    density = daskchemo.frame(solved(cells=1000, end=400, tolerance=1e-3, **keys)).rho
    assert float(density.where(density.x > 50).max()) < 1e-100


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_round_off_does_not_seed_a_chemical_that_makes_itself(geometry):
    chemical = {"diffusivity": 1e-3, "source": "C*(1 - C)", "initial": "x < -9"}
    keys = {"chemicals.C": chemical, "extent": 10, "cells": 48, "end": 45, "tolerance": 1e-3}
    found = daskchemo.frame(solved(geometry=geometry, **keys)).C
    assert float(abs(found.where(found.x > 5)).max()) < 1e-12


def test_a_pole_at_no_cells_needs_no_floor():
    run = solved(growth="-log(rho)", density="0.5*(x < 0)", diffusivity=0, end=1, cells=16)
    density = daskchemo.frame(run).rho
    assert [float(density[0]), float(density[-1])] == pytest.approx([0.5 ** math.exp(-1), 0], 1e-3)


@pytest.mark.parametrize(("geometry", "eps"), EVERYWHERE)
@pytest.mark.parametrize("eating", ["(N > 0)", "N/(N + 1e-9)"])
def test_growth_stops_when_the_food_runs_out(geometry, eps, eating):
    food = {"initial": 1, "diffusivity": 1, "source": f"-rho*{eating}"}
    run = solved(geometry=geometry, eps=eps, growth=eating, end=2, **{"chemicals.N": food})
    assert last(run, "rho_max") == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_cells_and_food_are_conserved_together_as_food_seeps_in(geometry):
    food = {
        "initial": "1e-6*(1 + x)",
        "diffusivity": 0.1,
        "source": "-1e-6*rho*where(N <= 0, 0, 1)",
    }
    keys = {"growth": "heaviside(N)", "diffusivity": 0.01, "extent": 1, "chemicals.N": food}
    run = solved(geometry=geometry, cells=16, end=3, **keys)
    volume = 2 if geometry == "line" else 4
    assert total(run, "rho") + 1e6 * total(run, "N") == pytest.approx(2 * volume, rel=2e-3)


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_supply_that_is_eaten_as_it_comes_limits_growth(geometry):
    keys = {"growth": "N > 0", "chemicals.N.source": "0.25 - rho*(N > 0)", "end": 2}
    assert last(solved(geometry=geometry, **keys), "rho_max") == pytest.approx(1.5, rel=2e-3)


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_field_comes_to_rest_on_its_own_switch(geometry):
    keys = {"geometry": geometry, "cells": 64, "end": 3}
    run = solved(**keys, growth="where(rho < 2, 1, -1)", **{"chemicals.C.source": "(C < 1) - C/2"})
    assert [last(run, "rho_max"), float(daskchemo.frame(run).C.max())] == pytest.approx(
        [2, 1], 3e-3
    )


@pytest.mark.parametrize("geometry", ["line", "plane"])
@pytest.mark.parametrize(
    ("switch", "source", "end"),
    [
        ("N > 0", "-sqrt(N)", math.exp(2)),
        ("N > 1e-6", "-rho*(N > 1e-6)", 2),
        ("N > 0.5", "-rho*(0.5 < N)", 1.5),
        ("sign(N)", "-rho*sign(N)", 2),
    ],
)
def test_other_ways_to_run_out(geometry, switch, source, end):
    food = {"initial": 1, "diffusivity": 1, "source": source}
    run = solved(geometry=geometry, growth=switch, end=3, cells=64, **{"chemicals.N": food})
    assert last(run, "rho_max") == pytest.approx(end, rel=3e-3)


def test_a_drug_that_only_decays_never_runs_out():
    keys = {"growth": "-0.1*(A > 0)", "chemicals.A": {"initial": 1, "source": "-A"}, "end": 40}
    assert last(solved(**keys), "rho_max") == pytest.approx(math.exp(-4), rel=2e-3)


@pytest.mark.parametrize(("geometry", "eps"), [("line", 0), ("radial", 0.1), ("plane", 0)])
def test_a_fading_drug_is_followed_until_it_stops_acting(geometry, eps):
    """∫A/(A + K) dt is log((A₀ + K)/(A + K)), so ρ ends at 0.2354."""
    drug = {"diffusivity": 1, "initial": 1e3, "source": "-A"}
    keys = {"growth": "1 - 2*A/(A + 1e-6)", "chemicals.A": drug, "end": 40}
    exact = math.exp(40) / 1e18
    assert last(solved(geometry=geometry, eps=eps, **keys), "rho_max") == pytest.approx(exact, 1e-2)


def test_a_chemical_grows_back_from_a_trace():
    keys = {"chemicals.C": {"initial": 1, "source": "C*sign(t - 20)"}, "end": 40}
    assert float(daskchemo.frame(solved(**keys)).C.max()) == pytest.approx(
        1, rel=0.02
    )  # 40 e-folds


@pytest.mark.parametrize("tumbling", ["-along(S)/S", "-along(log(S))"])
def test_cells_that_sense_a_logarithm_climb_a_faded_signal(tumbling):
    signal = {"initial": "exp(x)", "source": "-5*S"}
    run = solved(tumbling=tumbling, cells=64, end=12, **{"chemicals.S": signal})
    frame = daskchemo.frame(run)
    np.testing.assert_allclose(frame.rho, np.exp(frame.x) / np.sinh(1), rtol=2e-3)


def test_cells_that_die_out_do_not_come_back_and_the_run_says_so():
    run = solved(growth="300*sign(t - 1)", end=2, tolerance=1e-3)
    assert last(run, "rho_max") == 0
    assert "died out" in run.attrs["warnings"][0]
