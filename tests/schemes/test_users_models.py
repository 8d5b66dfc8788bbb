"""Users' own models, against independent values and exact laws."""

import numpy as np
import pytest
from scipy import integrate

import daskchemo
from studies.model_references import MODELS

from ..helpers import final_density, last, make_case, observed_order, small


def run(case, **keys):
    return daskchemo.run(case, set=keys, progress=False)


def model(**keys):
    """A uniform density that senses nothing, unless the keys say more."""
    return small(**{"eps": 0, "kernel": "none", "mass": None, "density": 1, "end": 1} | keys)


def chemical(word, **keys):
    return {f"chemicals.{word}.{key}": value for key, value in keys.items()}


def profile(result, time=None):
    rho = daskchemo.frame(result, time).rho
    return rho[rho.dims[0]].values, rho.values


@pytest.mark.parametrize("refine", ["none", "graded"])
@pytest.mark.parametrize("name", MODELS)
def test_independent_values(name, refine):
    known = MODELS[name]
    coarser = {"grid.cells": 400, "grid.velocities": 16} if refine == "graded" else {}
    result = run(known["case"], **coarser, **{"grid.refine": refine})
    found = result.attrs["final"] | {"values": np.interp(known["points"], *profile(result))}
    for key in ("mass", "rho_max", "second_moment", "values"):
        assert found[key] == pytest.approx(known[key], rel=2e-3 + known["doubt"].get(key, 0)), key
    assert result.attrs["warnings"] == []
    assert result.attrs["mass_drift"] < 1e-12


@pytest.mark.parametrize(
    "keys",
    [{"model.eps": 0}, pytest.param({}, marks=pytest.mark.long)],
    ids=["limit", "kinetic"],
)
def test_the_bands_speed_and_tails(keys):
    result = run("band", **keys, **{"time.frames": 5})
    (x, early), (_, late) = (profile(result, time) for time in (30, 50))
    assert (x @ late - x @ early) / late.sum() / 20 == pytest.approx(0.72355, rel=0.01)
    peak, slopes = x[late.argmax()], np.gradient(np.log(late), x)
    rates = 3 * (0.5 + (1.1 - 0.72355)), -3 * (0.5 - (1.1 - 0.72355))
    assert np.interp([peak - 1, peak + 2], x, slopes) == pytest.approx(rates, rel=0.03)
    assert result.attrs["resolved"]


@pytest.mark.parametrize(("chi", "extent", "decay"), [(0.2, 40, 0.30031), (0.5, 20, 0.75525)])
def test_confinement(chi, extent, decay):
    keys = {"grid.extent": extent, "grid.cells": 400, "grid.velocities": 16, "time.frames": 2}
    x, rho = profile(run("confinement", **keys, **{"parameters.chi": chi, "time.end": 2000}))
    near, far = np.interp([0.3 * extent, 0.5 * extent], x, np.log(rho))
    assert (near - far) / (0.2 * extent) == pytest.approx(decay, rel=3e-3)


@pytest.mark.parametrize(
    ("keys", "signal"),
    [
        ({}, "-40*x"),
        ({"edge": "periodic"}, "2*sin(pi*x)"),
        ({"geometry": "radial", "extent": 1}, "-3*r^2"),
        ({"eps": 1e-9}, "-40*x"),
    ],
)
def test_an_imposed_signal_gives_boltzmanns_density(keys, signal):
    case = model(diffusivity=2, sensitivity=2, end=50, **keys, **chemical("S", given=signal))
    result = run(case)
    frame = daskchemo.frame(result)
    assert np.ptp((np.log(frame.rho) - frame.S).values) < 1e-5
    assert result.attrs["mass_drift"] < 1e-12


def test_fishers_wave():
    def error(result):
        x, rho = profile(result)
        return abs(rho - (1 + np.exp(x / np.sqrt(6) - 5 * 8 / 6)) ** -2).max()

    # On coarse meshes the automatic tolerance is capped, so the order needs Δt ∝ Δx imposed.
    coarse, fine = (run("fisher", **{"grid.cells": n, "time.step": 32 / n}) for n in (800, 1600))
    assert np.log2(error(coarse) / error(fine)) == pytest.approx(2, abs=0.1)
    assert error(result := run("fisher", **{"grid.cells": 1600})) < 1e-4
    assert last(result, "produced") == pytest.approx(8 * 5 / np.sqrt(6), rel=1e-4)
    assert result.attrs["warnings"] == []


