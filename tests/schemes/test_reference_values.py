"""Values from independent solvers (see docs/accuracy.md), and the Keller–Segel moment laws."""

import numpy as np
import pytest

import daskchemo
from studies.references import LINE, RADIAL

from ..helpers import final_density, last, make_case


@pytest.mark.parametrize("scheme", ["parity2", "implicit"])
@pytest.mark.parametrize(("kernel", "eps", "mass", "end", "peak", "flank", "moment"), LINE)
def test_line(solve, scheme, kernel, eps, mass, end, peak, flank, moment):
    run = solve(make_case(kernel=kernel, eps=eps, mass=mass, end=end, cells=1600, scheme=scheme))
    assert last(run, "rho_max") == pytest.approx(peak, rel=5e-3)
    assert last(run, "second_moment") == pytest.approx(moment, rel=1e-3)
    if flank:
        assert float(daskchemo.density(run, end).interp(x=0.125)) == pytest.approx(flank, rel=1e-3)
    assert run.attrs["resolved"]


@pytest.mark.parametrize("scheme", ["parity2", "implicit"])
def test_ganapols_gaussian_pulse(solve, scheme):
    density = daskchemo.density(solve("gaussian-pulse", set={"time.scheme": scheme}), 1.0)
    expected = [0.53659242, 0.42457503, 0.17123510]
    np.testing.assert_allclose(density.interp(x=[0, 0.5, 1]), expected, rtol=1e-4)


@pytest.mark.parametrize(("eps", "mass", "end", "peak", "moment"), RADIAL)
def test_radial_implicit(solve, eps, mass, end, peak, moment):
    run = solve(make_case(geometry="radial", eps=eps, mass=mass, end=end, cells=400))
    tolerance = 5e-3 if eps else 1e-3
    assert last(run, "rho_max") == pytest.approx(peak, rel=tolerance)
    assert last(run, "second_moment") == pytest.approx(moment, rel=1e-3)


@pytest.mark.parametrize(("eps", "mass", "end", "peak", "moment"), RADIAL[:3])
def test_radial_first_order_extrapolates_to_the_reference(solve, eps, mass, end, peak, moment):
    keys = {"geometry": "radial", "eps": eps, "mass": mass, "end": end, "velocities": 6}
    runs = [solve(make_case(**keys, scheme="parity1", cells=n)) for n in (400, 800)]
    for name, exact, tolerance in (("rho_max", peak, 0.01), ("second_moment", moment, 0.005)):
        coarse, fine = (last(run, name) for run in runs)
        assert 2 * fine - coarse == pytest.approx(exact, rel=tolerance)
        assert (coarse - exact) / (fine - exact) == pytest.approx(2, rel=0.2)


def test_radial_explicit_keller_segel(solve):
    run = solve(make_case(geometry="radial", eps=0, mass=12, end=0.05, scheme="parity1"))
    assert last(run, "rho_max") == pytest.approx(65.989, rel=1e-3)
    assert last(run, "second_moment") == pytest.approx(0.95, rel=1e-3)


@pytest.mark.parametrize("scheme", ["parity1", "implicit"])
@pytest.mark.parametrize("geometry", ["line", "radial"])
@pytest.mark.parametrize("equilibrium", ["uniform", "gaussian", [[0, 1], [2, 0]]])
def test_second_moment_law(solve, scheme, geometry, equilibrium):
    mass, end = 2.0, 0.002
    run = solve(
        make_case(
            geometry=geometry, eps=0, mass=mass, end=end, v_max=1.5, cells=800, scheme=scheme,
            equilibrium=equilibrium,
        )
    )  # fmt: skip
    D, chi = run.attrs["diffusivity"], run.attrs["sensitivity"]
    law = 2 * D * mass - chi * mass**2 / np.pi
    if geometry == "radial":
        law = 4 * D * mass - chi * mass**2 / (2 * np.pi)
    moment = run["diagnostics"].second_moment.values
    assert (moment[-1] - moment[0]) / end == pytest.approx(law, rel=1e-3)
    assert final_density(run).min() > 0


@pytest.mark.parametrize(
    ("geometry", "diffusivity", "sensitivity", "critical"),
    [("line", 4 / 3, 8 / 3, np.pi), ("radial", 1.0, 2 * np.pi, 4.0)],
)
def test_coefficients_follow_from_the_velocity_space(
    solve, geometry, diffusivity, sensitivity, critical
):
    run = solve(make_case(geometry=geometry, eps=0, mass=1, v_max=2.0, cells=50))
    found = [run.attrs[name] for name in ("diffusivity", "sensitivity", "critical_mass")]
    assert found == pytest.approx([diffusivity, sensitivity, critical], rel=1e-13)


@pytest.mark.parametrize("scheme", ["parity2", "implicit"])
def test_stationary_spike(solve, scheme):
    run = solve("nonlocal-supercritical", set={"time.scheme": scheme})
    assert 0.1 * last(run, "rho_max") == pytest.approx(9.28, rel=5e-3)
    assert run.attrs["resolved_until"] == 0.1
    assert "blow_up_time" not in run.attrs
