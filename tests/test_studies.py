"""A quick size of each study reaches its finding."""

import shutil

import numpy as np
import pytest

from studies.__main__ import perform, table
from studies.lab import Lab


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("studies"), quick=True, options={"progress": False})
    return lambda name: perform(name, lab)


@pytest.mark.parametrize(
    "name",
    [
        "limit",
        pytest.param("stationary", marks=pytest.mark.long),
        "peaks",
        pytest.param("adaptive_limit", marks=pytest.mark.long),
        "self_similar",
        "radial_masses",
        "radial_order",
    ],
)
def test_findings_that_agree_with_the_paper(study, name):
    result = study(f"paper.{name}")
    assert [finding for finding in result.findings if not finding.agrees] == []
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in result.figure.axes)


def test_second_order_at_every_eps_and_less_with_minmod(study):
    orders = study("paper.order").numbers
    assert orders["pi"]["lax-wendroff"] == pytest.approx([2] * 4, abs=0.1)
    assert 1 < np.mean(orders["4pi"]["minmod"]) < np.mean(orders["4pi"]["lax-wendroff"])


def test_kinetic_runs_are_bounded_and_the_limit_is_not(study):
    numbers = study("paper.boundedness").numbers
    assert numbers["scaled_peaks"] == pytest.approx([9.28, 9.42], rel=5e-3)
    assert numbers["blow_up_time"] == pytest.approx(0.00403, rel=0.02)


def test_the_local_model_blows_up_before_the_papers_window(study):
    assert 0.06 < study("paper.fixed_grids").numbers["lost"] < 0.12
    adaptive = study("paper.adaptive")
    assert [finding.agrees for finding in adaptive.findings] == [True, False]
    assert adaptive.numbers["blow_up_time"] == pytest.approx(0.0934, rel=0.02)


@pytest.mark.long
def test_the_radial_threshold_stays_above_16_as_eps_falls(study):
    brackets = study("questions.radial_threshold").numbers
    assert 17 < brackets["eps 1, end 8"][0] < brackets["eps 1, end 8"][1] < 25
    assert 17 < brackets["eps 0.1, end 8"][0] <= brackets["eps 1, end 8"][0]


def test_line_blow_up_comes_sooner_with_more_mass_and_less_eps(study):
    numbers = study("questions.line_blow_up").numbers
    assert (np.diff(numbers["times"], axis=0) < 0).all()
    assert (np.diff(numbers["times"], axis=1) < 0).all()
    assert 2 < numbers["thresholds"][0][0] < numbers["thresholds"][0][1] < 4.7


@pytest.mark.long
def test_the_bands_speed_is_near_its_limit(study):
    assert np.ravel(study("questions.band_speed").numbers["speeds"]) == pytest.approx(
        0.72, rel=0.03
    )


@pytest.mark.long
def test_an_ellipse_becomes_round_as_it_blows_up(study):
    for ratios in study("questions.ellipse").numbers.values():
        assert 1 < ratios[-1][1] < ratios[0][1] - 0.3


@pytest.mark.long
def test_peaks_merge_before_they_blow_up_and_later_at_larger_eps(study):
    times = np.array(study("questions.merging").numbers["14"])  # event, ε, grid
    assert (np.diff(times, axis=0) > 0).all()
    assert (np.diff(times, axis=1) > 0).all()


@pytest.mark.long
def test_the_critical_masses_inside_on_a_wall_and_in_a_corner(study):
    held = [masses[0][1] for masses in study("questions.walls").numbers.values()]
    assert held == pytest.approx([8, 4, 2], rel=0.01)


def test_deleting_the_outputs_gives_the_same_table(tmp_path):
    tables = []
    for _ in range(2):
        tables.append(table(perform("paper.fixed_grids", Lab(tmp_path / "out", quick=True))))
        shutil.rmtree(tmp_path / "out")
    assert tables[0] == tables[1]


def test_the_blow_up_in_a_sphere_comes_later_and_steeper_with_eps(study):
    numbers = study("questions.sphere_blow_up").numbers
    assert numbers["eps 0"] == pytest.approx({"time": 1, "exponent": 1}, rel=5e-3)
    assert numbers["eps 0.03"]["time"] > 1.01 and 1.7 < numbers["eps 0.03"]["exponent"] < 2


@pytest.mark.long
def test_a_band_of_two_strains_splits_where_its_law_ends(study):
    found = study("questions.two_strains").numbers["eps 0"]
    assert found["split"] == [False, False, True]
    assert found["speed error"] < 5e-3


@pytest.mark.long
def test_the_limit_swings_too_far_in_a_steep_signal_and_the_kinetic_equation_does_not(study):
    found = study("questions.three_levels").numbers
    (gentle, steep), kinetic, limit = (found[x][0] for x in ("cells", "kinetic", "limit"))
    assert kinetic[0] == pytest.approx(limit[0], rel=0.1) and gentle < limit[0] < 2 * gentle
    assert kinetic[1] < 1.7 * steep < 3 * steep < limit[1]
