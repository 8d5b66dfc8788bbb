"""One block's box of the cells, and how values reach it from the other blocks.

On one axis the box is the whole mesh. In the plane it is a rectangle with a halo.
"""

import math
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..compute.arrays import Array
from ..compute.team import ALONE, Piece, Team, made_together, shape_of
from ..compute.transfers import from_lines, own_lines, to_lines
from ..geometry import Axis, Mesh
from .mask import Mask
from .tape import Tape, constant

LEAST_SIDE = 8  # cells; a block must cover its neighbour's halo
# How a field is divided among the blocks: in boxes, or in whole lines along the axis of a number.
Layout = Literal["boxes"] | int
Faces = tuple[Array, ...]  # for each axis, values at the faces across it


def arrangement(count: int, shape: tuple[int, ...]) -> tuple[int, int]:
    """The blocks along x and along y, with the shortest cuts between them.

    Cutting y counts half as much again, since modes along y need whole lines.
    """
    pairs = [(count // n, n) for n in range(1, count + 1) if count % n == 0]
    return min(pairs, key=lambda pair: pair[0] * shape[-1] + 1.5 * pair[1] * shape[0])


def cut(values: Array, axis: int, start: int | None, stop: int | None) -> Array:
    return values[(slice(None),) * axis + (slice(start, stop),)]


class Span(NamedTuple):
    """The cells that a block holds along one axis: its own, and a halo toward each neighbour."""

    own: slice  # among those held
    neighbours: tuple[int | None, int | None]
    centers: Array
    faces: Array
    widths: Array
    gaps: Array  # between the centres on either side of each face

    @property
    def own_faces(self) -> slice:
        return slice(self.own.start, self.own.stop + 1)


class Patch:
    """A block treats the edge of what it holds as a wall. The harm stays within the halo.

    Methods marked "together" talk to the other blocks, so all of them must call at once.
    """

    def __init__(
        self, mesh: Mesh, team: Team = ALONE, halo: int = 0, mask: Mask | None = None
    ) -> None:
        self.mesh, self.team, self.halo, self.mask = mesh, team, halo, mask
        self.axes = range(len(mesh.shape))
        self.counts = arrangement(team.size, mesh.shape)
        across, first = self.counts[1], team.rank - team.rank % self.counts[1]
        lines = range(team.rank - first, team.size, across), range(first, first + across)
        self.teams = [team.among(ranks) for ranks in lines]  # the blocks in line along each axis
        self.box = self.part("boxes", mesh.shape)
        self.spans = [self._span(axis, cells) for axis, cells in enumerate(mesh.intervals)]
        self.own = tuple(span.own for span in self.spans)
        self.shape, self.held = shape_of(self.box), tuple(len(s.centers) for s in self.spans)
        # Along each axis, shaped to broadcast against the own cells or their faces:
        self.volumes: list[Array] = []
        self.openings: list[Array] = []
        self.gaps: list[Array] = []
        self.places: dict[str, Array] = {}
        for axis, (cells, box) in enumerate(zip(mesh.intervals, self.box, strict=True)):
            self.volumes.append(self.along(axis, cells.volumes[box]))
            self.openings.append(self.along(axis, cells.openings[box.start : box.stop + 1]))
            self.gaps.append(self.along(axis, cells.gaps[box.start : box.stop + 1]))
            self.places[mesh.axes[axis]] = self.along(axis, cells.centers[box])
        self.weights = [volumes.ravel() for volumes in self.volumes]
        # With a mask: the open share of each own cell. A closed one keeps its whole volume above.
        self.shares = mask.cells(self.box) if mask else None
        for axis in self.axes if mask else ():
            assert self.shares is not None
            self.volumes[axis] = constant(
                self.volumes[axis] * np.where(self.shares, self.shares, 1)
            )
            self.openings[axis] = constant(self.openings[axis] * self.apertures(axis))

    def with_depth(self, halo: int) -> "Patch":
        """The same box with another halo."""
        return Patch(self.mesh, self.team, halo, self.mask)

    @property
    def held_box(self) -> Piece:
        """On a ring it may reach beyond an end."""
        firsts = (side.start - own.start for side, own in zip(self.box, self.own, strict=True))
        return tuple(slice(first, first + n) for first, n in zip(firsts, self.held, strict=True))

    def apertures(self, axis: int, held: bool = False) -> Any:
        """The share of each own or held face across an axis that a mask leaves open; or else 1."""
        return (
            constant(self.mask.faces(self.held_box if held else self.box, axis))
            if self.mask
            else 1.0
        )

    def fill_closed(self, fields: Array) -> None:
        """Together: give each of some fields its mean in the cells that a mask closes.

        Nothing there acts on an open cell. Bounds and formulas then need not know of the mask.
        """
        if self.shares is not None:
            sums = np.array([self.mesh.integrate(self.amounts(x), self.weights) for x in fields])
            means = self.team.total(sums) / self.volume
            np.copyto(fields, means[:, None, None], where=self.shares == 0)

    def along(self, axis: int, values: Array) -> Array:
        """Constants along one axis, shaped to broadcast against a field."""
        return constant(values.reshape(-1, *[1] * (len(self.axes) - 1 - axis)))

    @cached_property
    def face_metrics(self) -> list[Array]:
        """For each axis: 1/gap and the opening of every own face across it, as two flat rows."""
        found = []
        for axis in self.axes:
            shape = np.add(self.shape, np.equal(self.axes, axis))
            rows = 1 / self.gaps[axis], self.openings[axis]
            found.append(np.array([np.broadcast_to(row, shape).ravel() for row in rows]))
        return found

    def exchange(self, values: Array, axes: tuple[int, ...] = (0, 1)) -> None:
        """Together: fill the halo of an array whose first axis is x and whose last is y."""
        for axis in axes:
            span, lines = self.spans[axis], values.swapaxes(0, -axis)
            (lower, upper), start, stop = span.neighbours, span.own.start, span.own.stop
            low, high = lines[start : start + self.halo], lines[stop - self.halo : stop]
            if lower == self.team.rank:
                lines[stop : stop + self.halo], lines[:start] = low, high
                continue
            for neighbour, edge in ((lower, low), (upper, high)):
                if neighbour is not None:
                    self.team.send(neighbour, edge.swapaxes(0, -axis))  # as it lies in memory
            if upper is not None:
                lines[stop : stop + self.halo] = self.team.receive(upper).swapaxes(0, -axis)
            if lower is not None:
                lines[:start] = self.team.receive(lower).swapaxes(0, -axis)

    def with_halo(self, field: Array) -> Array:
        """Together: a field of the own cells, on all that are held; maybe `field` itself."""
        if self.held == self.shape:
            return field
        held = np.empty(self.held)
        held[self.own] = field
        self.exchange(held)
        return held

    def padded(self, tape: Tape, field: Any, has_slope_at_walls: bool = False) -> Array:
        """Together, when played: a field of the own cells, with its halo and a ghost cell beyond.

        Each kind of end is stated here. Beyond a wall the ghost is the mirror image, so that there
        is no slope; or else it continues the parabola through the last three cells.
        """
        padded = np.zeros([count + 2 for count in self.held])
        held = padded[(slice(1, -1),) * len(self.axes)]
        tape.put(held[self.own], field)
        if self.halo:
            tape.do(self.exchange, held)
        for axis, span in enumerate(self.spans):
            lines = padded.swapaxes(0, axis)
            for inward in (lines, lines[::-1]):
                if span.neighbours[0] == self.team.rank:
                    tape.put(inward[:1], inward[self.shape[axis] :][:1])
                elif has_slope_at_walls:
                    tape.do(_continue_parabola, inward)
                else:
                    tape.put(inward[:1], inward[1:2])
        return padded

    def beside_faces(self, padded: Array, axis: int) -> tuple[Array, Array]:
        """A padded field on the lower and on the upper side of the own faces across an axis."""
        box = [slice(own.start + 1, own.stop + 1) for own in self.own]
        box[axis] = slice(self.own[axis].start, self.own[axis].stop + 2)
        return cut(padded[*box], axis, 0, -1), cut(padded[*box], axis, 1, None)

    def own_faces(self, held: Faces) -> Faces:
        return tuple(
            values[*self.own[:axis], self.spans[axis].own_faces, *self.own[axis + 1 :]]
            for axis, values in enumerate(held)
        )

    def divergence(self, tape: Tape, fluxes: Faces) -> Array:
        """From the whole flux through each own face, which includes its area."""
        terms = []
        for axis, flux in enumerate(fluxes):
            net = tape.apply(np.subtract, cut(flux, axis, 1, None), cut(flux, axis, 0, -1))
            terms.append(tape.apply(np.multiply, net, constant(1 / self.volumes[axis])))
            tape.free(flux)
        return tape.total(terms)  # type: ignore[no-any-return]

    def integral(self, field: Array) -> float:
        """Together: over the whole vessel."""
        return float(self.team.total(self.mesh.integrate(self.amounts(field), self.weights)))

    def amounts(self, field: Any) -> Any:
        """For each unit of a whole cell's volume."""
        return field if self.shares is None else field * self.shares

    @made_together
    def volume(self) -> float:
        if self.shares is None:
            return math.prod(axis.volume for axis in self.mesh.intervals)
        return self.integral(np.ones(()))

    def mean(self, field: Array) -> float:
        """Together: over the whole vessel."""
        return self.integral(field) / self.volume

    def part(self, layout: Layout, shape: tuple[int, ...]) -> Piece:
        """This block's box of an array of some shape."""
        box = [team.portion(length) for team, length in zip(self.teams, shape, strict=False)]
        if layout != "boxes" and len(shape) > 1:
            box[layout] = slice(0, shape[layout])
            box[1 - layout] = own_lines(self.teams[layout], box[1 - layout])
        return tuple(box)

    def redistributed(self, values: Array, old: Layout, new: Layout) -> Array:
        """Together: this block's part of an array in another layout; maybe `values` itself."""
        if old not in ("boxes", new):
            values = from_lines(self.teams[old], values, old)
        return values if new in ("boxes", old) else to_lines(self.teams[new], values, new)

    def _span(self, axis: int, cells: Axis) -> Span:
        place, count = list(divmod(self.team.rank, self.counts[1])), self.counts[axis]

        def neighbour(step: int) -> int | None:
            if not (cells.periodic or 0 <= place[axis] + step < count):
                return None
            there = place.copy()
            there[axis] = (place[axis] + step) % count
            return there[0] * self.counts[1] + there[1]

        lower, upper, box = neighbour(-1), neighbour(1), self.box[axis]
        before, after = (self.halo * (other is not None) for other in (lower, upper))
        faces = np.arange(box.start - before, box.stop + after + 1)
        faces = faces % cells.cells if cells.periodic and self.halo else faces
        held, own = faces[:-1], slice(before, before + box.stop - box.start)
        places = cells.centers[held], cells.edges[faces]
        return Span(own, (lower, upper), *places, cells.widths[held], cells.gaps[faces])


def _continue_parabola(lines: Array) -> None:
    lines[0] = 3 * (lines[1] - lines[2]) + lines[3]


def centered(faces: Array, axis: int) -> Array:
    """The mean of each cell's two faces across an axis."""
    return (cut(faces, axis, 0, -1) + cut(faces, axis, 1, None)) / 2


def centered_slope(patch: Patch, padded: Array, axis: int) -> Array:
    """A padded field's derivative along an axis, at the centres of the own cells."""
    below, above = patch.beside_faces(padded, axis)
    slopes = (above - below) / patch.gaps[axis]
    return centered(slopes * np.sign(patch.apertures(axis)) if patch.mask else slopes, axis)
