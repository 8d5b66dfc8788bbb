"""Particles against answers that are known without them."""

import numpy as np
import pytest

import daskchemo
from studies.particles import coverage, growth, laws

from .running import kinetic, plain, run


@pytest.mark.parametrize("law", laws.LAWS, ids=lambda law: law.title)
@pytest.mark.parametrize("particles", [16_000, pytest.param(10**6, marks=pytest.mark.long)])
def test_a_law_holds_within_the_stated_noise(law, particles):
    for outcome in laws.outcomes(law, particles, seed=0):
        assert abs(outcome.score) < 3.5, outcome


def test_run_reverse_and_flick_has_its_velocity_correlation():
    case = plain(4, model={"dimensions": 3, "turn_angles": [180, 90]}, grid={"extent": 1e4})
    v = run(case, 30_000, {"time.frames": 4, "output.tracks": 30_000})["tracks"].v
    expected = (1 - v.time / 2) * np.exp(-v.time)
    np.testing.assert_allclose(3 * (v * v[0]).mean("track"), expected, atol=0.02)


def test_an_internal_variable_follows_its_equation_along_each_path():
    """With no tumbles, a cell bounces between the walls, and the distance that it swims is t."""
    internal = {
        "swum": {"change": "speed"},
        "moved": {"change": "along(x)", "initial": "x"},
        "decayed": {"change": "-3*decayed + cos(t)", "initial": 2},
    }
    case = plain(5, model={"rate": 0}, internal=internal, output={"tracks": 40})
    tracks = run(case, 10**5)["tracks"].to_dataset().load()
    first, last = tracks.isel(time=0), tracks.isel(time=-1)
    unfolded = (first.x + 5 * first.v + 1) % 4
    np.testing.assert_allclose(last.x, np.minimum(unfolded, 4 - unfolded) - 1, atol=1e-9)
    np.testing.assert_allclose([last.swum, last.moved], [5 + 0 * last.x, last.x], atol=1e-9)
    exact = 1.7 * np.exp(-15) + (3 * np.cos(5) + np.sin(5)) / 10
    np.testing.assert_allclose(last.decayed, exact, atol=2e-5)


def test_noisy_variables_have_the_moments_of_ito_processes():
    internal = {
        "relaxing": {"change": "-2*relaxing", "noise": 2},
        "growing": {"noise": "0.5*growing", "initial": 1},
        "trait": {"initial": "3 + 0.5*randn()"},
        "other": {"initial": "randn() + trait"},
    }
    case = plain(internal=internal, output={"tracks": 30_000})
    last = run(case, 30_000)["tracks"].to_dataset().isel(time=-1).load()
    assert last.relaxing.var() == pytest.approx(1 - np.exp(-4), rel=0.03)
    assert last.growing.mean() == pytest.approx(1, abs=0.01)
    assert (last.growing**2).mean() == pytest.approx(np.exp(0.25), rel=0.03)
    assert [last.trait.var(), last.other.var()] == pytest.approx([0.25, 1.25], rel=0.03)


def test_frames_hold_local_means_and_growth_selects_a_trait():
    case = plain(2, model={"growth": "g"}, internal={"g": {"initial": "rand()"}})
    frame = daskchemo.frame(run(case))
    assert frame.rho.mean() == pytest.approx(np.expm1(2) / 2, rel=0.015)
    assert (frame.g * frame.rho).sum() / frame.rho.sum() == pytest.approx(0.6565, abs=0.01)


def test_species_switch_by_their_internal_state_and_take_up_their_own_speeds():
    species = {
        "swimmer": {"initial": 1, "becomes": {"settled": "age"}, "turn_angles": 90},
        "settled": {"diffusivity": 0},
    }
    case = plain(1.5, internal={"age": {"change": 1}}, species=species, output={"tracks": 200})
    del case["initial"]
    result = run(case, 10_000)
    assert result.attrs["final"]["mass_swimmer"] == pytest.approx(2 * np.exp(-1.125), rel=0.04)
    last = result["tracks"].to_dataset().isel(time=-1)
    np.testing.assert_array_equal(abs(last.v), 1 - last.species)


