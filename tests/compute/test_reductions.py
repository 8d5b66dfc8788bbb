"""Compiled reductions against NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daskchemo.compute.reductions import bounds


@given(size=st.integers(1, 40), spoilt=st.sampled_from([np.nan, np.inf, -np.inf]), data=st.data())
def test_bounds(size, spoilt, data):
    values = np.random.default_rng(size).normal(size=size)
    assert bounds(values) == (values.min(), values.max())
    values[data.draw(st.integers(0, size - 1))] = spoilt
    assert np.isnan(bounds(values)).all()
