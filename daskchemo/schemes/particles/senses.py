"""The leaves of formulas at particles. The same lines serve NumPy's arrays and lazy ones."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...case.formula import Node, name
from ...compute.stencil import Lazy, lazy, rarely, take
from ...model import PARTIALS, Values, derivative, evaluator
from ...model.switches import Largest
from .cells import Cells, dot, greater, lesser
from .tables import Key, Tables

_OF_VELOCITY = ("velocity", "along", "ahead", "behind")


class Senses(Values):
    def __init__(self, tables: Tables, cells: Cells, on_axes: list[Any] | None = None) -> None:
        self.tables, self.colony, self.cells = tables, tables.colony, cells
        self.space, self.is_lazy = self.colony.space, isinstance(cells.place[0], Lazy)
        self.on_axes = on_axes or self.space.on_axes(cells.place)
        self.places = dict(zip(self.space.mesh.axes, self.on_axes, strict=True))
        super().__init__(Values.named({**self.places, **cells.internal, "t": cells.time}))
        self._found: dict[Node, Any] = {}
        self._ends: dict[Key, tuple[Any, Any]] = {}
        self._located: dict[tuple[int, float], tuple[Any, Any]] = {}

    def of(self, tree: Node) -> Any:
        if tree not in self._found:
            self._found[tree] = evaluator(tree)(self)
        return self._found[tree]

    def by_species(self, trees: Sequence[Node]) -> Any:
        """The formula of each particle's own species."""
        found = {tree: self.of(tree) for tree in dict.fromkeys(trees)}
        return own(self.cells.species, [found[tree] for tree in trees])

    def carrying(self, internal: dict[str, Any]) -> "Senses":
        """What would be sensed at the same place and time with other internal variables."""
        other = Senses(self.tables, replace(self.cells, internal=internal), self.on_axes)
        other.update((x, self[x]) for x in self if x.parts[0] not in internal)
        return other

    def swimming(self, heading: list[Any], speed: Any) -> "Senses":
        """What would be sensed at the same place with another velocity."""
        cells = replace(self.cells, heading=heading, speed=speed, resting=0.0)
        other = Senses(self.tables, cells, self.on_axes)
        other.update((x, self[x]) for x in self if x.operation not in _OF_VELOCITY)
        other._ends, other._located = self._ends, self._located
        return other

    @cached_property
    def speed(self) -> Any:
        """0 during a tumble."""
        cells = self.cells
        return cells.speed * (1 - cells.resting) if "resting" in self.colony.layout else cells.speed

    @cached_property
    def velocity(self) -> list[Any]:
        """v, along each coordinate of place."""
        return [self.speed * part for part in self.cells.heading[: self.space.coordinates]]

    @cached_property
    def along_axes(self) -> list[Any]:
        return self.space.along_axes(self.velocity, self.cells.place, self.on_axes)

    @property
    def motion(self) -> list[Any]:
        """v/ε + w."""
        model = self.colony.model
        swimming = [part * (1 / model.eps) for part in self.velocity]
        if not model.vessel.flow:
            return swimming
        flow = [self.of(tree) for tree in model.vessel.flow]
        carried = self.space.from_axes(flow, self.cells.place, self.on_axes)
        return [v + w for v, w in zip(swimming, carried, strict=True)]

    def find(self, leaf: Node) -> Any:
        operation, (word,) = leaf
        if operation == "velocity":
            return self.speed if word == "speed" else self.along_axes[word == "vy"]
        if isinstance(word, Largest):
            return self._changing(self.tables.sizes[self.tables.fields.rows[word.field], ...])
        if operation == "along":
            slopes = [self[Node(partial, (word,))] for partial in PARTIALS[: len(self.on_axes)]]
            return dot(self.along_axes, slopes)
        if operation in ("ahead", "behind"):
            run = self.colony.model.eps * (1 if operation == "ahead" else -1)
            return (self._beyond(word, operation == "ahead") - self[name(word)]) * (1 / run)
        axis = PARTIALS.index(operation) if operation in PARTIALS else None
        if (formula := self.colony.formulas.get(word)) is not None:
            by = "t" if operation == "dt" else None if axis is None else self.space.mesh.axes[axis]
            return self.of(derivative(formula, name(by)) if by else formula)
        if (word, axis) not in self.tables.tables:
            return super().find(leaf)
        before, after = self._read((word, axis))
        start, scale = (self._changing(self.tables.span[k, ...]) for k in range(2))
        if operation == "dt":
            return (after - before) * scale
        return before + (after - before) * lesser((self.cells.time - start) * scale, 1.0)

    def _changing(self, number: Any) -> Any:
        """A number that a compiled loop reads anew each time it runs."""
        return lazy(number) if self.is_lazy else number

    def _beyond(self, word: str, is_ahead: bool) -> Any:
        """A field at x ± εv. It is mirrored in the walls, unless it is that of free space."""
        space, run = self.space, self.colony.model.eps * (1 if is_ahead else -1)
        place = [x + run * v for x, v in zip(self.cells.place, self.velocity, strict=True)]
        on_axes = list(space.on_axes(place))
        for axis, (low, high) in enumerate(
            space.domain.ends * (not self.tables.fields.is_free(word))
        ):
            period = (high - low) * (1 if space.domain.periodic[axis] else 2)
            turns = (on_axes[axis] - low) * (1 / period)
            turns = turns - np.floor(turns)
            turns = turns if space.domain.periodic[axis] else lesser(turns, 1 - turns)
            on_axes[axis] = low + period * turns
        return Senses(self.tables, replace(self.cells, place=place), on_axes)[name(word)]

    def _read(self, key: Key) -> tuple[Any, Any]:
        """A table here, at the start and at the end of the step."""
        if key not in self._ends:
            table = self.tables.tables[key]
            strides = [stride // table.values.itemsize for stride in table.values.strides[:-1]]
            shape = table.values.shape[:-1]
            points, shares = zip(*map(self._locate, range(2), table.first, shape), strict=True)
            corner, ends = dot(points, strides), []
            for end in range(2):
                around = [
                    take(table.values, corner + (dot(steps, strides) + end))
                    for steps in itertools.product((0, 1), repeat=len(shape))
                ]
                for share in reversed(shares):
                    pairs = zip(around[::2], around[1::2], strict=True)
                    around = [low + share * (high - low) for low, high in pairs]
                ends.append(around[0])
            self._ends[key] = ends[0], ends[1]
        return self._ends[key]

    def _locate(self, axis: int, first: float, count: int) -> tuple[Any, Any]:
        """The point of a lattice below each particle, and the share of the way to the next."""
        if (axis, first) not in self._located:
            steps = (self.on_axes[axis] - first) * (1 / self.space.widths[axis])
            steps = lesser(greater(steps, 0.0), count - 1.0)
            point = lesser(np.floor(steps), count - 2.0)
            self._located[axis, first] = point, steps - point
        return self._located[axis, first]


def own(species: Any, values: Sequence[Any]) -> Any:
    """For each particle, the one of some values that belongs to its species."""
    found = usual = values[-1]
    # Particles lie mostly in order of species, so with many most formulas can be skipped.
    choose = rarely if isinstance(species, Lazy) and len(values) > 3 else np.where
    for index, value in enumerate(values[:-1]):
        if not (value is usual or (isinstance(value, float) and value == _number(usual))):
            found = choose(species == index, value, found)
    return found


def _number(value: Any) -> float | None:
    return value if isinstance(value, float) else None
