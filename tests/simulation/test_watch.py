"""What a run says of itself: speeds, angles, fronts, walls and its pace."""

import logging

import numpy as np
import pytest

import daskchemo
from daskchemo.simulation import trust

from ..helpers import last, make_case, small


def said(case, **keys):
    result = daskchemo.run(case, set=keys, progress=False)
    return result, " ".join(result.attrs["warnings"])


def test_too_few_speeds_near_a_blow_up():
    keys = {"time.end": 0.09, "time.frames": 1, "grid.cells": 150}
    (few, warning), (enough, none) = (
        said("local-blow-up", **keys, **{"grid.velocities": n}) for n in (4, 16)
    )
    assert last(few, "rho_max") < 0.6 * last(enough, "rho_max")
    assert (few.attrs["resolved"], "Raise grid.velocities" in warning, none) == (False, True, "")
    assert "grid.cells" not in warning


@pytest.mark.parametrize("scheme", ["parity2", "implicit"])
def test_speeds_that_stream_apart(scheme):
    keys = {"kernel": "none", "eps": 3, "mass": 3, "peaks": [{"sharpness": 400}], "extent": 2}
    case = make_case(**keys, cells=600, end=4, scheme=scheme, tolerance=1e-5)
    (few, warning), (enough, none) = (said(case, **{"grid.velocities": n}) for n in (24, 128))
    assert last(few, "rho_max") > 1.1 * last(enough, "rho_max")
    assert ("grid.velocities" in warning, "grid.velocities" in none) == (True, False)


def test_too_few_speeds_for_the_limits_coefficients():
    case = small(eps=0, mass=1, equilibrium="gaussian", equilibrium_width=0.1)
    assert "grid.velocities" in said(case)[1]
    assert said(case, **{"grid.velocities": 32})[1] == ""


@pytest.mark.parametrize("kernel", ["local", "none"])
def test_too_few_angles(kernel):
    case = small(geometry="radial", kernel=kernel, eps=1, mass=17, end=1, cells=200, extent=2.5)
    (few, warning), (enough, none) = (said(case, **{"grid.angles": n}) for n in (6, 24))
    assert abs(last(few, "rho_max") / last(enough, "rho_max") - 1) > 0.01
    assert ("Raise grid.angles" in warning, "directions" in none) == (True, False)


@pytest.mark.parametrize(("eps", "end"), [(1, 1), (0.05, 0.05)])
def test_too_few_angles_for_upwinding(eps, end):
    case = small(geometry="radial", scheme="parity1", eps=eps, mass=17, end=end, cells=400)
    (few, warning), (enough, _) = (said(case, **{"grid.angles": n}) for n in (8, 32))
    matters = abs(last(few, "rho_max") / last(enough, "rho_max") - 1) > 0.04
    assert (matters, "grid.angles" in warning) == (eps == 1, eps == 1)
    assert few.attrs["estimated_error"]["rho"] > 1.3 * enough.attrs["estimated_error"]["rho"]


@pytest.mark.parametrize("eps", [0, 0.7])
@pytest.mark.parametrize("extent", [0.8, 1.2, 1.6, 2.4])
def test_the_wall_is_named_when_it_changes_the_answer(eps, extent):
    def solved(half):
        return said(
            small(
                eps=eps,
                mass=2,
                end=0.6 if eps else 0.25,
                extent=half,
                cells=round(100 * half),
                velocities=32,
            )
        )

    (walled, warning), (free, _) = solved(extent), solved(4.0)
    change = abs(last(walled, "second_moment") / last(free, "second_moment") - 1)
    assert "wall" in warning if change > 0.02 else change > 0.003 or "wall" not in warning


@pytest.mark.parametrize(
    "keys",
    [{"peaks": [{"sharpness": 0.5}]}, {"edge": "periodic"}, {"chemicals.S.given": "x"}],
)
def test_walls_that_are_part_of_the_model_are_not_named(keys):
    assert "wall" not in said(small(eps=0, mass=1, end=2, **keys))[1]


def test_a_front_is_watched_and_a_jump_at_the_start_is_forgiven():
    keys = {"initial.density": "x < -30", "time.frames": 2, "time.tolerance": 1e-4}
    assert said("fisher", **keys)[1] == ""
    assert "grid.cells" in said("fisher", **keys, **{"grid.cells": 24})[1]


