"""Runs inside a mask: against the radial run, exact laws, and what must not leak."""

import numpy as np
import pytest
from scipy.special import i0

import daskchemo
from daskchemo.model import cut_cells
from daskchemo.model.initial import initial_state

from .running import field, run

PLANE = {"model.geometry": "plane"}
DISC = PLANE | {
    "grid.x": [-0.9, 1.3],
    "grid.y": [-1.2, 1.0],
    "grid.inside": "hypot(x - 0.23, y + 0.11) < 1",
}
RADIUS = "hypot(x - 0.23, y + 0.11)"


def amount(result, name="rho", time=None):
    frame = daskchemo.frame(result, time)
    return float((frame[name] * frame.volume).sum())


def dish(eps, radius):
    keys = {"model.eps": eps, "model.speeds": [1.0], "model.sensitivity.C": 0.8, "time.end": 0.6}
    keys["chemicals.C"] = {
        "diffusivity": 0.2,
        "source": "-rho*C",
        "initial": f"1 + sqrt(1.01 - {radius}^2)/9",
    }
    return keys | {"initial.density": f"0.2 + exp(-4*{radius}^2)", "model.growth": "0.3*C"}


@pytest.mark.parametrize("across", [40, pytest.param(160, marks=pytest.mark.long)])
@pytest.mark.parametrize("eps", [0, 1e-4, 0.3])
def test_a_round_mask_is_the_radial_run(eps, across):
    radial = daskchemo.frame(
        run(dish(eps, "r") | {"model.geometry": "radial", "grid.extent": 1, "grid.cells": 200})
    )
    result = run(dish(eps, RADIUS) | DISC | {"grid.cells": across * 11 // 10})
    frame = daskchemo.frame(result)
    for word in ("rho", "C"):
        exact = np.interp(np.hypot(frame.x - 0.23, frame.y + 0.11), radial.r, radial[word])
        assert abs(frame[word] - exact).max() < 2e-3 * exact.max()
    assert frame.volume.sum() == pytest.approx(np.pi, rel=2e-4)
    assert (frame.rho.isnull() == (frame.volume == 0)).all()
    assert amount(result) == pytest.approx(result.attrs["final"]["mass"], rel=1e-13)


@pytest.mark.parametrize(
    ("cells", "allowed"), [(64, 2e-3), pytest.param(200, 1e-3, marks=pytest.mark.long)]
)
def test_the_flux_round_a_pillar_is_rayleighs(cells, allowed):
    keys = PLANE | {
        "grid.x": [0, 1],
        "grid.y": [0, 1],
        "grid.inside": "hypot(x - 0.5, y - 0.5) > 0.3",
    }
    keys |= {"model.diffusivity": 1, "boundary.left.rho.value": 1, "boundary.right.rho.value": 0}
    rows = run(keys | {"initial.density": "1 - x", "grid.cells": cells, "time.end": 2})[
        "diagnostics"
    ]
    for side, sign in (("left", -1), ("right", 1)):
        flux = sign * (np.diff(rows[f"outflow_{side}"]) / np.diff(rows.time))[-1]
        assert flux == pytest.approx(0.55849, rel=allowed)


@pytest.mark.parametrize("refine", ["none", "graded"])
@pytest.mark.parametrize("eps", [0, 0.3])
def test_nothing_leaks_through_a_thin_wall(eps, refine):
    keys = PLANE | {
        "model.eps": eps,
        "grid.inside": "abs(x - 0.3*y - 0.02) > 1e-3",
        "grid.cells": 48,
    }
    keys |= {
        "initial.density": "exp(-20*((x + 0.6)^2 + y^2))*(x < -0.2)*(abs(y) < 0.5)",
        "grid.angles": 8,
    }
    keys |= {"chemicals.C": {"diffusivity": 1, "source": "rho"}, "model.sensitivity.C": 1}
    result = run(keys | {"grid.refine": refine, "initial.mass": 2, "time.end": 0.5})
    frame = daskchemo.frame(result)
    beyond = frame.where(frame.x - 0.3 * frame.y > 0.2)
    assert abs(beyond.rho).max() == abs(beyond.C).max() == 0
    assert amount(result) == pytest.approx(2, rel=1e-12)
    assert eps or amount(result, "C") == pytest.approx(1, rel=1e-12)  # no ρ < 0 makes any C


@pytest.mark.parametrize("instant", [False, True])
def test_a_value_on_the_rim_gives_bessels_profile(instant):
    keys = DISC | {"chemicals.C": {"diffusivity": 1, "source": "-4*C", "instant": instant}}
    frame = daskchemo.frame(run(keys | {"boundary.mask.C.value": 1, "time.end": 2}))
    gaps = abs(frame.C - i0(2 * np.hypot(frame.x - 0.23, frame.y + 0.11)) / i0(2))
    assert (gaps * frame.volume).sum() < 6e-3 * np.pi


def test_a_chemical_that_floats_in_a_mask_has_no_mean():
    keys = DISC | {
        "chemicals.C": {"diffusivity": 1, "source": "rho", "instant": True},
        "time.end": 1e-3,
    }
    result = run(keys | {"initial.density": f"{RADIUS}^2"})
    frame = daskchemo.frame(result, 0)
    squares = (frame.x - 0.23) ** 2 + (frame.y + 0.11) ** 2
    assert abs(frame.C - (squares / 8 - squares**2 / 16 - 1 / 24)).max() < 3e-4


@pytest.mark.parametrize("eps", [0, 0.3])
def test_a_level_density_stays_level_and_is_not_doubted(eps):
    keys = DISC | {
        "model.eps": eps,
        "grid.angles": 8,
        "grid.cells": 32,
        "model.rate": f"1 + sqrt(1.1 - {RADIUS})",
    }
    result = run(keys)
    assert np.nanmax(abs(field(result) - np.nanmean(field(result)))) < 1e-12
    assert result.attrs["resolved"]


@pytest.mark.parametrize("eps", [0, 0.3])
def test_a_stored_f_is_nan_outside_and_starts_another_run(eps):
    keys = DISC | {"model.eps": eps, "grid.angles": 8, "grid.cells": 16, "time.end": 0.05}
    first = run(keys | {"output.f": "last"})
    frame = daskchemo.frame(first)
    assert (frame.f.isnull().all(["omega", "theta"]) == (frame.volume == 0)).all()
    assert amount(run(keys, initial=frame)) == pytest.approx(amount(first), rel=1e-4)


def test_sensing_at_a_distance_through_walls_is_refused():
    keys = DISC | {"model.eps": 0.3, "model.bias": "max(ahead(C), 0)", "chemicals.C.source": "rho"}
    with pytest.raises(daskchemo.InputError, match=r"ahead\(C\).*grid.inside.*along\(C\)"):
        run(keys)


def test_uniform_data_are_uniform_in_every_cut_cell():
    """Round the tip of a thin wall, a cell's open part does not hold its own centroid."""
    walls = "abs(sin(4*x + 0.3*y)) > 0.13 or sin(2*y + 4*floor((4*x + 0.3*y)/pi + 0.5)) > 0"
    keys = {"model.geometry": "plane", "grid.extent": 3.2, "grid.cells": 128, "grid.inside": walls}
    case = daskchemo.load_case({}, keys | {"initial.density": 1, "time.end": 1, "model.eps": 0})
    start = initial_state(case)
    assert start.density[cut_cells(case, start.mesh).share > 0] == pytest.approx(1, rel=1e-12)
