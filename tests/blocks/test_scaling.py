"""In the plane, what a block sends and holds grows at most as the logarithm of their number."""

import math

import pytest

from studies.plane_counts import MODELS, by_blocks, counted

# Each block of these builds so many loops that a large team of them is a long test.
INTRICATE = {"`ring`": 240, "A maze with a nutrient": 70}  # the most messages in a step, on 16
TEAMS = [(model, 8, 64) for model in ("`spots`", "The paper's kernel, ε = 0")]
TEAMS += [pytest.param(model, 32, 256, marks=pytest.mark.long) for model in MODELS]


@pytest.mark.parametrize("model", INTRICATE)
def test_a_step_of_an_intricate_model_takes_few_messages(model):
    assert counted(model, 32, 16).messages <= INTRICATE[model]


@pytest.mark.parametrize(("model", "side", "most"), TEAMS)
def test_the_busiest_block_hardly_feels_the_size_of_its_team(model, side, most):
    few, many = by_blocks(model, side, (16, most))
    logarithms = math.log(most) / math.log(16)
    assert many.messages <= logarithms * few.messages
    assert many.sent <= logarithms * few.sent
    assert many.frame_messages <= logarithms * few.frame_messages
    assert many.frame_sent <= logarithms * few.frame_sent
    assert many.held < 1.2 * few.held
