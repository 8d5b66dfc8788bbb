"""Chemicals whose equations are hard for Newton's method give one answer in every geometry."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import daskchemo

from ..helpers import small, started

GEOMETRIES = pytest.mark.parametrize("geometry", ["line", "radial", "plane"])


def case_of(geometry, chemicals, **keys):
    tables = {f"chemicals.{w}.{k}": v for w, table in chemicals.items() for k, v in table.items()}
    usual = {"eps": 0, "kernel": "none", "mass": None, "density": 1, "end": 0.1, "cells": 16}
    scheme = "staggered" if geometry == "plane" else "implicit"
    return small(geometry=geometry, scheme=scheme, **usual | tables | keys)


def run(*arguments, chunks=None, **keys):
    return daskchemo.run(case_of(*arguments, **keys), progress=False, chunks=chunks)


def instant(source, diffusivity=0, **more):
    return {"instant": True, "source": source, "diffusivity": diffusivity, **more}


@GEOMETRIES
@pytest.mark.parametrize("diffusivity", [0, 1])
@pytest.mark.parametrize(
    ("source", "density", "root"),
    [
        ("rho - C^2", 4, 2),  # no slope at the first guess
        ("rho - C^2", 4e-18, 2e-9),
        ("tanh(rho - C)", 2, 2),  # a plain iteration overshoots for ever
        ("tanh(rho - C)", 1e5, 1e5),  # and here has no slope at all
        ("rho - sqrt(C)", 3, 9),  # an infinite slope, so the first corrections are tiny
        ("rho - exp(C)", 1e6, np.log(1e6)),
        ("(C < rho) - 0.5", 3, 3),  # the source only jumps across 0
    ],
)
def test_an_instant_chemical_finds_its_root(geometry, diffusivity, source, density, root):
    _, state = started(case_of(geometry, {"C": instant(source, diffusivity)}, density=density))
    np.testing.assert_allclose(state.fields[1], root, rtol=2e-4)


@GEOMETRIES
def test_each_cell_finds_its_own_root_even_with_no_residual_and_no_slope(geometry):
    place = "r" if geometry == "radial" else "x"
    chemical = instant(f"1e6*max({place} - 0.5, 0)^4 - C^2")
    scheme, state = started(case_of(geometry, {"C": chemical}, extent=1))
    exact = 1e3 * np.maximum(scheme.mesh.places[place] - 0.5, 0) ** 2
    np.testing.assert_allclose(state.fields[1] - exact, 0, atol=1e-4)


@GEOMETRIES
@pytest.mark.parametrize("exchange", [10, 1e8])
def test_coupled_instant_chemicals_are_solved_together(geometry, exchange):
    a, b = instant(f"rho - {exchange}*(A - B)", 1), instant(f"{exchange}*(A - B) - B", 1)
    frame = daskchemo.frame(run(geometry, {"A": a, "B": b}))
    np.testing.assert_allclose(frame.A, 1 + 1 / exchange, rtol=1e-6)
    np.testing.assert_allclose(frame.B, 1, rtol=1e-6)


@GEOMETRIES
def test_a_pair_with_no_slope_on_its_diagonal(geometry):
    _, state = started(
        case_of(geometry, {"A": instant("2 - B + 1e-30*A"), "B": instant("A - 3*B")})
    )
    np.testing.assert_allclose(state.fields[1:].reshape(2, -1).mean(axis=1), [6, 2])


@pytest.mark.parametrize("chunks", [1, 4])
def test_rough_coupled_chemicals_in_the_plane_are_those_of_the_line(chunks):
    """They vary along y, which the plane's direct solve can only average over."""

    def frame(geometry, place, **options):
        a = instant(f"rho - 1e3*({place} > 0.25)*A*(1 + B) - A", 0.1)
        keys = {"density": f"1 + 5*({place} < 0)", "extent": 1, "end": 1e-9, "tolerance": 1e-8}
        keys |= {"frames": 1, "step": 1e-9}
        found = run(geometry, {"A": a, "B": instant("A - B^2", 0.01)}, **keys, **options)
        return daskchemo.frame(found, 0)

    line, plane = frame("line", "x"), frame("plane", "y", chunks=chunks)
    for word in "AB":
        np.testing.assert_allclose(plane[word][3], line[word], atol=1e-7)


@GEOMETRIES
@pytest.mark.parametrize("diffusivity", [0, 1])
def test_an_instant_chemical_with_no_root_is_refused_by_name(geometry, diffusivity):
    with pytest.raises(daskchemo.InputError, match=r"no solution was found for chemicals\.C"):
        run(geometry, {"C": instant("-1 - C^2", diffusivity)})


@GEOMETRIES
def test_a_root_that_vanishes_later_is_named_with_its_time(geometry):
    with pytest.raises(daskchemo.RunError, match=r"t = (0\.0499|0\.05).*Mend chemicals\.C\.source"):
        run(geometry, {"C": instant("1 - 20*t - C^2", initial=1)}, cells=8)


@GEOMETRIES
@pytest.mark.parametrize("eps", [0, 0.3])
def test_a_chemical_that_blows_up_is_named_at_its_time(geometry, eps):
    with pytest.raises(daskchemo.RunError, match=r"chemical S .*chemicals\.S\.source") as error:
        run(geometry, {"S": {"diffusivity": 1, "source": "S^2 + 10"}}, eps=eps, end=2, cells=8)
    stopped = float(re.search(r"t = ([\d.]+)", str(error.value))[1])
    assert stopped == pytest.approx(np.pi / 2 / np.sqrt(10), rel=1e-3)  # S = √10 tan(√10 t)
    assert "grid.cells" not in str(error.value)


@GEOMETRIES
def test_a_drug_that_has_faded_a_billionfold_still_acts(geometry):
    def growth(t):
        return 1 - 2 / (1 + 1e-9 * np.exp(t))

    drug = {"A": {"diffusivity": 1, "initial": 1e3, "source": "-A"}}
    result = run(geometry, drug, growth="1 - 2*A/(A + 1e-6)", end=40, cells=8)
    exact = np.exp(integrate.quad(growth, 0, 40, points=[20.7])[0])
    assert result.attrs["final"]["rho_max"] == pytest.approx(exact, rel=5e-3)


@given(
    geometry=st.sampled_from(["line", "radial", "plane"]),
    scale=st.integers(-9, 9).map(lambda power: 10.0**power),
    power=st.sampled_from([0.5, 1, 2, 5]),
    share=st.floats(0.01, 0.99),
)
def test_a_saturating_uptake_balances_its_supply_in_any_units(geometry, scale, power, share):
    source = f"{share} - (C/{scale})^{power}/(1 + (C/{scale})^{power})"
    _, state = started(case_of(geometry, {"C": instant(source)}, cells=8))
    root = optimize.brentq(lambda c: share - c**power / (1 + c**power), 0, 1e5)
    np.testing.assert_allclose(state.fields[1], scale * root, rtol=2e-4)
