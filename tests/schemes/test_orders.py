"""Observed orders, uniformly in ε, and the Keller–Segel limit."""

from itertools import pairwise

import numpy as np
import pytest

import daskchemo
from studies.lab import distance

from ..helpers import final_density, last, make_case, observed_order, small


def orders_in_f(sizes, step, **keys):
    keys |= {"frames": 1, "f": "last", "nodes": "midpoint"}
    runs = (daskchemo.run(make_case(**keys, cells=n, step=step(n)), progress=False) for n in sizes)
    gaps = [float(distance(*pair)) for pair in pairwise(daskchemo.frame(run).f for run in runs)]
    return -np.diff(np.log2(gaps))


@pytest.mark.parametrize("eps", [1, 0.1, 0.01, 1e-6])
@pytest.mark.parametrize(("scheme", "order"), [("parity1", 1), ("parity2", 2)])
@pytest.mark.parametrize(("mass", "end"), [("4pi", 0.0025), ("pi", 0.025)])
def test_parity_schemes_on_both_of_the_papers_cases(eps, scheme, order, mass, end):
    """In f, at the paper's step, over two doublings: one alone scatters with the kernel's kink."""
    keys = {"eps": eps, "scheme": scheme, "mass": mass, "end": end, "velocities": 16}
    sizes = (200, 400, 800, 1600) if mass == "4pi" else (100, 200, 400, 800)
    orders = orders_in_f(sizes, lambda n: (2 / n) ** 2 / 2, **keys)
    assert orders.mean() > 0.8 * order


@pytest.mark.parametrize("eps", [1, 0.1, 0.01, 1e-6])
@pytest.mark.parametrize(
    ("scheme", "mass", "end", "least"),
    # Of the paper's two cases, each scheme takes the one where it is asymptotic by 1,600 cells.
    [
        ("parity1", "4pi", 0.0025, 0.9),
        pytest.param("parity2", "pi", 0.025, 1.8, marks=pytest.mark.long),
    ],
)
def test_parity_schemes_at_the_papers_step(solve, eps, scheme, mass, end, least):
    keys = {"eps": eps, "scheme": scheme, "mass": mass, "end": end, "frames": 1, "velocities": 16}
    runs = [solve(make_case(**keys, cells=n, step=(2 / n) ** 2 / 2)) for n in (400, 800, 1600)]
    assert observed_order(*map(final_density, runs)) >= least


@pytest.mark.long
def test_the_kernels_kink_delays_the_second_order_of_parity2():
    """At ε = 0.1 the wave that the kink sends out is still young, and 0.025 wide."""
    keys = {"eps": 0.1, "scheme": "parity2", "mass": "4pi", "end": 0.0025}
    sizes = (100, 200, 400, 800, 1600, 3200, 6400)
    smooth, kinked = (
        orders_in_f(sizes, lambda n: 2e-3 / n, **keys, kernel=name) for name in ("none", "nonlocal")
    )
    assert smooth == pytest.approx(2, abs=0.03)
    assert kinked[0] < 1.7 < 1.85 < kinked[-2] < kinked[-1] < 2.05


def test_parity2_is_second_order_at_the_transport_step(solve):
    keys = {"eps": 0.4, "kernel": "local", "mass": "pi", "end": 0.05, "scheme": "parity2"}
    runs = [solve(make_case(**keys, velocities=16, cells=n)) for n in (800, 1600, 3200)]
    assert observed_order(*map(final_density, runs)) >= 1.9


@pytest.mark.parametrize("eps", [1, 0.1, 0.01, 1e-3, 1e-4, 1e-6, 0])
@pytest.mark.parametrize("kernel", ["local", "nonlocal"])
def test_implicit_scheme_on_the_line(solve, eps, kernel):
    keys = {"eps": eps, "kernel": kernel, "mass": "pi", "end": 0.025, "velocities": 16}
    runs = [solve(make_case(**keys, cells=n)) for n in (400, 800, 1600)]
    assert observed_order(*map(final_density, runs)) >= 1.8


@pytest.mark.parametrize("eps", [1, 0.1, 1e-3, 1e-6, 0])
def test_implicit_scheme_in_r(solve, eps):
    keys = {"geometry": "radial", "eps": eps, "mass": 12, "end": 0.1}
    runs = [solve(small(**keys, cells=n)) for n in (200, 400, 800)]
    radii = [np.arange(0.5, n) / n for n in (200, 400, 800)]
    assert (
        observed_order(*(r * final_density(run) for r, run in zip(radii, runs, strict=True))) >= 1.8
    )


def test_implicit_scheme_in_theta(solve):
    keys = {"geometry": "radial", "eps": 1, "mass": 12, "end": 0.5, "step": 0.01}
    densities = [final_density(solve(small(**keys, angles=n))) for n in (4, 8, 16)]
    coarse, fine = abs(np.diff(densities, axis=0)).mean(axis=1)
    assert np.log2(coarse / fine) >= 2


@pytest.mark.parametrize(
    ("geometry", "kernel", "scheme", "order"),
    [
        ("line", "nonlocal", "parity1", 0.9),
        ("line", "nonlocal", "parity2", 1.8),
        ("line", "local", "parity2", 1.8),
        ("radial", "local", "parity1", 0.9),
    ],
)
def test_tiny_eps_converges_to_keller_segel(solve, geometry, kernel, scheme, order):
    keys = {"geometry": geometry, "kernel": kernel, "mass": 6, "end": 0.004}
    errors = []
    for cells in (200, 400):
        run, other = (
            solve(small(**keys, cells=cells, eps=e, scheme=scheme)) for e in (1e-8, 1e-10)
        )
        assert run.attrs["steps"] == other.attrs["steps"]
        limit = solve(small(**keys, cells=cells, eps=0))
        errors.append(abs(final_density(run) - final_density(limit)).mean())
    assert np.log2(errors[0] / errors[1]) >= order


@pytest.mark.parametrize("geometry", ["line", "radial"])
def test_implicit_scheme_has_the_keller_segel_solver_as_its_limit(solve, geometry):
    kinetic, limit = (solve(small(geometry=geometry, eps=eps, step=1e-4)) for eps in (1e-8, 0))
    assert last(kinetic, "rho_max") == pytest.approx(last(limit, "rho_max"), rel=1e-5)


@pytest.mark.parametrize("eps", [1e-8, 1e-4, 0.02, 1, 10])
@pytest.mark.parametrize("mass", ["pi", "50pi"])
@pytest.mark.parametrize(
    ("geometry", "kernel", "scheme"),
    [
        ("line", "local", "parity1"),
        ("line", "nonlocal", "parity2"),
        ("line", "local", "implicit"),
        ("radial", "local", "parity1"),
        ("radial", "local", "implicit"),
    ],
)
def test_the_automatic_step_is_stable(solve, eps, mass, geometry, kernel, scheme):
    end = max(0.02, eps / 2)
    run = solve(small(geometry=geometry, kernel=kernel, scheme=scheme, eps=eps, mass=mass, end=end))
    assert run.attrs["status"] == "finished"
    assert run.attrs["mass_drift"] < 1e-12
    assert run["fields/0"].time.values.tolist() == [0, end / 2, end]
