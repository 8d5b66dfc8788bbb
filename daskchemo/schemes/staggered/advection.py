"""The flow's part in a step of the leapfrog: ∂t f = -∇·(w f), between two sweeps.

Each parity moves by Fromm's scheme, along x for half the step, along y, and along x again. ρ is
carried upwind as it is stepped, and a flux from here corrects that to second order.
"""

from typing import Any

import numpy as np

from ...case.formula import name
from ...case.grid import Side
from ...compute.arrays import Array
from ...compute.stencil import Pipeline, lazy, stored
from ...fields import Faces, Fields
from ...fields.patch import cut
from ...fields.tape import constant
from ...model import Values, evaluator, leaves
from .open_sides import Reservoirs
from .parts import Parts
from .velocities import CENTER

COURANT = 0.5  # cells that the flow may cross in a step, summed over the axes


class Advection:
    def __init__(self, fields: Fields, parts: Parts) -> None:
        self.fields, self.patch, self.parts, patch = fields, fields.patch, parts, fields.patch
        self.length, self.density = np.zeros(()), np.empty(patch.held)
        self.flux = lazy(np.empty((2, *np.add(patch.held, 1))))
        self.speeds: dict[tuple[int, int], Array] = {}  # of each parity along each axis
        self.is_steady, self.pipeline = (
            name("t") not in leaves(*fields.model.vessel.flow),
            Pipeline(),
        )
        self.f: list[Any] = []
        self.reservoirs = Reservoirs(fields)

    def carry(self, f: Array, dt: float, flux: Faces) -> Faces:
        """Together. Takes the flux of f, and gives that which is to move ρ in the step."""
        self.patch.exchange(f)
        self.reservoirs.update(middle := float(self.fields.time) + dt / 2)
        parts, found = np.moveaxis(f, 0, -2), np.zeros(self.flux.shape)
        if not self.f:
            self.f = [lazy(part) for part in parts]
            self._record()
        for key, speeds in () if self.is_steady else self.speeds.items():
            speeds[...] = self._speeds(*key, middle)
        self.length[...], self.density[...] = dt, self.patch.with_halo(self.fields.density)
        arrays = {view.buffer: part for view, part in zip(self.f, parts, strict=True)}
        before = [self._missed(f, side) for side in self.reservoirs.values]
        self.pipeline.run(arrays | {self.flux.buffer: found})
        halves = self.patch.own_faces(tuple(found))
        for axis, (half, old) in enumerate(zip(halves, flux, strict=True)):
            is_inside = self.patch.openings[axis] > 0  # nothing here moves the f on a side
            half[:] = np.where(is_inside, half + old / 2, old)
        for side, missed in zip(self.reservoirs.values, before, strict=True):
            self.fields.sides.borders[side].across(halves)[:] += (
                missed + self._missed(f, side)
            ) / 2
        return halves

    def _missed(self, f: Array, side: Side) -> Array:
        """What the flow carries through a reservoir's side, less what it would carry upwind."""
        border, quadrant = self.fields.sides.borders[side], self.parts.quadrant
        even = np.moveaxis(f[self.parts.own][:, CENTER], -1, 1)  # over (x, y, direction, speed)
        w, cell = border.across(self.fields.flow.faces), border.layer(even)
        own = [slice(None) if k == border.axis else s for k, s in enumerate(self.patch.own)]
        stated = self.reservoirs.values[side][*own][..., None, None] * quadrant.equilibrium
        inward, speeds = -border.sign * w[..., None, None], self._across(side)[..., 0, 0]
        is_deep = np.asarray(border.is_deep)[..., None, None]
        near, far, _ = border.depths
        at_side = cell + is_deep * (cell - border.layer(even, 1)) * (near / (far - near))
        gap = np.where(inward < speeds, at_side - np.where(inward > 0, stated, cell), 0.0)
        return border.area * w * (gap @ quadrant.weights).sum(axis=-1)  # type: ignore[no-any-return]

    def _across(self, side: Side) -> Array:
        """How fast each velocity swims across a side."""
        quadrant = self.parts.quadrant
        speeds = np.outer(quadrant.sin if side.axis else quadrant.cos, quadrant.speeds)
        return constant(speeds[..., None, None] / self.fields.model.eps)

    def _record(self) -> None:
        patch, quadrant, eps = self.patch, self.parts.quadrant, self.fields.model.eps
        for part, whole in enumerate(self.f):
            u = whole[..., *self._sites(part)]
            for axis, share in ((0, 0.5), (1, 1.0), (0, 0.5)):
                self.pipeline.assign((u, self._moved(u, part, axis, share * lazy(self.length))))
        for axis, direction in enumerate((quadrant.cos, quadrant.sin)):
            sites, widths = self._sites(1 << axis), self._cells(0, axis)[0]
            weights = np.outer(direction, quadrant.speeds * quadrant.weights)[..., None, None]
            swimming = np.sum(
                self.f[1 << axis][..., *sites] * constant(weights / eps / 2), axis=(0, 1)
            )
            below, above = _beside(self._slopes(lazy(self.density), 0, axis) * widths / 2, axis)
            w = _along(lazy(self.speeds[0, axis]), axis, 1, -1)
            apertures = patch.apertures(axis, True)[sites] if patch.mask else 1.0
            self.pipeline.assign(
                (
                    self.flux[axis][sites],
                    apertures * (swimming + w * np.where(w > 0, below, -above)),
                )
            )

    def _moved(self, u: Any, part: int, axis: int, length: Any) -> Any:
        speeds = self.speeds.setdefault((part, axis), self._speeds(part, axis, 0.0))
        (lower, upper), widths = _beside(lazy(speeds), axis), self._cells(part, axis)[0]
        slopes = stored(self._slopes(u, part, axis))
        rightward = _padded(
            np.maximum(upper, 0.0) * (u + slopes * (widths - upper * length) / 2), axis
        )
        leftward = _padded(
            np.minimum(lower, 0.0) * (u - slopes * (widths + lower * length) / 2), axis
        )
        from_below, from_above = _beside(
            self.patch.along(axis, np.pad(np.ones(widths.size - 1), 1)), axis
        )
        net = _along(rightward, axis, 1, -1) - from_below * _along(rightward, axis, 0, -2)
        net = net - (_along(leftward, axis, 1, -1) - from_above * _along(leftward, axis, 2, None))
        for side in (
            b.side for b in self.fields.sides.open_to(self.fields.model.name) if b.side.axis == axis
        ):
            sign, inward, inside = (
                (1, -upper, from_above) if side.upper else (-1, lower, from_below)
            )
            at_side = u + sign * slopes * (widths + inward * length) / 2
            net = net - constant(1 - inside) * np.maximum(inward, 0.0) * self._entering(
                part, side, inward, at_side
            )
        return u - net * length * constant(1 / widths)

    def _entering(self, part: int, side: Side, inward: Any, at_side: Any) -> Any:
        """The flow brings the f that is at a side, of cells that can swim against it. The others
        come from a reservoir. What a flux brings of them is made up with ρ, in the next sweep."""
        quadrant, model = self.parts.quadrant, self.fields.model
        if model.vessel.sides_of(model.name)[side].kind == "outflow":
            return at_side
        stated: Any = 0.0
        if part == CENTER and side in self.reservoirs.values:
            stated = constant(quadrant.equilibrium[:, None, None]) * lazy(
                self.reservoirs.values[side]
            )
        return np.where(inward < self._across(side), at_side, stated)

    def _slopes(self, u: Any, part: int, axis: int) -> Any:
        below, above = _beside(u, axis)
        over_gaps = cut(self._joins(part, axis), axis, 1, -1) if self.patch.mask else 1.0
        lower, upper = _beside(
            _padded((above - below) * constant(over_gaps / self._cells(part, axis)[1]), axis), axis
        )
        return (lower + upper) / 2

    def _sites(self, part: int) -> tuple[slice, ...]:
        """Those between the held cells."""
        return tuple(slice(part >> axis & 1, cells) for axis, cells in enumerate(self.patch.held))

    def _cells(self, part: int, axis: int) -> tuple[Array, Array]:
        """The width that each site stands for along an axis, and the gaps between them."""
        span = self.patch.spans[axis]
        found = (
            (span.gaps[1:-1], span.widths[1:-1])
            if part >> axis & 1
            else (span.widths, span.gaps[1:-1])
        )
        return self.patch.along(axis, found[0]), self.patch.along(axis, found[1])

    def _joins(self, part: int, axis: int) -> Any:
        """Whether a mask lets anything pass from each site to the next: it does if the site of the
        other parity between them is open."""
        others = list(self._sites(part))
        others[axis] = slice(None)
        return self.parts.shares[part ^ 1 << axis][*others] > 0

    def _speeds(self, part: int, axis: int, time: float) -> Array:
        """w along an axis, between the sites and beyond the last."""
        places, patch = {}, self.patch
        for k, span in enumerate(patch.spans):
            odd = part >> k & 1
            own = (
                (span.centers, span.faces[1:-1])[odd]
                if k != axis
                else (span.faces, span.centers)[odd]
            )
            places[patch.mesh.axes[k]] = patch.along(k, own)
        found = evaluator(self.fields.model.vessel.flow[axis])(Values.named(places | {"t": time}))
        joins = self._joins(part, axis) if patch.mask else True
        return np.where(joins, found, np.zeros(np.broadcast(*places.values()).shape))


def _along(values: Any, axis: int, start: int, stop: int | None) -> Any:
    """Of the last two axes; an array for y alone may have just that one."""
    return values[..., start:stop] if axis else values[..., start:stop, :]


def _beside(values: Any, axis: int) -> tuple[Any, Any]:
    return _along(values, axis, 0, -1), _along(values, axis, 1, None)


def _padded(values: Any, axis: int) -> Any:
    """With a copy of each end along an axis."""
    widths = [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2
    return _along(np.pad(values, widths, mode="edge"), 1 - axis, 1, -1)
