"""The parts of an implicit pass and of a look, each against a plain statement of it."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daskchemo._reductions import extent
from daskchemo.case.formula import Node, name, number
from daskchemo.geometry import Line, Radial
from daskchemo.model.algebra import apply
from daskchemo.model.evaluation import Values, evaluator
from daskchemo.model.tape import Recording, Tape, constant
from daskchemo.schemes.implicit.balance import Balance

UNARY = ["tanh", "abs", "negative", "sign", "heaviside", "erf", "square"]
BINARY = ["+", "-", "*", "min", "max", ">", "==", "hypot"]
TREES = st.recursive(
    st.sampled_from([*map(name, "abtx"), number(0.5)]),
    lambda parts: st.one_of(
        st.builds(apply, st.sampled_from(UNARY), parts),
        st.builds(apply, st.sampled_from(BINARY), parts, parts),
        st.builds(apply, st.just("where"), parts, parts, parts),
    ),
    max_leaves=15,
)


@settings(max_examples=200)
@given(trees=st.lists(TREES, min_size=1, max_size=3))
def test_a_replay_gives_what_a_fresh_evaluation_does(trees):
    random, tape = np.random.default_rng(0), Tape()
    inputs = {"a": np.ones((5, 1)), "b": np.ones((5, 3)), "t": np.ones(())}
    leaves = inputs | {"x": constant(random.normal(size=3))}
    recording = Recording(tape, Values.named(leaves))
    results = [recording.array(tree, (5, 3)) for tree in trees]
    for _ in range(2):
        for values in inputs.values():
            values[...] = random.normal(size=values.shape)
        tape.play()
        for tree, found in zip(trees, results, strict=True):
            expected = np.broadcast_to(evaluator(tree)(Values.named(leaves)), (5, 3))
            np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)


def test_a_long_formula_is_recorded_in_few_arrays():
    values, tree = np.ones(100_000), name("a")
    for k in range(40):
        tree = Node("+", (tree, Node("sin", (Node("*", (number(k), name("a"))),))))
    tracemalloc.start()
    Recording(Tape(), Values.named({"a": values})).array(tree, values.shape)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * values.nbytes


@given(cells=st.integers(6, 60), ring=st.booleans(), rate=st.floats(-6, 6))
def test_the_balance_is_the_dense_solve_and_keeps_mass(cells, ring, rate):
    random = np.random.default_rng(cells)
    mesh = Line(np.cumsum(random.uniform(0.1, 1, cells + 1)), periodic=ring)
    rates, source = 10**rate * random.uniform(1, 2, cells), random.random(cells)
    balance, matrix = Balance(mesh), np.diag(rates * mesh.volumes)
    balance.links[:] = random.random((2, cells + 1)) * mesh.openings
    balance.links[:, -1] = balance.links[:, 0]
    for face, (rightward, leftward) in enumerate(balance.links.T[:-1]):
        matrix[[face - 1, face], face - 1] += rightward, -rightward
        matrix[[face, face - 1], face] += leftward, -leftward
    balance.factorise(rates)
    balance.solve(found := source.copy())
    np.testing.assert_allclose(found, np.linalg.solve(matrix, source * mesh.volumes), rtol=1e-6)
    if not ring:
        assert mesh.integrate(rates * found) == pytest.approx(mesh.integrate(source), rel=1e-13)


@given(size=st.integers(1, 40), spoilt=st.sampled_from([np.nan, np.inf, -np.inf]), data=st.data())
def test_extent(size, spoilt, data):
    values = np.random.default_rng(size).normal(size=size)
    assert extent(values) == (values.min(), values.max())
    values[data.draw(st.integers(0, size - 1))] = spoilt
    assert np.isnan(extent(values)).all()


@pytest.mark.parametrize("cells", [6, 7, 48, 101, 256, 320, 321, 512, 513])
@pytest.mark.parametrize(("even", "error"), [(True, 1e-12), (False, 1e-6)])
def test_each_way_to_the_lines_field_is_the_plain_sum(cells, even, error):
    mesh, density = (
        Line(np.linspace(-1, 1, cells + 1), even),
        np.random.default_rng(0).random(cells),
    )
    exact = 1 / (np.pi * (mesh.centers - mesh.edges[:, None])) @ (density * mesh.widths)
    assert abs(mesh.potential_gradient()(density) - exact).max() < error * abs(exact).max()


@pytest.mark.parametrize("periodic", [False, True])
def test_peaks_are_found_under_ripples(periodic):
    mesh, halves = Line.spanning(1.0, 20_000, periodic), {0.4: 0.05, -0.5: 0.1}
    density = sum(0.5 ** (((mesh.centers - x) / half) ** 2) / half for x, half in halves.items())
    peaks = mesh.peaks(density + 1e-2 * np.random.default_rng(0).random(mesh.cells))
    expected = [(x, half, 2e4 * half) for x, half in halves.items()]
    np.testing.assert_allclose(peaks, expected, rtol=5e-3)


def test_a_peak_at_the_origin_counts_both_sides_and_a_plateau_is_none():
    mesh = Radial.spanning(1.0, 1000)
    np.testing.assert_allclose(mesh.peaks(0.5 ** (100 * mesh.centers**2)), [(0, 0.1, 199)], 1e-3)
    assert mesh.peaks(np.ones(1000)) == []