def test_a_millionfold_growth_keeps_the_count_the_mass_and_the_leading_edge():
    ours = run(growth.GROWING)
    assert ours.attrs["final"]["mass"] == pytest.approx(1e6, rel=1e-9)
    assert 0.5 < min(growth.counts(ours)) <= max(growth.counts(ours)) < 2
    assert growth.edge(ours, 1e-6) == pytest.approx(1, abs=0.3)  # 1/50 of a first particle


@pytest.mark.long
def test_a_pulled_front_has_the_speed_of_the_kinetic_equation():
    ours, theirs = run(growth.FRONT, 10**5), growth.kinetic_front()
    scatter = 0.005  # of that speed from seed to seed, as docs/particles.md gives it
    assert growth.speed(ours) == pytest.approx(growth.speed(theirs), rel=3.5 * scatter)
    assert 0.5 < min(growth.counts(ours)) <= max(growth.counts(ours)) < 2


@pytest.mark.parametrize(
    "inside",
    ["hypot(x - 0.1, y) < 0.83", "abs(x - 0.3*y - 0.05) > 1e-4"],
    ids=["disc", "thin wall"],
)
def test_a_mask_keeps_an_even_density_even_and_lets_no_cell_through(inside):
    grid, initial = {"inside": inside}, {"density": "x - 0.3*y < -0.2" if "abs" in inside else 1}
    case = plain(
        6, model={"geometry": "plane"}, grid=grid, initial=initial, output={"tracks": 2000}
    )
    result = run(case, 40_000)
    x, y = (result["tracks"][axis].values[-1] for axis in "xy")
    assert (x - 0.3 * y < 0.05).all() if "abs" in inside else (np.hypot(x - 0.1, y) < 0.8301).all()
    rho = daskchemo.frame(result).rho.values
    assert rho[rho > 0].std() < 1.3 * rho[rho > 0].mean() * np.sqrt((rho > 0).sum() / 40_000)
    assert result.attrs["mass_drift"] < 1e-13


@pytest.mark.long
def test_a_rim_with_a_value_fills_its_shape_to_that_value():
    tables = {"boundary": {"mask": {"rho": {"value": 2}}}, "initial": {"density": 0}}
    case = plain(8, model={"geometry": "plane"}, grid={"inside": "hypot(x, y) < 0.7"}, **tables)
    assert run(case).attrs["final"]["mass"] == pytest.approx(2 * np.pi * 0.49, rel=0.02)


@pytest.mark.parametrize("geometry", ["line", "radial", "sphere", "plane"])
def test_f_is_counted_on_the_nodes_and_can_start_a_run(geometry):
    model = {"geometry": geometry, "speeds": None, "equilibrium": "gaussian", "eps": 0.7}
    grid, output = {"cells": 8, "velocities": 4, "angles": 8}, {"f": "last"}
    initial = {
        "density": "exp(-3*r^2)" if geometry in ("radial", "sphere") else "exp(-3*(x - 1)^2)"
    }
    case = plain(0.3, model=model, grid=grid, output=output, initial=initial)
    start = daskchemo.frame(kinetic(case))
    ours = daskchemo.frame(run(case, 200_000, {"time.end": 1e-6}, initial=start))
    space = list(start.rho.dims)
    sums = [(x.f * (start.r**2 if "r" in space else 1)).sum(space) for x in (ours, start)]
    np.testing.assert_allclose(sums[0], sums[1], atol=0.08 * float(sums[1].max()))


def test_the_stated_noise_covers_the_truth_and_is_not_far_larger():
    found = coverage.coverage(coverage.CASES["Climbing a given signal"], 4096, range(30))
    assert min(found.values()) >= 0.8 and np.mean(list(found.values())) < 1
