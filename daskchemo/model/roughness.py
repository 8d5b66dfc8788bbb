"""In which boxes a formula may hide something that a few samples would miss.

Each elementary function has a scale of its own: sin changes over 1 in its argument, and 1/a over
half of a. A box is *rough* if some function's argument spans more than its scale there, unless
that function is flat there or its result is not used. A jump has no scale, so it is always rough.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..case.formula import Node
from .intervals import Bounds, Enclosures

STEPS = ("positive", "sign", "floor", "ceil", "equal", "mod")  # the operations that jump
_OF_UNIT_SCALE = ("exp", "expm1", "sin", "cos", "sinh", "cosh", "tanh", "erf", "erfc")
_OF_ANY_SCALE = ("log", "log2", "log10", "sqrt")
_OF_LARGE_SCALE = ("log1p", "atan", "asinh")  # the scale is 1, or the argument if that is more
_KINKED = ("min", "max")
CURVED = (*_OF_UNIT_SCALE, *_OF_ANY_SCALE, *_OF_LARGE_SCALE, *_KINKED, "/", "^", "tan", "atan2")


@dataclass
class Roughness:
    """A function is flat in a box if it varies there by under `flat` of its whole range.

    That range is learnt from the boxes that are shown to `learn`.
    """

    flat: float
    pieces: int  # into which the range of a function with a kink is cut
    reached: dict[Node, Bounds] = field(default_factory=dict)  # values that each surely passes

    def learn(self, bounds: Enclosures, tree: Node) -> None:
        for node in set(tree.walk()):
            if node.operation in CURVED:
                low, high = (np.asarray(end) for end in bounds[node])
                least, most = self.reached.get(node, (np.inf, -np.inf))
                self.reached[node] = Bounds(
                    np.min(high, initial=least, where=np.isfinite(high)),
                    np.max(low, initial=most, where=np.isfinite(low)),
                )

    def of(self, bounds: Enclosures, tree: Node, with_jumps: bool = True) -> Any:
        """Whether each box is rough."""
        if tree.is_leaf:
            return np.False_
        found = np.False_
        for part in tree.parts:
            found = found | self.of(bounds, part, with_jumps)
        width = bounds[tree].width
        if tree.operation in STEPS and with_jumps:
            found = found | (bounds[as_step(tree)].width > 0)
        if tree.operation not in CURVED:
            return found & (width > 0)
        span = max(0.0, self.reached.get(tree, Bounds(0.0, 0.0)).width)
        for kink in (node.parts[0] for node in tree.walk() if node.operation == "abs"):
            is_across = (bounds[kink].low < 0) & (bounds[kink].high > 0)
            found = found | (is_across & (width > span / self.pieces))
        return (found | self._is_beyond_scale(bounds, tree, span)) & (width > self.flat * span)

    def _is_beyond_scale(self, bounds: Enclosures, tree: Node, span: float) -> Any:
        operation, own, argument = tree.operation, bounds[tree], bounds[tree.parts[-1]]
        if operation in _OF_UNIT_SCALE:
            return argument.width > 1
        if operation in _OF_LARGE_SCALE:
            return argument.width > np.maximum(1, argument.nearest_zero / 2)
        if operation in _KINKED:
            return own.width > np.maximum(span, own.nearest_zero / 4) / self.pieces
        if operation in ("tan", "atan2"):
            return own.width > np.maximum(0.5, own.nearest_zero / 2)
        if operation == "^":
            return own.width > own.nearest_zero
        return argument.width > argument.nearest_zero / 2


def as_step(tree: Node) -> Node:
    """For one of the `STEPS`, a formula that is constant between its jumps."""
    return Node("floor", (Node("/", tree.parts),)) if tree.operation == "mod" else tree


def split(boxes: Mapping[str, Bounds], word: str, count: int) -> dict[str, Bounds]:
    """Cut each of some boxes into equal parts along one axis. The parts of a box stay together."""
    found = {name: Bounds(*(end.repeat(count) for end in box)) for name, box in boxes.items()}
    cuts = np.linspace(*boxes[word], count + 1, axis=1)
    return found | {word: Bounds(cuts[:, :-1].ravel(), cuts[:, 1:].ravel())}


def selected(boxes: Mapping[str, Bounds], which: Any) -> dict[str, Bounds]:
    return {name: Bounds(box.low[which], box.high[which]) for name, box in boxes.items()}
