"""Formulas as checked trees. The text is data: it is read here, and never given to Python."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from .spelling import nearest

LONGEST, DEEPEST = 2000, 100  # characters; levels of nesting, or terms in a row
_LARGEST = 4 * LONGEST  # nodes, once chained comparisons are written out
SENSES = ("along", "ahead", "behind", "dt", "slope")  # each takes a field, or a formula of fields
NOISES = ("rand", "randn")
_OF_ONE = (
    "exp expm1 log log1p log2 log10 sqrt abs sign heaviside floor ceil erf erfc "
    "sin cos tan asin acos atan sinh cosh tanh sech asinh acosh atanh"
)
ARGUMENTS = {
    **dict.fromkeys(NOISES, 0),
    **dict.fromkeys([*_OF_ONE.split(), *SENSES], 1),
    **dict.fromkeys(["min", "max", "atan2", "hypot", "mod", "pow"], 2),
    **dict.fromkeys(["where", "clip"], 3),
}
_ALIASES = {"ln": "log", "minimum": "min", "maximum": "max", "power": "pow"} | {
    f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_STRENGTH = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}
_NEGATION, _POWER = 6, 7
_SPELLINGS = {"**": "^", "&": "and", "|": "or", "≤": "<=", "≥": ">=", "π": "pi", "ρ": "rho"}
_SPELLINGS |= {"ε": "eps", "−": "-", "–": "-", "×": "*", "·": "*"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<word>[^\W\d²³]+[^\W²³]*)|(?P<mark>\*\*|[<>=!]=|\S)"
)


class Node(NamedTuple):
    """An operation on `parts`. A "number" or a "name" holds one plain value.

    So does a sense of one bare field, which holds its name, and a draw of noise, which holds its
    place among those of its formula.
    """

    operation: str
    parts: tuple[Any, ...]

    @property
    def is_leaf(self) -> bool:
        return not isinstance(self.parts[0], Node)

    def walk(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            if not node.is_leaf:
                waiting += node.parts


def number(value: float) -> Node:
    return Node("number", (float(value),))


def name(word: str) -> Node:
    return Node("name", (word,))


class BadFormula(ValueError):
    def __init__(self, cause: str, column: int | None = None) -> None:
        super().__init__(cause)
        self.column = column


class Parsed(NamedTuple):
    tree: Node
    columns: dict[Node, int]  # where each name, sense and noise first stands


@lru_cache(maxsize=512)
def parse(text: str) -> Parsed:
    if len(text) > LONGEST:
        raise BadFormula(f"it has {len(text)} characters, over the limit of {LONGEST}; shorten it")
    parser = _Parser(text)
    tree = parser.expression(0, 0).node
    if parser.token.kind != "end":
        raise parser.unexpected()
    return Parsed(tree, parser.columns)


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


class _Built(NamedTuple):
    node: Node
    depth: int = 1
    size: int = 1


class _Parser:
    """Precedence climbing, with the usual strengths; a power binds tighter than a minus sign."""

    def __init__(self, text: str) -> None:
        found = [
            _Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        ]
        self.waiting = [_Token("end", "", len(text.rstrip())), *reversed(found)]
        self.columns: dict[Node, int] = {}

    @property
    def token(self) -> _Token:
        return self.waiting[-1]

    def expression(self, least: int, level: int) -> _Built:
        if level > DEEPEST:
            raise self._too_deep()
        left, compared = self._operand(level), None
        while (
            strength := _STRENGTH.get(self.token.text, _POWER * (self.token.text == "^"))
        ) > least:
            mark = self.waiting.pop().text
            right = self.expression(_NEGATION if mark == "^" else strength, level + 1)
            if mark in COMPARISONS and compared:  # a < b < c
                left = self._join("and", left, self._join(mark, compared, right))
            else:
                left = self._join(mark, left, right)
            compared = right if mark in COMPARISONS else None
        return left

    def unexpected(self) -> BadFormula:
        kind, text, column = self.token
        if kind == "end":
            return BadFormula("it stops too soon; finish it, and close every bracket", column)
        if kind != "mark" or text == "(":
            return BadFormula(f"an operator is missing before {text[:20]!r}; put * there", column)
        mends = {
            "=": "compare with ==, and give only the right-hand side of an equation",
            ",": "numbers take a decimal point, and commas only part a function's arguments",
            ".": "write functions bare, as in exp(x)",
            "²": "write ^2",
            "³": "write ^3",
        } | dict.fromkeys("[]{}", "use round brackets")
        mend = mends.get(text, "use numbers, names, + - * / ^, comparisons and round brackets")
        return BadFormula(f"{text!r} cannot stand here; {mend}", column)

    def _operand(self, level: int) -> _Built:
        if self.token.kind not in ("number", "word") and self.token.text not in ("(", "-", "+"):
            raise self.unexpected()
        kind, text, column = self.waiting.pop()
        if kind == "number":
            if not math.isfinite(float(text)):
                raise BadFormula("this number is too large; keep it below 1e308", column)
            return _Built(number(float(text)))
        if text in ("-", "+"):
            inner = self.expression(_NEGATION, level + 1)
            return self._join("negative", inner) if text == "-" else inner
        if text == "(":
            inner = self.expression(0, level + 1)
            self._close()
            return inner
        if self.token.text == "(":
            return self._call(_ALIASES.get(text, text), column, level)
        self.columns.setdefault(name(text), column)
        return _Built(name(text))

    def _call(self, function: str, column: int, level: int) -> _Built:
        if function not in ARGUMENTS:
            guess = nearest(function, ARGUMENTS)
            cause = (
                f"there is no function {function[:30]!r}; did you mean {guess}, or a * after it?"
            )
            raise BadFormula(cause, column)
        if function in NOISES:
            self.waiting.pop()
            if self.token.text != ")":
                raise BadFormula(f"{function} takes no argument; write {function}()", column)
            self._close()
            leaf = Node(function, (str(sum(node.operation in NOISES for node in self.columns)),))
            self.columns[leaf] = column
            return _Built(leaf)
        arguments: list[_Built] = []
        while not arguments or self.token.text == ",":
            self.waiting.pop()
            arguments.append(self.expression(0, level + 1))
        self._close()
        while function in ("min", "max") and len(arguments) > 2:
            arguments[:2] = [self._join(function, *arguments[:2])]
        if len(arguments) != (wanted := ARGUMENTS[function]):
            raise BadFormula(f"{function} takes {wanted} argument(s), not {len(arguments)}", column)
        built = self._join(function, *arguments)
        if function in SENSES:
            if arguments[0].node.operation == "name":
                built = _Built(Node(function, arguments[0].node.parts))
            self.columns.setdefault(built.node, column)
        return built

    def _close(self) -> None:
        if self.token.text != ")":
            raise self.unexpected()
        self.waiting.pop()

    def _join(self, operation: str, *parts: _Built) -> _Built:
        depth, size = 1 + max(p.depth for p in parts), 1 + sum(p.size for p in parts)
        if depth > DEEPEST or size > _LARGEST:
            raise self._too_deep()
        return _Built(Node(operation, tuple(part.node for part in parts)), depth, size)

    def _too_deep(self) -> BadFormula:
        cause = (
            f"it is over the limit of {DEEPEST} levels of nesting or terms in a row; simplify it"
        )
        return BadFormula(cause, self.token.column)
