"""Cells that turn into other species, at any rate."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import daskchemo
from daskchemo.fields.compartments import Compartments

from ..vessel.running import field, total
from .mixtures import gap, run

START = "(1 + 0.8*cos(pi*X))"
SIGNAL = {"chemicals.N": {"diffusivity": 0.25, "source": "rho - N"}, "time.end": 0.5}


def pair(there, back):
    return SIGNAL | {
        "species.a": {"diffusivity": 1, "sensitivity": {"N": 2}, "initial": START,
                      "becomes": {"b": there}},
        "species.b": {"diffusivity": 0.001, "initial": f"0.1*{START}", "becomes": {"a": back}},
    }  # fmt: skip


@pytest.mark.parametrize("eps", [0, 1e-7])
@pytest.mark.parametrize("geometry", ["line", "ring", "radial", "plane"])
def test_fast_switching_gives_the_mean_coefficients_in_few_steps(geometry, eps):
    """A quarter of the cells are then of the first kind."""
    fast = run(pair(3e8, 1e8) | {"model.eps": eps}, geometry)
    mean = {"model.diffusivity": 0.25 + 0.75e-3, "model.sensitivity.N": 0.5, "model.eps": eps}
    one = run(SIGNAL | mean | {"initial.density": f"1.1*{START}"}, geometry)
    assert gap(field(fast), field(one)) < 5e-4
    assert gap(field(fast, "a"), field(fast) / 4) < 1e-5
    assert fast.attrs["mass_drift"] < 1e-12
    assert fast.attrs["steps"] < 1.5 * run(pair(0, 0) | {"model.eps": eps}, geometry).attrs["steps"]


@pytest.mark.parametrize("eps", [0, 0.3])
@pytest.mark.parametrize("geometry", ["ring", "plane"])
@pytest.mark.parametrize(
    "rates", [(1e8, 0), (1e4, 1), (30, 300), (2, "N"), ("1e8*(X > 1)", "1e8*(X < 0.5)")]
)
def test_switching_keeps_the_total(geometry, eps, rates):
    result = run(pair(*rates) | {"model.eps": eps, "time.end": 0.1}, geometry)
    assert result.attrs["mass_drift"] < 1e-12
    assert min(field(result, word).min() for word in "ab") > -1e-6
    assert result.attrs["steps"] < 2000


@pytest.mark.parametrize("geometry", ["line", "plane"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2))])
@pytest.mark.parametrize("eps", [0, 0.5])
def test_masses_follow_the_markov_chain(geometry, eps, seed):
    random = np.random.default_rng(seed)
    rates = 10 ** random.uniform(-2, 3 * seed + 1, (4, 4)) * (random.random((4, 4)) < 0.7)
    np.fill_diagonal(rates, 0)
    keys = {"model.eps": eps, "time.tolerance": 1e-6, "time.end": 0.3, "grid.cells": 16}
    for k, row in enumerate(rates):
        becomes = {f"s{j}": rate for j, rate in enumerate(row.tolist()) if rate}
        keys[f"species.s{k}"] = {"rate": 1 + k, "becomes": becomes, "initial": 0 if k else START}
    result = run(keys, geometry)
    exact = expm(0.3 * (rates.T - np.diag(rates.sum(axis=1))))[:, 0] * total(result)
    assert [total(result, f"s{k}") for k in range(4)] == pytest.approx(exact, rel=2e-4, abs=1e-12)


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_fast_rates_may_depend_on_the_species_themselves(geometry):
    """In balance a² = b. Switching one way empties a species in the first step."""
    result = run(pair("1e8*a", 1e8), geometry)
    assert gap(field(result, "a") ** 2, field(result, "b")) < 1e-4
    one_way = run(pair(1e8, 0), geometry)
    assert abs(field(one_way, "a")).max() < 1e-12
    assert max(result.attrs["steps"], one_way.attrs["steps"]) < 70


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_cell_that_switches_takes_up_the_new_velocities(geometry):
    """So switching between equal species is one more way of tumbling."""
    keys = {"model.eps": 0.5, "grid.cells": 64, "time.end": 0.5}
    both = {f"species.{a}": {"initial": f"0.5*{START}", "becomes": {b: 8}} for a, b in ("ab", "ba")}
    one = run(keys | {"model.rate": 1 + 0.5**2 * 8, "initial.density": START}, geometry)
    assert gap(field(run(keys | both, geometry)), field(one)) < 1e-4


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_long_chain_from_nothing_is_quick_and_right(geometry):
    keys = {f"species.s{k}": {"becomes": {f"s{k + 1}": 3}} for k in range(11)}
    result = run(keys | {"species.s0.initial": START, "species.s11": {}}, geometry)
    poisson = np.exp(-3) * np.cumprod([1, *(3 / np.arange(1, 11))]) * total(result)
    assert [total(result, f"s{k}") for k in range(11)] == pytest.approx(poisson, rel=5e-3)
    assert result.attrs["steps"] < 400


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_rate_that_turns_negative_is_named(geometry):
    with pytest.raises(daskchemo.InputError, match=r"species.a.becomes.b = '.* - 1' is -0\.\d+ at"):
        run(pair("X - 1", 0), geometry)
    with pytest.raises(Exception, match=r"species.a.becomes.b = '0.1 - t' is -.* t = 0\.1"):
        run(pair("0.1 - t", 0), geometry)


@given(st.integers(0, 2**32), st.integers(1, 5), st.floats(0, 12))
def test_compartments_keep_the_total_at_any_rate(seed, reach, decades):
    random, size = np.random.default_rng(seed), 12
    near = abs(np.subtract.outer(*[np.arange(size)] * 2)) <= reach
    rates = near * ~np.eye(size, dtype=bool) * 10 ** random.uniform(-1, decades, (size, size))
    kept, source = random.uniform(0.5, 2, (2, size))
    matrix, (targets, sources) = Compartments(kept.copy(), reach), rates.nonzero()
    matrix.link(sources, targets, rates[targets, sources])
    x = matrix.solve(source.copy())
    assert kept @ x == pytest.approx(source.sum(), rel=1e-14)
    assert (kept + rates.sum(axis=0)) * x == pytest.approx(source + rates @ x, rel=1e-13)
