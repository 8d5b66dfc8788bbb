"""A pipeline gives what NumPy gives for the same lines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskchemo.compute.stencil import (
    Pipeline,
    lazy,
    machine_code,
    made_by_rows,
    stored,
    stored_together,
    take,
)
from daskchemo.model.evaluation import OPERATIONS

AWKWARD = [0.0, -0.0, 1, -1, 2, 0.5, -3, 1e-310, 1e308, 709.7, -745, np.inf, -np.inf, np.nan]


def compiled(function, *arrays):
    found, pipeline = function(*map(lazy, arrays)), Pipeline()
    pipeline.assign((lazy(out := np.empty(found.shape)), found))
    pipeline.run()
    return out


def samples(seed):
    random = np.random.default_rng(seed)
    sizes = 10.0 ** np.concatenate([random.uniform(-300, 300, 300), random.uniform(-9, 3, 3000)])
    awkward = np.tile(AWKWARD, len(AWKWARD)) if seed else np.repeat(AWKWARD, len(AWKWARD))
    return np.concatenate([sizes * random.choice([-1, 1], len(sizes)), awkward])[None]


@pytest.mark.parametrize("name", [*OPERATIONS, "sign", "heaviside", "fmin", "fmax"])
def test_every_operation_of_a_formula_agrees_with_numpy(name):
    operate = OPERATIONS.get(name) or getattr(np, name)
    count = {"blend": 3, "equal": 2}.get(name) or operate.nin
    arrays = [samples(seed) for seed in range(count)]
    with np.errstate(all="ignore"):
        expected = operate(*arrays)
        # A power is exp(p log x), so the round-off of that exponent counts.
        slack = 700 if name == "^" else 100 if name in ("erfc", "blend") else 1
    found = compiled(operate, *arrays)
    np.testing.assert_allclose(found, expected, rtol=1e-15 * slack, atol=1e-306)


@pytest.mark.parametrize("power", [3.0, -2.0, 1.0, 0.0, 1.5, 40.0])
def test_a_constant_power_is_right_for_either_sign(power):
    x = np.linspace(-3, 3, 25)[None]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(compiled(lambda x: x**power, x), x**power, rtol=2e-14)


def test_a_table_is_read_within_its_ends_whatever_the_index():
    table, index = np.arange(6.0).reshape(2, 3) ** 2, np.array([[3, 0, 5, -2, 9, np.nan, 1, 2, 4]])
    expected = [[9, 0, 25, 0, 25, 0, 1, 4, 16]]
    np.testing.assert_array_equal(compiled(lambda at: take(table, at), index), expected)
    np.testing.assert_array_equal(take(table, index), expected)


def smoothed(u, weights):
    around = np.pad(u * u, [(0, 0), (1, 1), (1, 1)], mode="edge")
    mixed = around[:, 2:, 1:-1] - around[:, 1:-1, :-2] + np.roll(u + 1, 1, 0)
    slope = stored(np.sum(weights * mixed, axis=(0,)) / 3)
    return slope[2:, :] - 2 * slope[:-2, :] + u[1, 1:-1] * (weights[0] + 1)


@given(rows=st.integers(4, 20), columns=st.integers(2, 20))
def test_loops_that_follow_one_another_give_numpys_result(rows, columns):
    random = np.random.default_rng(rows)
    u, weights = random.normal(size=(3, rows, columns)), random.normal(size=(3, 1, 1))
    np.testing.assert_allclose(compiled(smoothed, u, weights), smoothed(u, weights), atol=1e-13)


@given(rows=st.integers(3, 20), columns=st.integers(2, 20))
def test_arrays_that_are_updated_in_place_keep_their_order(rows, columns):
    def steps(u, v):
        for _ in range(3):
            yield u[1:], u[1:] + 0.3 * (v[1:] - v[:-1])
            yield v[:-1], v[:-1] - 0.2 * (u[1:] - u[:-1])

    start = np.random.default_rng(0).normal(size=(2, rows, columns))
    ours, theirs, other, pipeline = start.copy(), start.copy(), start.copy(), Pipeline()
    for target, value in steps(*theirs):
        target[...] = value
    u, v, total = lazy(ours[0]), lazy(ours[1]), lazy(sums := np.zeros((1, columns)))
    for assignment in [*steps(u, v), (total, total + u)]:
        pipeline.assign(assignment)
    pipeline.run()
    np.testing.assert_allclose(ours, theirs, atol=1e-13)
    np.testing.assert_allclose(sums[0], theirs[0].sum(0), atol=1e-13)
    pipeline.run({u.buffer: other[0], v.buffer: other[1]})
    np.testing.assert_array_equal(other, ours)


def test_rows_can_come_from_a_function_and_only_a_few_are_held():
    whole, pipeline = np.random.default_rng(0).normal(size=(2, 300, 9)), Pipeline()
    rows = made_by_rows(whole.shape, lambda row, out: np.copyto(out, whole[:, row]))
    pipeline.assign((lazy(out := np.empty((298, 9))), rows[0, 2:] - rows[1, :-2]))
    pipeline.run()
    np.testing.assert_array_equal(out, whole[0, 2:] - whole[1, :-2])
    assert pipeline._arrays[rows.buffer].shape == (2, 4, 9)


def test_other_numbers_and_other_sizes_compile_nothing():
    compiled(lambda x: np.exp(2.5 * x) + 1.0, np.ones((3, 9)))
    before = machine_code._compiled.cache_info().misses
    found = compiled(lambda x: np.exp(1.0 * x) + 1.0, np.ones((30, 17)))
    assert machine_code._compiled.cache_info().misses == before
    np.testing.assert_allclose(found, np.e + 1, rtol=1e-15)


def test_values_that_share_a_loop_may_broadcast():
    whole, column = np.arange(60.0).reshape(3, 20), np.arange(3.0)[:, None]

    def both(x, y):
        first, second = stored_together(x * y, y + 1)
        return first[:, 1:] - second[:, :-1]

    assert np.array_equal(compiled(both, whole, column), (whole * column)[:, 1:] - (column + 1))
