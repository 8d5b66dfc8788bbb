"""Recorded formulas against fresh evaluations."""

import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from daskchemo.case.formula import Node, name, number
from daskchemo.fields.tape import Recording, Tape, constant
from daskchemo.model.algebra import apply
from daskchemo.model.evaluation import Values, evaluator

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
    (recording := Recording(tape)).update(Values.named(leaves))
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
    (recording := Recording(Tape()))[name("a")] = values
    recording.array(tree, values.shape)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * values.nbytes
