"""Sides, flows and sources in the plane: against the line, exact laws and an independent solver."""

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline

import daskchemo
from daskchemo.schemes.staggered import stabilised

from ..helpers import long_but
from .running import field, order, run, total

PLANE = {"model.geometry": "plane"}
ACROSS = {
    "initial.density": "exp(-2*x^2)", "grid.x": [0, 3], "grid.y": [0, 1], "time.end": 1.2,
    "chemicals.N": {"diffusivity": 0.15, "source": "-0.4*rho*N*(1 - y)", "initial": "y^2"},
    "boundary.left": {"rho": {"value": 1}, "N": {"value": "y^2"}},
    "boundary.bottom.N": {"value": 0}, "boundary.top.N": {"value": 1},
} | PLANE  # fmt: skip
# From an unsplit upwind solver, extrapolated from two grids: the case, its own doubt, and for each
# field its integral and its values at `POINTS`.
POINTS = [(0.5, 0.5), (1.0, 0.8), (1.0, 0.25)]
CHANNELS = {
    "limit": (
        ACROSS | {
            "model.diffusivity": 0.08, "model.sensitivity.N": 0.5, "model.flow": ["4*y*(1 - y)", 0],
            "boundary.right": {"rho": "outflow", "N": "outflow"},
        },
        5.4e-4,
        {"rho": (1.470204, 0.691956, 1.066597, 0.285171),
         "N": (1.325338, 0.349779, 0.740002, 0.186237)},
    ),
    "kinetic": (
        ACROSS | {
            "model.eps": 0.3, "model.speeds": [0.5], "model.rate": 1.5, "grid.angles": 64,
            "model.tumbling": "-3*tanh(along(N))",
            "boundary.right": {"rho": {"value": 0}, "N": "outflow"},
        },
        2.7e-3,
        {"rho": (0.723858, 0.456143, 0.387611, 0.116033),
         "N": (1.369305, 0.407301, 0.764882, 0.210824)},
    ),
}  # fmt: skip


