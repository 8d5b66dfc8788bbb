"""A few of the calibration's random models, against the plain solver."""

import pytest

from studies.calibration import judging

from ..helpers import long_but


@pytest.mark.parametrize("seed", long_but(range(0, 20, 3), 0, 3, 6, 9))
def test_no_wrong_answer_is_trusted_and_no_right_one_is_doubted(seed):
    result = judging.measure(seed)
    for run in (result[kind] for kind in ("plain", "searched") if kind in result):
        assert not judging.is_wrongly_trusted(run)
        assert not judging.is_wrongly_met(run)
        assert not (judging.is_right(run) and run["warnings"])
        assert max(run["true"].values()) < max(1e-3, 3 * max(run["estimated_error"].values()))
