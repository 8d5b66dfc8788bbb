"""Formulas rewritten so that a feature narrower than a cell keeps its integral.

Within a cell the fields are taken as constant, and a formula as Σ P(place)·F(fields). Each sharp P
becomes a leaf that holds its mean over the cell. A comparison c of place inside a function of the
fields is taken out first: F(c) = c·F(1) + (1 - c)·F(0). A smooth formula is left as it is.
"""

from functools import lru_cache
from typing import Self

from ..case.formula import Node, name, number
from ..case.grid import Domain
from .algebra import ONE, ZERO, apply, derivative, is_share
from .evaluation import StandIn
from .quadrature import Quadrature
from .separation import (
    depends_on,
    depends_only_on,
    products,
    replaced,
    total,
    with_exponentials_split,
)

_MOST_CASES = 3  # comparisons that are taken out of one function; each doubles its cost
_TINY = number(1e-300)


class Mean(StandIn):
    """The name of a leaf that holds a formula's mean round each site.

    At a centre that is over the cell. At a face it is along the line from centre to centre.
    """

    quadrature: Quadrature

    def __new__(cls, quadrature: Quadrature) -> Self:
        self = super().__new__(cls, f"mean of {quadrature.tree}")
        self.quadrature, self.formula = quadrature, quadrature.tree
        return self

    def __hash__(self) -> int:
        return hash(self.quadrature)

    def __eq__(self, other: object) -> bool:
        """Trees are cached across cases, and the same formula differs in another vessel."""
        return isinstance(other, Mean) and other.quadrature is self.quadrature


@lru_cache(maxsize=256)
def quadrature_of(tree: Node, domain: Domain, end: float) -> Quadrature:
    return Quadrature(tree, domain, end)


class Averaging:
    def __init__(self, domain: Domain, end: float) -> None:
        # Whether a formula is sharp must not depend on the mesh, so that meshes converge in step.
        self.domain, self.end, self.places = domain._replace(shape=()), end, domain.axes

    def of(self, tree: Node) -> Node:
        """The tree itself, unless some part of it is sharp."""
        if not depends_on(tree, self.places):
            return tree
        found = self._mean(with_exponentials_split(tree, self.places), ONE, _MOST_CASES)
        return found if means_in(found) else tree

    def quadrature(self, tree: Node) -> Quadrature:
        """Of a formula of place, and perhaps of time."""
        return quadrature_of(tree, self.domain, self.end if depends_on(tree, ["t"]) else 0.0)

    def _mean(self, tree: Node, region: Node, cases: int) -> Node:
        """Over that part of a cell where the comparison `region` holds."""
        addends = []
        for factor, rest in products(tree, self.places):
            if not depends_on(rest, self.places):
                addends.append(apply("*", self._leaf(factor, region), rest))
            else:
                addends.append(self._mixed(factor, rest, region, cases))
        return total(addends)

    def _mixed(self, factor: Node, rest: Node, region: Node, cases: int) -> Node:
        whole, imposed = apply("*", factor, rest), (*self.places, "t")
        tests = [node for node in whole.walk() if is_share(node) and depends_on(node, self.places)]
        fixed = [test for test in tests if depends_only_on(test, self.places)]
        if depends_only_on(whole, imposed) and not (fixed and cases):
            return self._leaf(whole, region)
        if cases and (tests := fixed or [t for t in tests if depends_only_on(t, imposed)]):
            test = tests[0]
            sides = (ONE, test), (ZERO, apply("-", ONE, test))
            means = (
                self._mean(replaced(whole, {test: value}), apply("*", region, side), cases - 1)
                for value, side in sides
            )
            return apply("blend", self._leaf(test, region), *means)
        inner = apply(rest.operation, *(self._mean(part, region, 0) for part in rest.parts))
        return apply("*", self._leaf(factor, region), inner)

    def _leaf(self, tree: Node, region: Node) -> Node:
        if not depends_on(tree, self.places):
            return tree
        if region == ONE:
            quadrature = self.quadrature(tree)
            return name(Mean(quadrature)) if quadrature.is_sharp else tree
        inside, size = (
            name(Mean(self.quadrature(one))) for one in (apply("blend", region, tree, ZERO), region)
        )
        return apply("/", inside, apply("max", size, _TINY))


def means_in(*trees: Node) -> list[Mean]:
    words = (node.parts[0] for tree in trees for node in tree.walk() if node.is_leaf)
    return [word for word in dict.fromkeys(words) if isinstance(word, Mean)]


def time_derivative(tree: Node) -> Node:
    """Of a formula of place and time, some of whose means may move."""
    addends = [derivative(tree, name("t"))]
    for mean in means_in(tree):
        own = mean.quadrature
        change = Averaging(own.domain, own.end).of(derivative(own.tree, name("t")))
        addends.append(apply("*", derivative(tree, name(mean)), change))
    return total(addends)
