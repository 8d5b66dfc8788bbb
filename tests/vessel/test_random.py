"""Random experiments agree with a plain solver that shares no code with ours."""

import pytest

from studies.calibration import vessels


@pytest.mark.parametrize(
    "seed", [0, 2, 3, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 4, 5, 6, 7, 8))]
)
def test_a_random_experiment(seed):
    found = vessels.measure(seed)
    assert max(found["true"].values()) < 2e-3, found
    assert found["mass_drift"] < 1e-12
