"""In the plane, what a block sends and holds grows at most as the logarithm of their number."""

import math

import pytest

from studies.plane_counts import MODELS, by_blocks


@pytest.mark.parametrize(("side", "most"), [(8, 64), pytest.param(32, 256, marks=pytest.mark.long)])
@pytest.mark.parametrize("model", MODELS)
def test_the_busiest_block_hardly_feels_the_size_of_its_team(model, side, most):
    few, many = by_blocks(model, side, (16, most))
    logarithms = math.log(most) / math.log(16)
    assert many.messages <= logarithms * few.messages
    assert many.sent <= logarithms * few.sent
    assert many.frame_messages <= logarithms * few.frame_messages
    assert many.frame_sent <= logarithms * few.frame_sent
    assert many.held < 1.2 * few.held
