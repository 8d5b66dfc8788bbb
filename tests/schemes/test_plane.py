"""The paper's models in the plane: values, orders, symmetry, blocks and blow-up."""

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline
from scipy.special import exp1

import daskchemo
from daskchemo.fields.free_space import FreeSpace
from daskchemo.fields.patch import Patch
from daskchemo.geometry import Plane
from daskchemo.schemes import Steps
from daskchemo.schemes.staggered import swimming
from studies import plane_statement
from studies.plane_cases import (
    CLIMB,
    SWIMMERS,
    TWO_PEAKS,
    climbing_times,
    off_centre,
    plate,
    reference_errors,
    two_peaks,
)

from ..helpers import assert_close_run, final_density, started

FEW = {"velocities": 2, "angles": 8}


def run(case, changes=None, **options):
    return daskchemo.run(daskchemo.load_case(case, changes), progress=False, **options)


def halved(density):
    return density.reshape(len(density) // 2, 2, -1, 2).mean(axis=(1, 3))


@pytest.mark.parametrize(("name", "cells"), [("local", 256), ("limit", 256), ("torus", 48)])
def test_reference_values(name, cells):
    assert reference_errors(name, cells).max() < 3e-3


@pytest.mark.long
@pytest.mark.parametrize(("name", "cells"), [("nonlocal", 256), ("torus", 192)])
def test_reference_values_of_the_tabled_sweep_on_their_own_grids(name, cells):
    assert reference_errors(name, cells).max() < 3e-3


def test_the_nonlocal_reference_on_a_coarse_grid():
    assert reference_errors("nonlocal", 64).max() < 3e-3 * (128 / 64) ** 2


@pytest.mark.parametrize("eps", [1, 0.1, 1e-3, 1e-6, 0])
def test_second_order_at_every_eps(eps):
    end = 0.1 if eps == 1 else 0.02
    keys = {"eps": eps, "end": end, "frames": 1, "velocities": 2, "angles": 12, "extent": 1.2}
    runs = [run(two_peaks(cells=cells, **keys)) for cells in (48, 96, 192)]
    coarse, middle, fine = map(final_density, runs)
    gaps = abs(coarse - halved(middle)).mean(), abs(middle - halved(fine)).mean()
    assert np.log2(gaps[0] / gaps[1]) == pytest.approx(2, abs=0.15)
    assert max(each.attrs["mass_drift"] for each in runs) < 1e-12
    if eps <= 1e-3:  # the step falls as Δx, not as Δx²
        assert runs[2].attrs["steps"] < 2.3 * runs[1].attrs["steps"]


@pytest.mark.parametrize("kernel", ["local", "nonlocal"])
def test_the_kinetic_scheme_tends_to_the_limit_on_one_grid(kernel):
    def density(eps):
        return final_density(run(two_peaks(eps=eps, kernel=kernel, cells=48, step=0.004, **FEW)))

    limit = final_density(run(two_peaks(eps=0, cells=48, step=0.004, **FEW)))
    gaps = [abs(density(eps) - limit).max() / limit.max() for eps in (4e-3, 1e-3, 1e-12)]
    assert gaps[0] / gaps[1] == pytest.approx(4, rel=0.15)
    assert gaps[2] < 1e-4


def test_both_ways_of_stepping_agree_where_they_meet():
    """A fixed step below ε² follows f in time, and the automatic one lets it follow ρ."""
    keys = {"eps": 0.008, "cells": 48, "end": 0.02, **FEW}
    followed, stepped = run(two_peaks(**keys)), run(two_peaks(**keys, step=5e-5))
    limit = final_density(run(two_peaks(**keys | {"eps": 0})))
    gap = abs(final_density(followed) - final_density(stepped)).max()
    assert gap < 0.15 * abs(final_density(stepped) - limit).max()
    assert followed.attrs["steps"] < stepped.attrs["steps"] / 10


def test_the_fused_and_tabled_sweeps_are_the_numpy_statement(monkeypatch):
    keys = {"cells": 21, "extent": 0.6, "velocities": 3, "angles": 12}
    for fused, tolerance in ((True, 1e-9), (False, 2e-3)):  # a table sums ⟨b⟩ over nodes
        monkeypatch.setattr(swimming, "can_be_fused", lambda _, fused=fused: fused)
        scheme, state = started(two_peaks(**keys))
        plain = plane_statement.Plane(started(two_peaks(**keys))[0], state.fields[0])
        scheme.advance(state, Steps(0.004, 5, 0.0))
        for step in range(5):
            plain.step(0.004, 0.004 * bool(step))
        plain.move_faces(0.002)
        for part, expected in enumerate((plain.a, plain.b, plain.c, plain.d)):
            found = state.f["rho"][:21, part, ..., :21].reshape(21, -1, 21).swapaxes(0, 1)
            assert abs(found - expected[:, :21, :21]).max() < tolerance * abs(expected).max()


@pytest.mark.parametrize("refine", ["none", "graded"])
def test_the_potential_is_that_of_free_space(refine):
    errors = []
    for cells in (80, 160):
        peak = [{"center": [0.5, -0.3], "sharpness": 20.0}]
        scheme, state = started(two_peaks(eps=0, cells=cells, refine=refine, peaks=peak, mass=1))
        solver = FreeSpace(Patch(scheme.mesh), reach=0.3 if refine == "none" else 50)
        x, y = (side.centers[box] for side, box in zip(solver.intervals, solver.box, strict=True))
        squares = np.add.outer((x - 0.5) ** 2, (y + 0.3) ** 2)
        exact = -(np.log(squares) + exp1(20 * squares)) / (4 * np.pi)
        errors.append(abs(solver.solve(state.fields[0]) - exact).max())
    assert errors[1] < 2e-3
    assert np.log2(errors[0] / errors[1]) > 1.8


@pytest.mark.parametrize("eps", [0.5, 0])
def test_turning_the_data_changes_less_than_the_grids_error(eps):
    def height(degrees, cells):
        turn = np.exp(1j * np.radians(degrees))
        places = [complex(*peak["center"]) * turn for peak in TWO_PEAKS]
        peaks = [p | {"center": [z.real, z.imag]} for p, z in zip(TWO_PEAKS, places, strict=True)]
        frame = daskchemo.frame(run(two_peaks(eps=eps, peaks=peaks, cells=cells)))
        near = np.linspace(-0.4, 0.4, 801)
        return RectBivariateSpline(frame.x, frame.y, frame.rho.values)(near, near).max()

    plain = height(0, 64)
    assert abs(height(30, 64) - plain) < abs(height(0, 128) - plain)


@pytest.mark.parametrize(
    "case",
    [
        two_peaks(eps=0, cells=24, end=0.01),
        two_peaks(cells=25, **FEW, f="last"),
        two_peaks(eps=1e-4, cells=24, end=0.01, kernel="nonlocal", **FEW, f="last"),
        two_peaks(cells=16, refine="graded", end=0.1, mass=60, **FEW, f="last"),
        plate(**SWIMMERS, cells=24, angles=8, end=0.2, f="last"),
        plate(**SWIMMERS | {"tumbling": "-sign(behind(S))", "edge": "wall"}, cells=24, end=0.1),
    ],
    ids=["limit", "local", "short runs", "graded", "torus", "jumps"],
)
def test_blocks_along_both_axes_equal_one_block(case):
    one = run(case, chunks=1)
    assert_close_run(one, run(case, chunks=6), 1e-9)
    assert len(one["fields"].children) > 1 or case.grid.refine == "none"


@pytest.mark.long
@pytest.mark.parametrize("eps", [0.5, 0])
def test_blocks_on_workers_equal_one_block(solve, client, eps):
    case = two_peaks(eps=eps, cells=24, refine="graded", end=0.05, mass=40, **FEW)
    assert_close_run(solve(case, chunks=1), solve(case, chunks=2, client=client), 1e-9)


@pytest.mark.parametrize("eps", [0.3, 1e-4, 0])
def test_a_run_goes_on_from_its_checkpoint_in_other_blocks(fresh, eps):
    keys, store = SWIMMERS | {"eps": eps, "cells": 16, "angles": 8, "step": 0.02}, fresh()
    daskchemo.run(plate(**keys, end=0.08, frames=1), store, progress=False, chunks=4)
    longer = plate(**keys, end=0.16, frames=2)
    resumed = daskchemo.run(longer, store, progress=False, chunks=1, resume=True)
    np.testing.assert_allclose(final_density(resumed), final_density(run(longer)), rtol=1e-9)


def test_f_sums_to_rho_and_the_flux_and_starts_a_run_again():
    keys = {"cells": 96, "velocities": 2, "angles": 12, "f": "last"}
    frame = daskchemo.frame(run(two_peaks(**keys, end=0.05)))
    weights = Plane.velocities(two_peaks(**keys)).node_weights
    np.testing.assert_allclose((frame.f * weights).sum(["omega", "theta"]), frame.rho, atol=1e-12)
    for name, turn in (("flux_x", np.cos), ("flux_y", np.sin)):
        flux = (frame.f * weights * frame.omega * turn(frame.theta)).sum(["omega", "theta"])
        np.testing.assert_allclose(flux / 0.5, frame[name], atol=1e-11)
    again = final_density(run(two_peaks(**keys, end=0.05), initial=frame, chunks=4))
    whole = final_density(run(two_peaks(**keys, end=0.1)))
    assert abs(again - whole).max() < 0.1 * abs(frame.rho.values - whole).max()


def test_a_peak_that_outgrows_its_cells_is_reported_and_stays_finite():
    for eps in (0.2, 0):
        result = run(two_peaks(eps=eps, mass=60, cells=40, extent=1, end=0.15, **FEW))
        assert result.attrs["status"] == "finished"
        assert not result.attrs["resolved"]
        assert result.attrs["mass_drift"] < 1e-12


def test_a_grid_too_large_is_refused_with_the_workers_it_would_take():
    with pytest.raises(daskchemo.InputError, match=r"1000000 a side.*would take \d+ workers of"):
        run(two_peaks(cells=10**6))


@pytest.mark.long
def test_an_off_centre_peak_blows_up_at_the_radial_time_and_in_its_place():
    result = off_centre(eps=0, mass=24, end=0.2, stop_density=1e6)
    assert result.attrs["blow_up_time"] == pytest.approx(0.09133, rel=5e-3)
    assert abs(result.attrs["blow_up_time"] - 0.09133) < result.attrs["blow_up_uncertainty"]
    assert result.attrs["warnings"] == []
    assert result.attrs["blow_up_place"] == pytest.approx([0.23, -0.11], abs=1e-4)


@pytest.mark.long
def test_an_off_centre_kinetic_peak_climbs_as_the_radial_one():
    result = off_centre(eps=1, mass=33, end=1, stop_density=2e4)
    assert climbing_times(result) == pytest.approx(list(CLIMB.values()), rel=5e-3)
    assert result.attrs["resolved"]


@pytest.mark.long
@pytest.mark.parametrize("name", ["merging-peaks", "ring", "spots"])
def test_built_in_cases_are_resolved(name):
    assert run(name).attrs["warnings"] == []