def test_doubling_follows_a_peak_that_no_potential_makes():
    keys = {"chemicals.S.given": "-200*x^2", "diffusivity": 1, "sensitivity": 1, "end": 0.05}
    result, warnings = said(small(**keys, eps=0, mass=1, peaks=[{"sharpness": 5}], refine="double"))
    assert (last(result, "cells") in (400, 800), warnings) == (True, "")
    assert last(result, "rho_max") == pytest.approx((200 / 3.14159) ** 0.5, rel=2e-3)


SPIKE = {"mass": "5pi", "end": 0.1, "refine": "graded", "velocities": 16}


@pytest.mark.parametrize(("eps", "center"), [(1e-6, 0.0), (1e-7, 0.0), (1e-8, 0.23)])
def test_a_narrow_steady_spike_does_not_crawl(eps, center):
    peaks = [{"center": center, "sharpness": 80}]
    result, warnings = said(make_case(**SPIKE, eps=eps, peaks=peaks))
    assert (result.attrs["steps"] < 600, warnings) == (True, "")
    assert eps * last(result, "rho_max") == pytest.approx(14.0, rel=0.02)


def test_a_spike_too_narrow_to_drift_says_so():
    peaks = [{"sharpness": 80}, {"center": 0.12, "weight": 0.4, "sharpness": 80}]
    held = SPIKE | {"end": 0.01, "chemicals.C.initial": 1}  # this keeps the mesh where it is
    _, warnings = said(make_case(**held, eps=1e-8, peaks=peaks))
    assert "may be misplaced" in warnings


def test_looser_steps_deep_in_a_collapse_leave_its_time_as_it_was():
    (loose, _), (strict, _) = (
        said("keller-segel", **{"time.tolerance": tolerance}) for tolerance in ("auto", 4e-6)
    )
    assert loose.attrs["steps"] < 0.7 * strict.attrs["steps"]
    assert loose.attrs["blow_up_time"] == pytest.approx(strict.attrs["blow_up_time"], rel=1e-5)
    assert loose.attrs["blow_up_exponent"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("cells", [80, 160, 200])
@pytest.mark.parametrize("tolerance", ["auto", 3e-4])
def test_a_blow_up_with_no_stop_ends_soon_and_gives_its_time(cells, tolerance):
    case = make_case(eps=0, end=0.01, refine="graded", cells=cells, tolerance=tolerance)
    run = said(case)[0].attrs
    assert run["status"] in ("time_limit", "cell_limit")
    assert run["steps"] < 600
    assert abs(run["blow_up_time"] - 0.00403) < run["blow_up_uncertainty"] + 5e-6


def test_a_run_that_will_take_very_long_says_so_early(monkeypatch, caplog, fresh):
    monkeypatch.setattr(trust, "_WINDOW", 50)
    keys = {"kernel": "none", "growth": "50*sin(100*t) + 1", "stop_density": 4.5}
    with caplog.at_level(logging.WARNING, "daskchemo"):
        _, warnings = said(
            small(**keys, eps=0, mass=2, density=1, cells=8, end=1e4, tolerance=1e-4)
        )
    assert "at this pace" in warnings
    assert caplog.text.count("at this pace") == 1


@pytest.mark.parametrize(
    ("geometry", "eps"), [("line", 0), ("line", 0.3), ("radial", 0), ("plane", 0)]
)
@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"growth": 10, "density": 1e280}, "model.growth"),
        ({"density": 1, "chemicals.C": {"source": "10*C", "initial": 1e280}}, "chemicals.C.source"),
    ],
)
def test_an_overflow_names_its_formula_and_keeps_its_frames(fresh, geometry, eps, keys, named):
    plain = {"kernel": "none", "mass": None, "scheme": "auto", "cells": 16, "end": 10, "frames": 10}
    store = fresh()
    with pytest.raises(daskchemo.RunError, match=f"too large to hold. Give {named} a limit"):
        daskchemo.run(small(**plain, **keys, geometry=geometry, eps=eps), store, progress=False)
    assert daskchemo.info(store)["status"] == "failed"
    assert np.isfinite(daskchemo.density(store, 2)).all()
