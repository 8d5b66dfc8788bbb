"""`grid.inside` as an `Outline`, from a formula or from a picture."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..case import Case
from ..case.formula import Node, name
from ..case.lasting import lasting_field
from ..compute.arrays import Array
from ..geometry import CutCells
from ..geometry.outline import Box, Outline
from .algebra import ZERO, apply
from .enclosures import bounds
from .evaluation import Values, evaluator
from .terms import tree_of

_KEY = "grid.inside"
# The cut cells of each whole mesh that is in use, and the case that they were last found for.
_WHOLE: WeakKeyDictionary[Any, tuple[Case, CutCells]] = WeakKeyDictionary()


def outline_of(case: Case) -> Outline | None:
    if case.grid.inside is None:
        return None
    if _KEY in case.lasting_files:
        return Picture(case)
    return Formula(apply("or", tree_of(case, case.grid.inside), ZERO))


def cut_cells(case: Case, mesh: Any, box: tuple[slice, ...] | None = None) -> CutCells | None:
    """Of the whole mesh, or of one box of it; None if the case has no mask."""
    outline = outline_of(case)
    if outline is None:
        return None
    if box is not None:
        return CutCells.of(outline, mesh, box)
    asked_for, found = _WHOLE.get(mesh, (None, None))
    if asked_for is not case:
        _WHOLE[mesh] = case, (found := CutCells.of(outline, mesh))
    return found


class Formula(Outline):
    """Inside where a tree of comparisons is true. Where it has no value it is not."""

    def __init__(self, tree: Node) -> None:
        self.tree = self.identity = tree

    def contains(self, x: Array, y: Array) -> Any:
        with np.errstate(all="ignore"):
            found = evaluator(self.tree)(Values.named({"x": x, "y": y}))
        return np.broadcast_to(np.greater(found, 0), np.broadcast(x, y).shape)

    def judge(self, box: Box) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            low, high = bounds(self.tree, {name("x"): box[:2], name("y"): box[2:]})
        shape = np.broadcast(*box).shape
        return np.broadcast_to(np.greater(low, 0), shape), np.broadcast_to(np.equal(high, 0), shape)


class Picture(Outline):
    """Inside in each pixel that is not 0. A picture with no coordinates covers the whole box."""

    def __init__(self, case: Case) -> None:
        field = lasting_field(case, _KEY)
        self.edges, self.pixels = [], np.pad(field.values != 0, 1)
        for axis, ends, count in zip(field.axes, case.domain.ends, field.values.shape, strict=True):
            if axis.positions is None:
                self.edges.append(np.linspace(*ends, count + 1))
            elif axis.edges is None:
                around = np.pad(axis.positions, 1, "reflect", reflect_type="odd")
                self.edges.append((around[:-1] + around[1:]) / 2)
            else:
                self.edges.append(axis.edges)
        self.identity = self.pixels.tobytes(), *(edges.tobytes() for edges in self.edges)
        # How many pixels are inside, below and to the left of each corner.
        self.counts = np.pad(self.pixels, (1, 0)).cumsum(0, np.int32).cumsum(1, np.int32)

    def contains(self, x: Array, y: Array) -> Any:
        return self.pixels[self.edges[0].searchsorted(x), self.edges[1].searchsorted(y)]

    def judge(self, box: Box) -> tuple[Any, Any]:
        left, right, bottom, top = (
            self.edges[k // 2].searchsorted(place) + k % 2 for k, place in enumerate(box)
        )
        counts = self.counts
        inside = (
            counts[right, top] - counts[left, top] - counts[right, bottom] + counts[left, bottom]
        )
        return inside == (right - left) * (top - bottom), inside == 0
