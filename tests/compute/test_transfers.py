"""Arrays move between blocks whole, in few rounds."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daskchemo.blocks import together
from daskchemo.compute.transfers import Fetch, from_lines, own_lines, to_lines


@given(count=st.sampled_from([1, 2, 5, 6, 8, 12]), axis=st.integers(0, 1), lines=st.integers(3, 30))
def test_parts_of_all_lines_become_some_whole_lines_and_come_back(count, axis, lines):
    whole = np.arange(lines * 29.0).reshape(lines, 29)

    def work(team):
        own = whole[:, team.portion(29)].swapaxes(axis, 1)
        found = to_lines(team, own, axis)
        assert np.array_equal(found.swapaxes(axis, 1), whole[own_lines(team, slice(0, lines))])
        assert np.array_equal(from_lines(team, found, axis), own)

    together(count, work)


@given(count=st.integers(1, 6), reach=st.integers(0, 30), period=st.sampled_from([0, 17]))
def test_a_block_fetches_any_stretch_of_an_axis(count, reach, period):
    whole = np.arange(1.0, 35).reshape(2, 17)
    padded = np.pad(whole, [(0, 0), (reach, reach)], "wrap" if period else "constant")

    def work(team):
        held = team.portion(17)
        fetch = Fetch(team, held, slice(held.start - reach, held.stop + reach), period)
        assert np.array_equal(
            fetch(whole[:, held], 1), padded[:, held.start : held.stop + 2 * reach]
        )

    together(count, work)


@given(count=st.integers(1, 20))
def test_every_block_gets_the_same_reduction_in_order_of_rank(count):
    assert together(count, lambda team: team.total([team.rank])) == [list(range(count))] * count
