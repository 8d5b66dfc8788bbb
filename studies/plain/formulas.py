"""Formulas as functions of named arrays. Python's parser reads them, and nothing is executed."""

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

Formula = Callable[[Mapping[str, Any]], Any]

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,
    "erf": special.erf,
    "erfc": special.erfc,
    "sech": lambda a: 1 / np.cosh(a),
    "heaviside": lambda a: np.heaviside(a, 0.0),
}
_SENSES = ("along", "dt")  # along(S) is looked up under that very name


def formula(text: float | str) -> Formula:
    source = str(text).replace("^", "**").replace("&", " and ").replace("|", " or ")
    return _function_of(ast.parse(source.strip(), mode="eval").body)


def _function_of(node: ast.expr) -> Formula:
    match node:
        case ast.Constant(value=int() | float() as value):
            return lambda values: float(value)
        case ast.Name(id=name):
            return lambda values: values[name]
        case ast.Call(func=ast.Name(id=name)) if name in _SENSES:
            key = ast.unparse(node)
            return lambda values: values[key]
        case ast.Call(func=ast.Name(id=name), args=parts):
            return _applied(_FUNCTIONS.get(name) or getattr(np, name), parts)
        case ast.UnaryOp(op=op, operand=part):
            return _applied(_OPERATORS[type(op)], [part])
        case ast.BinOp(left=left, op=op, right=right):
            return _applied(_OPERATORS[type(op)], [left, right])
        case ast.BoolOp(op=op, values=parts):
            join = _OPERATORS[type(op)]
            return _applied(lambda *truths: 1.0 * functools.reduce(join, truths), parts)
        case ast.Compare(left=left, ops=ops, comparators=others):

            def chain(*sides: Any) -> Any:
                truths = (_OPERATORS[type(op)](*sides[k : k + 2]) for k, op in enumerate(ops))
                return 1.0 * functools.reduce(np.logical_and, truths)

            return _applied(chain, [left, *others])
    raise NotImplementedError(f"the plain solver cannot read {ast.unparse(node)}")


def _applied(operate: Callable[..., Any], nodes: list[ast.expr]) -> Formula:
    parts = [_function_of(node) for node in nodes]
    return lambda values: operate(*[part(values) for part in parts])