@pytest.mark.parametrize("size", [1e-3, 1e-7])
def test_a_small_mode_grows_at_the_linear_rate(size):
    k = 2 * np.pi / 5
    s = max(np.roots([1, 2 * k**2 + 2, (k**2 + 1) ** 2 - 5 * k**2]))
    keys = {"grid.extent": 5, "grid.cells": 200, "time.end": 8, "time.frames": 2}
    result = run("patterns", **keys, **{"initial.density": f"1 + {size}*cos({k}*x)"})
    (x, half), (_, whole) = (profile(result, time) for time in (4, 8))
    assert np.log((whole @ np.cos(k * x)) / (half @ np.cos(k * x))) / 4 == pytest.approx(
        s, rel=5e-3
    )


@pytest.mark.parametrize("geometry", ["line", "radial"])
def test_one_speed_spreads_as_a_persistent_walk(geometry):
    keys = {"eps": 1, "speeds": [1.0], "extent": 3, "cells": 300, "angles": 16, "end": 1.5}
    result = run(
        make_case(geometry=geometry, kernel="none", mass=1, peaks=[{"sharpness": 15}], **keys)
    )
    moments = result["diagnostics"].second_moment.values
    assert moments[-1] - moments[0] == pytest.approx(2 * (0.5 + np.exp(-1.5)), rel=1e-4)


@pytest.mark.parametrize("geometry", ["line", "radial"])
@pytest.mark.parametrize(("kernel", "sense"), [("local", "along"), ("nonlocal", "ahead")])
@pytest.mark.parametrize("eps", [0.3, 0])
def test_a_named_kernel_is_its_formula(geometry, kernel, sense, eps):
    keys = {"geometry": geometry, "eps": eps, "mass": 9, "end": 0.01, "cells": 200}
    named = final_density(run(small(kernel=kernel, **keys)))
    for bias in (f"max({sense}(S), 0)", f"({sense}(S) + sqrt({sense}(S)^2 + 1e-99))/2"):
        assert abs(final_density(run(small(bias=bias, **keys))) - named).max() < 1e-4 * named.max()


@pytest.mark.parametrize("geometry", ["line", "radial"])
def test_a_constant_tumbling_is_a_rate(geometry):
    keys = {"geometry": geometry, "eps": 0.5, "kernel": "none", "end": 0.3, "step": 0.01}
    faster, same = (
        final_density(run(small(**keys, **more))) for more in ({"rate": 3}, {"tumbling": 4})
    )
    np.testing.assert_allclose(same, faster, atol=1e-5 * faster.max())


def test_radial_tumbling_drifts_at_the_exact_speed_far_from_the_origin():
    """In a constant gradient, f settles to a multiple of 1/(1 + εa)."""
    keys = {"geometry": "radial", "eps": 0.5, "speeds": [1.0], "extent": 100, "cells": 1000}
    case = model(**keys | {"density": "exp(-(r - 92)^2)/r", "angles": 16, "end": 4, "frames": 4},
                 tumbling="-1.2*along(S)", **chemical("S", given="-r"))  # fmt: skip
    result = run(case, **{"time.tolerance": 1e-4})
    (r, early), (_, late) = (profile(result, time) for time in (3, 4))
    share = [
        integrate.quad(lambda a, n=n: np.cos(a) ** n / (1 + 0.6 * np.cos(a)), 0, np.pi)[0]
        for n in (0, 1)
    ]
    moved = (r**2 @ late - r**2 @ early) / (r @ late)
    moved -= 0.5 / 92  # diffusion, D/r, also moves the mean radius
    assert moved == pytest.approx(share[1] / share[0] / 0.5, rel=5e-3)