@pytest.mark.parametrize("cells", [120, pytest.param(384, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", CHANNELS)
def test_a_channel_matches_an_independent_solver(name, cells):
    keys, doubt, expected = CHANNELS[name]
    result = run(keys | {"grid.cells": cells})
    frame, errors = daskchemo.frame(result), []
    for word, (integral, *values) in expected.items():
        surface = RectBivariateSpline(frame.x, frame.y, frame[word].values)
        errors += [
            (surface(*at).item() - x) / max(values) for at, x in zip(POINTS, values, strict=True)
        ]
        errors.append(total(result, word) / integral - 1)
    assert np.abs(errors).max() < 2e-3 + doubt
    assert result.attrs["mass_drift"] < 1e-12


KINDS = {
    "value": {"rho": {"value": "1 + sin(3*t)^3"}, "C": {"value": "1 + t^2"}},
    "flux": {"rho": {"flux": "3*t^2*(2 - rho)"}, "C": {"flux": "3*t^2*(2 - C)*rho"}},
    "outflow": {"rho": "outflow", "C": "outflow"},
}


def strip(geometry, along, kind, eps, flow, cells):
    """Nothing varies across it. It starts at rest beside the sides, so it stays smooth."""
    bump = f"sin(pi*{along})^4"
    keys = {"model.eps": eps, "model.speeds": [1.0], "model.diffusivity": 0.2, "time.end": 0.4}
    keys |= {
        "initial.density": f"1 + {bump}",
        "model.sensitivity.C": 0.3,
        "model.source": f"t*{bump}",
    }
    keys["chemicals.C"] = {"diffusivity": 0.3, "source": "t*(rho - C)", "initial": f"1 + {bump}/3"}
    keys |= {
        f"grid.{along}": [0, 1],
        "grid.cells": cells,
        "model.flow": f"{flow}*sin(3*t)^2" if flow else None,
    }
    keys["time.tolerance"] = min(1e-5, 3 / cells**3)
    sides = ("left", "right") if along == "x" else ("bottom", "top")
    if geometry == "plane":
        order = slice(None, None, 1 if along == "x" else -1)
        keys |= PLANE | {f"grid.{'xy'[order][1]}": [0, 1], "grid.cells": [cells, 8][order]}
        keys |= {"model.flow": [keys["model.flow"], 0][order] if flow else None, "grid.angles": 8}
    return run(keys | {f"boundary.{side}": KINDS[kind] for side in sides})


@pytest.mark.parametrize("along", "xy")
@pytest.mark.parametrize("eps", [0, 1e-6])
@pytest.mark.parametrize("kind", KINDS)
def test_a_strip_is_the_line_in_the_limit(kind, eps, along):
    line, plane = strip("line", "x", kind, 0, 0.5, 32), strip("plane", along, kind, eps, 0.5, 32)
    for word in ("rho", "C"):
        found = field(plane, word) if along == "x" else field(plane, word).T
        np.testing.assert_allclose(found, np.tile(field(line, word), (8, 1)).T, rtol=2e-3)
    for ours, theirs in zip(
        ("bottom", "top") if along == "y" else ("left", "right"), ("left", "right"), strict=True
    ):
        lost = [
            one.attrs["final"][f"outflow_{side}"] for one, side in ((plane, ours), (line, theirs))
        ]
        assert lost[0] == pytest.approx(lost[1], abs=3e-4)


@pytest.mark.parametrize(("eps", "flow", "along"), [(0, 0.5, "y"), (0.5, 0, "x"), (0.5, 0.5, "y")])
@pytest.mark.parametrize("kind", long_but(KINDS, "flux"))
def test_each_kind_of_side_is_second_order(kind, eps, flow, along):
    runs = [strip("plane", along, kind, eps, flow, cells) for cells in (48, 96, 192)]
    found = [order(runs, word) for word in ("rho", "C")]
    # Swimming and the flow take turns, which at an open side is only of first order.
    assert min(found) > (1.1 if eps and flow else 1.85)
    assert runs[-1].attrs["mass_drift"] < 1e-12


@pytest.mark.parametrize("eps", [0, 0.3])
def test_what_the_sides_let_in_is_what_was_stated(eps):
    keys = PLANE | {"model.eps": eps, "initial.density": 0, "grid.cells": 16, "grid.angles": 8}
    keys |= {"boundary.left.rho.flux": "where(y > 0, 3, 0)", "boundary.top.rho.flux": "t"}
    final = run(keys).attrs["final"]
    np.testing.assert_allclose(
        [final[key] for key in ("outflow_left", "outflow_top", "mass")], [-6, -2, 8], rtol=1e-3
    )


@pytest.mark.parametrize("eps", [0, 0.5])
def test_a_uniform_flow_round_a_torus_only_shifts_the_solution(eps):
    keys = PLANE | {
        "model.eps": eps,
        "model.speeds": [0.3],
        "grid.angles": 8,
        "grid.edge": "periodic",
    }
    keys |= {"initial.density": "2 + cos(pi*x/2)*sin(pi*y/2)", "model.sensitivity.C": 0.05}
    keys["chemicals.C"] = {"diffusivity": 0.1, "source": "rho - C"}
    gaps = []
    for cells in (32, 64):
        still, moving = (
            run(keys | {"grid.cells": cells, "model.flow": w}) for w in (None, [0.5, -0.25])
        )
        gaps.append(
            abs(field(moving) - np.roll(field(still), (cells // 8, -cells // 16), (0, 1))).max()
        )
    assert gaps[1] < min(0.01, gaps[0] / 3)


def test_a_cloud_in_a_channel_spreads_as_taylor_and_aris_found():
    keys = PLANE | {"grid.x": [-8, 32], "grid.y": [0, 1], "grid.cells": [640, 24], "time.end": 6}
    keys |= {"model.diffusivity": 0.5, "model.flow": ["2*6*y*(1 - y)", 0], "time.frames": 2}
    result = run(keys | {"initial.density": "exp(-x^2)", "grid.edge": ["periodic", "wall"]})

    def variance(time):
        frame = daskchemo.frame(result, time)
        return np.cov(frame.x, aweights=frame.rho.sum("y"), ddof=0)

    assert (variance(6) - variance(3)) / 6 == pytest.approx(0.5 + 4 / 210 / 0.5, rel=0.01)


@pytest.mark.parametrize("chunks", [1, 4])
def test_an_instant_chemical_between_its_sides_is_the_exact_one(chunks):
    keys = PLANE | {"grid.x": [0, 1], "grid.y": [0, 1], "time.end": 0.01, "model.flow": [2, 0]}
    keys["chemicals.C"] = {"diffusivity": 1, "instant": True, "source": "-C"}
    keys |= {"boundary.left.C.value": "cos(pi*y)", "boundary.right.C.value": 0}
    frame, root = daskchemo.frame(run(keys, chunks=chunks)), np.sqrt(2 + np.pi**2)
    exact = (
        np.exp(frame.x) * np.sinh(root * (1 - frame.x)) / np.sinh(root) * np.cos(np.pi * frame.y)
    )
    assert abs(frame.C - exact).max() < 1e-3


BUSY = ACROSS | {
    "model.flow": ["4*y*(1 - y)*(1 + t)", "0.1"], "model.tumbling": "-tanh(along(N))",
    "boundary.right": {"rho": "outflow", "N": "outflow"}, "boundary.top.rho.value": "x/3",
    "boundary.bottom.rho.flux": "-rho",
    "boundary.mask": {"rho": {"value": 0.5}, "N": {"flux": "-N"}},
    "grid.inside": "hypot(x - 1.5, y - 0.52) > 0.2", "grid.angles": 8, "model.speeds": [1.0],
    "model.source": "0.1*N", "time.tolerance": 1e-3,
    "time.end": 0.1, "time.frames": 2, "grid.cells": [48, 16],
}  # fmt: skip


@pytest.mark.parametrize("eps", [0, 1e-3, 0.3])
def test_blocks_and_a_resumed_run_agree_in_a_busy_vessel(fresh, eps):
    keys, store = BUSY | {"model.eps": eps}, fresh()
    run(keys | {"time.end": 0.05, "time.frames": 1}, store, chunks=4)
    resumed, whole = run(keys, store, chunks=3, resume=True), run(keys, chunks=1)
    for word in ("rho", "N", "flux_x"):
        np.testing.assert_allclose(field(resumed, word), field(whole, word), rtol=1e-8, atol=1e-10)
    assert whole.attrs["mass_drift"] < 1e-12


@pytest.mark.parametrize("eps", [0, 0.3])
def test_the_implicit_steps_agree_with_the_explicit_ones(monkeypatch, eps):
    keys = BUSY | {"model.eps": eps, "time.tolerance": 1e-4}
    explicit = run(keys)
    monkeypatch.setattr(stabilised, "_MOST_STAGES", 0)
    implicit = run(keys)
    for word in ("rho", "N"):
        np.testing.assert_allclose(field(implicit, word), field(explicit, word), atol=3e-3)


def test_a_sink_that_outlasts_its_cells_is_named():
    with pytest.raises(daskchemo.RunError, match=r"boundary.top.rho.flux.*where there are none"):
        run(PLANE | {"grid.cells": 16, "boundary.top.rho.flux": -30}, chunks=2)
