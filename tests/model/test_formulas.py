"""Formulas are data: read exactly, refused by name and place, and never run."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import daskchemo
from daskchemo.case.formula import ARGUMENTS, NOISES, SENSES, BadFormula, Node, name, parse
from daskchemo.model.algebra import derivative, simplified, speed_power
from daskchemo.model.evaluation import Values, evaluator

from ..helpers import small


def tree_of(text):
    return simplified(parse(text).tree, {})


def value_of(text, **names):
    with np.errstate(all="ignore"):
        return evaluator(tree_of(text))(Values.named(names))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2*x^2", 18),
        ("2^x**2", 512),
        ("x^-1*6", 2),
        ("12/x/2 - x - 1", -2),
        ("1 < x < 2", 0),
        ("(1 < x <= 3) + (x != 3) + (x == 3)", 2),
        ("x > 5 or x > 1 and x < 4", 1),
        ("(x > 1) & (x < 2)", 0),
        ("where(x > 3, 1/(x - 3), 7)", 7),
        ("where(x, 1, 2) + clip(x, 0, 2) + max(1, x, 2) + heaviside(x - 3)", 6),
        ("ln(x) − 2 × .5e1", math.log(3) - 10),
        ("1 +\n  x", 4),
    ],
)
def test_values(text, expected):
    assert value_of(text, x=3.0) == pytest.approx(expected)


@pytest.mark.parametrize("function", sorted(set(ARGUMENTS) - {*SENSES, *NOISES}))
def test_derivatives_match_differences(function):
    inner = ["0.2 + x^2", "1.3 - x/7", "2*x"][: ARGUMENTS[function]]
    text = f"x*{function}({'1 + ' * (function == 'acosh')}{', '.join(inner)})"
    slope = evaluator(derivative(tree_of(text), name("x")))(Values.named({"x": 0.6}))
    rise = value_of(text, x=0.6 + 1e-6) - value_of(text, x=0.6 - 1e-6)
    assert slope == pytest.approx(rise / 2e-6, rel=1e-6, abs=1e-9)


def _combined(inner):
    pair = (
        st.tuples(inner, st.sampled_from([*"+-*/<>", "^"]), inner).map(" ".join).map("({})".format)
    )
    call = st.tuples(st.sampled_from(["abs", "sign", "tanh", "sqrt", "-"]), inner)
    both = st.tuples(st.sampled_from(["min", "max"]), inner, inner)
    return (
        pair | call.map(lambda p: f"{p[0]}({p[1]})") | both.map(lambda p: f"{p[0]}({p[1]}, {p[2]})")
    )


@settings(max_examples=200)
@given(
    st.recursive(
        st.sampled_from(["v", "speed", "along(S)", "x", "0", "2"]), _combined, max_leaves=6
    )
)
def test_a_power_of_speed_is_claimed_only_where_it_holds(text):
    v_leaf, speed_leaf = (Node("velocity", (word,)) for word in ("v", "speed"))
    tree = simplified(tree_of(text), {name("v"): v_leaf, name("speed"): speed_leaf})

    def at(v):
        values = Values({v_leaf: v, speed_leaf: abs(v), name("x"): 0.7})
        values[Node("along", ("S",))] = 1.9 * v
        with np.errstate(all="ignore"):
            return evaluator(tree)(values)

    if (power := speed_power(tree)) is not None:
        for sign in (1.0, -1.0):
            if np.isfinite(unit := at(sign)):
                assert at(sign / 4) == pytest.approx(unit / 4**power, rel=1e-9)


WORDS = [
    "x",
    "rho",
    "S",
    "along",
    "dt",
    "exp",
    "max",
    "and",
    "lambda",
    "1",
    "1e999",
    "2.",
    "é",
    "²",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*WORDS, *"()+-*/^<=,.[]'\" \0\n", "**"]) | st.text(max_size=2)))
def test_any_text_is_a_tree_or_a_named_error(pieces):
    text = "".join(pieces)
    try:
        small(bias=text)
    except daskchemo.InputError as error:
        assert "model.bias" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "(" * 999 + "1" + ")" * 999,
        "-" * 1999 + "1",
        "x+" * 999 + "x",
        "2^" * 999 + "2",
        "1" * 2001,
        "exp(" * 300 + "x" + ")" * 300,
        "(1<" * 40 + "x" + "<2)" * 40,
    ],
    ids=range(7),
)
def test_limits_on_length_and_depth(text):
    with pytest.raises(BadFormula, match="over the limit"):
        parse(text)


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("model.growth=1 - rh0", "column 5: 'rh0' is unknown; did you mean rho?"),
        ("model.growth=tahn(rho)", "did you mean tanh"),
        ("model.growth=2 rho", "put * there\n  2 rho\n    ^"),
        ("model.growth=v", "depends only on rho"),
        ("model.growth=y", 'no meaning with model.geometry = "line"'),
        ("model.growth=__import__('os').system('touch hacked')", "no function '__import__'"),
        ("model.growth=rho.__class__", "write functions bare"),
        ("model.growth=9**9**9**9", "is inf at x = "),
        ("model.bias=along(N2)", "did you mean N?"),
        ("model.bias=along(v*S)", "put v outside"),
        ("model.bias=max(along(S)", "close every bracket"),
        ("model.rate=-1", "keep it above 0"),
        ("model.sensitivity=1/S", "'1/S' is inf at x = -49.975, t = 0"),
        ("model.sensitivity={Q=1}", "not a chemical"),
        ("model.speeds=[1,1]", "each speed once"),
        ("chemicals.S.instant=true", "has no dt(S)"),
        ("chemicals.S.sorce=1", "did you mean source?"),
        ("chemicals.S.given=x", "keep one"),
        ("chemicals.S.diffusivity=rho", "numbers and parameters"),
        ("chemicals.S.diffusivity=-chi_s", "at least 0"),
        ("chemicals.S.initial=absent.csv", "absent.csv"),
        ("chemicals.time.source=1", "in use"),
        ("chemicals.n.source=1", "in use"),
        ("chemicals.a/b.source=1", "not a valid name"),
        ("parameters.chi_x=1", "did you mean parameters.chi_"),
        ("initial.density=x", "keep it above 0"),
        ("time.scheme=parity2", "only the paper's models"),
    ],
)
def test_bad_models_are_refused_by_name(cli, tmp_path, setting, expected):
    result = cli("run", "band", "-o", "out.zarr", "--set", setting)
    assert result.exit_code == 2
    assert expected in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_python_keywords_and_greek_letters_are_good_names():
    case = {"model": {"eps": 0, "growth": "lambda*(χ - ρ)"}, "parameters": {"lambda": 1, "χ": 2}}
    loaded = daskchemo.load_case(case | {"initial": {"mass": 1}, "time": {"end": 1}})
    assert daskchemo.load_case(loaded.as_dict()) == loaded