RICH = {
    "tumbling": "-0.8*tanh(eps*dt(N) + along(N))",
    "sensitivity": "1/(1 + S)",
    "growth": "N - rho/2",
    "rate": "1 + rho/3",
    "end": 0.3,
    **chemical("S", diffusivity=0.5, source="rho - S", instant=True),
    **chemical("N", diffusivity=0.2, source="-rho*N/(1 + N)", initial=1),
}
SHAPES = {
    "line": {"density": "1 + cos(pi*x)^3/2"},
    "ring": {"density": "1 + sin(pi*x + 1)/2", "edge": "periodic"},
    "radial": {"density": "1 + cos(pi*r)/2", "geometry": "radial", "extent": 1},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_second_order_with_steps_that_eps_does_not_limit(shape):
    steps = []
    for eps in (1, 0.1, 1e-3, 1e-8, 0):
        runs = [
            run(model(**RICH, **SHAPES[shape], eps=eps, cells=n, step=1.2 / n))
            for n in (40, 80, 160)
        ]
        weights = [profile(one)[0] if shape == "radial" else 1 for one in runs]
        order = observed_order(
            *(w * final_density(one) for w, one in zip(weights, runs, strict=True))
        )
        assert order > 1.8, eps
        steps.append(run(model(**RICH, **SHAPES[shape], eps=eps, cells=40)).attrs["steps"])
    assert max(steps) < 4 * steps[-1]


@pytest.mark.parametrize("refine", ["none", "graded"])
def test_a_ring_has_no_seam(refine):
    def turned(by):
        keys = {"edge": "periodic", "eps": 0.2, "end": 0.05, "cells": 200, "refine": refine}
        return run(make_case(**keys, velocities=16, density=f"exp(8*cos(pi*(x - {by})))"))

    middle, across = turned(0), turned(0.97)
    assert last(across, "rho_max") == pytest.approx(last(middle, "rho_max"), rel=1e-3)
    assert across.attrs["warnings"] == []


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_peak_wraps_round_a_periodic_domain(geometry):
    def start(center):
        peak = {"center": center if geometry == "line" else [center, -center], "sharpness": 5}
        keys = {"geometry": geometry, "edge": "periodic", "extent": 1, "cells": 16, "end": 1e-3}
        return daskchemo.density(run(model(**keys, mass=1, peaks=[peak], density=None)))[0].values

    shifts = [6] if geometry == "line" else [6, -6]
    rolled = np.roll(start(0), shifts, range(len(shifts)))
    np.testing.assert_allclose(start(0.75), rolled, rtol=1e-10)


def test_the_periodic_potential_has_the_exact_growth_rate():
    """S has the modes ρ_k/|k|, so a mode about ρ = 4 grows at the rate k (4χ - Dk)."""
    for refine in ("none", "graded"):
        keys = {"kernel": "local", "edge": "periodic", "end": 0.5, "cells": 200, "refine": refine}
        _, rho = profile(run(model(**keys, density="4 + 1e-4*sin(pi*x)")))
        assert np.log(np.ptp(rho) / 2e-4) / 0.5 == pytest.approx(np.pi * (4 - np.pi) / 3, rel=2e-3)


@pytest.mark.parametrize("geometry", ["line", "radial"])
def test_the_value_of_the_potential(geometry):
    """At the centre of a unit mass exp(-a x²): (log 4a + γ)/2π; radially (log a + γ)/4π."""
    sharpness = 15 if geometry == "radial" else 80
    exact = (np.log(sharpness * (4 if geometry == "line" else 1)) + np.euler_gamma) / (2 * np.pi)
    keys = chemical("C", source="S - C", instant=True)
    result = run(small(geometry=geometry, eps=0, mass=1, cells=400, **keys))
    assert daskchemo.frame(result, 0).C.values.max() == pytest.approx(
        exact / (1 + (geometry == "radial")), rel=1e-3
    )


@pytest.mark.parametrize("eps", [0, 0.3])
def test_uptake_runs_out_and_stays_at_zero(eps):
    case = model(
        eps=eps, end=0.1, frames=20, **chemical("N", source="-50*rho*N/(1e-4 + N)", initial=1)
    )
    left = run(case)["fields/0"].N.values
    assert left.min() >= 0
    assert left[:4, 0] == pytest.approx([1, 0.75, 0.5, 0.25], abs=2e-4)
    assert left[5:].max() < 1e-9


@pytest.mark.parametrize("edge", ["wall", "periodic"])
def test_a_fast_exchange_costs_no_steps_and_keeps_its_total(edge):
    def exchanging(k):
        a = chemical("A", source=f"{k}*(B - A)", initial="1 + cos(pi*x)", diffusivity=0.3)
        return run(model(edge=edge, **a, **chemical("B", source=f"{k}*(A - B)", diffusivity=0.1)))

    fast, none = exchanging(1e8), exchanging(0)
    fields = fast["fields/0"]
    assert fast.attrs["steps"] < 1.5 * none.attrs["steps"]
    np.testing.assert_allclose((fields.A + fields.B).mean("x"), 1, rtol=1e-10)
    exact = (1 + np.exp(-0.2 * np.pi**2) * np.cos(np.pi * fields.x)) / 2
    np.testing.assert_allclose(fields.B[-1], exact, atol=2e-4)


def test_a_chemical_may_turn_negative_if_its_source_takes_it_there():
    assert run(model(**chemical("C", source=-2, initial=1)))["fields/0"].C[-1, 0] == pytest.approx(
        -1
    )


def test_a_formula_that_fails_later_is_named_and_no_nan_is_stored(fresh):
    store = fresh()
    case = model(sensitivity="sqrt(S)", frames=5, **chemical("S", source=-2, initial=1))
    with pytest.raises(
        daskchemo.RunError, match=r"'sqrt\(S\)' is nan at x = -0.99, t = 0.5"
    ) as error:
        daskchemo.run(case, store, progress=False)
    assert "grid.cells" not in str(error.value)
    assert np.isfinite(daskchemo.open(store)["fields/0"].to_dataset().to_array()).all()


@pytest.mark.parametrize("eps", [0, 0.1])
def test_a_formula_is_named_when_the_steps_only_close_in_on_its_failure(eps):
    case = {
        "model": {"eps": eps, "kernel": "none", "rate": "1 - 100*t"},
        "initial": {"density": "exp(-x^2)"},
        "grid": {"extent": 4, "cells": 64},
        "time": {"end": 0.1},
    }
    with pytest.raises(daskchemo.RunError, match=r"model\.rate = .* Mend that formula"):
        daskchemo.run(case, progress=False)


def test_a_negative_tumbling_rate_is_reported_with_time_and_place():
    result = run(model(eps=1, tumbling="-2*t*exp(-20*(x - 0.5)^2)", end=0.6, frames=30))
    (warning,) = (text for text in result.attrs["warnings"] if "1 + εa" in text)
    assert "x = 0.5, t = 0.5" in warning


def test_a_population_may_die_out():
    result = run(model(eps=1, growth=-1000, cells=8, tolerance=1e-3))
    assert (result.attrs["status"], result.attrs["warnings"]) == ("finished", [])
    assert 0 <= last(result, "rho_max") < 1e-100


def test_blocks_of_speeds_and_a_resume_give_the_same_bits(fresh):
    case = model(**RICH, **SHAPES["radial"], eps=0.5, cells=24, velocities=20, f="last")
    whole, store = run(case), fresh()
    split = daskchemo.run(case, chunks=3, progress=False)
    for name in ("rho", "N", "f"):
        np.testing.assert_array_equal(split["fields/0"][name], whole["fields/0"][name])
    daskchemo.run(case, store, set={"time.end": 0.15, "time.frames": 1}, chunks=2, progress=False)
    further = daskchemo.run(case, store, resume=True, progress=False)
    np.testing.assert_allclose(daskchemo.frame(further).N, daskchemo.frame(whole).N, rtol=1e-4)


def test_a_chemical_from_a_file_and_a_run_from_a_frame(tmp_path):
    (tmp_path / "N.csv").write_text("x,N\n-1,-1\n1,3\n")
    case = model(
        eps=0.5,
        bias="along(N)",
        f="last",
        end=0.2,
        **chemical("N", initial=tmp_path / "N.csv", source="-rho*N"),
    )
    first = run(case)
    np.testing.assert_allclose(first["fields/0"].N[0], 1 + 2 * first["fields/0"].x, atol=1e-12)
    second = daskchemo.run(case, initial=daskchemo.frame(first), progress=False)
    unbroken = final_density(run(case, **{"time.end": 0.4}))
    assert abs(final_density(second) - unbroken).mean() < 1e-3
