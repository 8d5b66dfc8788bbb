"""The equations of `Terms` with a flow and open ends, as entries of a matrix for each speed.

    s r + ε² v·∇j + ε² ∇·(w r) = …   in the cells,
    s j +    v·∇r + ε² ∇·(w j) = …   at the faces.

At an end, j has the half cell between the last centre and the side, and `entering.py` closes that.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Array
from ...fields.borders import Border
from ...geometry import End, Interval
from ...geometry.streaming import INNER, OUTER, bending, couplings, streaming
from .entering import NEXT_EVEN, SIDE_EVEN, SIDE_ODD, Entering
from .kinetic import EVEN, ODD
from .skyline import Entries

_NONE = np.zeros(())


class Opening(NamedTuple):
    """One end that is not the centre, in one pass."""

    border: Border
    kind: str  # a wall is a flux
    entering: Entering
    from_cell: float  # the share of the r that the flow carries across which is the last cell's


class VesselMatrix:
    """f has two rows after those of the cells. They hold r at the upper and at the lower side, and
    the first of them j at the upper. A ring has neither."""

    def __init__(self, mesh: Interval, modes: int, eps: float, has_flow: bool) -> None:
        self.mesh, self.modes, self.eps, self.has_flow, cells = (
            mesh,
            modes,
            eps,
            has_flow,
            mesh.cells,
        )
        index = np.arange((cells + 2) * 2 * modes).reshape(-1, 2, modes)
        self.even, self.odd = index[:cells, EVEN], index[: cells + 1, ODD].copy()
        self.at_sides = index[[cells + 1, cells], EVEN]
        within = index[:cells, ::-1].ravel()
        self.gaps = mesh.gaps.copy()
        if mesh.periodic:
            self.odd[-1], self.order = self.odd[0], within
        else:
            self.gaps[[0, -1]] /= 2
            lower = [self.odd[0], *self.at_sides[: mesh.ends[0] is End.WALL]]
            self.order = np.concatenate([*lower, within[modes:], self.odd[-1], self.at_sides[1]])
        # The faces between two cells, and those cells.
        self.faces = np.arange(not mesh.periodic, cells)
        self.beside = self.even[self.faces - 1], self.even[self.faces]
        self.streaming = self._streaming()

    def unknowns(self, border: Border) -> Any:
        """The rows of f that an `Entering` is about."""
        inward = slice(None, None, -border.sign)
        even, odd = self.even[inward], self.odd[inward]
        return np.array([self.at_sides[int(border.side.upper)], odd[0], even[0], even[1]])

    def entries(
        self, losses: Array, cell_losses: Array, flow: Array, lean: Array, ends: list[Opening]
    ) -> list[Entries]:
        """Their rows and columns are the same at every call."""
        faces = len(self.odd) - self.mesh.periodic
        parts = [
            Entries(self.even, self.even, cell_losses[:, None], _NONE),
            Entries(self.odd[:faces], self.odd[:faces], losses[:faces, None], _NONE),
        ]
        if self.has_flow:
            parts += self._carrying(flow * self.mesh.areas, lean)
        for end in ends:
            parts += self._across(end, end.border.sign * float(end.border.layer(flow)[0]))
        return [self.streaming, Entries.joined(parts), *map(self._entering, ends)]

    def _streaming(self) -> Entries:
        """The even modes' term is minus the adjoint of the odd modes', so it creates no energy."""
        mesh, faces, table = self.mesh, self.faces, streaming(self.mesh, self.modes)
        if mesh.periodic:
            table[0, :, 0, 0] = np.array([-1, 1]) / mesh.gaps[0]
        pairs = [(faces, faces - 1, table[faces, INNER]), (faces, faces, table[faces, OUTER])]
        parts, coupling = [], couplings(mesh.dimensions, self.modes)[None]
        for end in (end for end in (0, -1) if mesh.ends[end] is End.WALL):
            at, slope = np.array([end]), (-1 if end == 0 else 1) / self.gaps[end]
            pairs.append((at, at, coupling * (bending(mesh, self.modes, mesh.edges[at]) - slope)))
            columns = self._pairs(self.at_sides[at])
            parts.append(Entries(self.odd[at][..., None], columns, _NONE, coupling * slope))
        for face, cell, values in pairs:
            odd, even = self.odd[face][..., None], self._pairs(self.even[cell])
            weights = self.eps**2 * mesh.areas[face] * self.gaps[face] / mesh.volumes[cell]
            parts.append(Entries(odd, even, _NONE, values))
            parts.append(Entries(even, odd, _NONE, -weights[:, None, None] * values))
        found = Entries.joined(parts)
        return Entries(*(array[found.streamed != 0] for array in found))

    def _pairs(self, even: Any) -> Any:
        """The even modes b and b + 1 that odd mode b couples to."""
        return np.stack([even, even[:, np.minimum(np.arange(self.modes) + 1, self.modes - 1)]], -1)

    def _carrying(self, discharge: Array, lean: Array) -> list[Entries]:
        """What the flow carries leans upwind as ρ does, so the limit's flux is the same."""
        mesh, faces, parts = self.mesh, self.faces, []
        for share, source in zip((1 + lean[faces], 1 - lean[faces]), self.beside, strict=True):
            flux = self.eps**2 * discharge[faces] * share / 2
            parts.append(
                Entries(self.beside[0], source, (flux / mesh.volumes[faces - 1])[:, None], _NONE)
            )
            parts.append(
                Entries(self.beside[1], source, (-flux / mesh.volumes[faces])[:, None], _NONE)
            )
        sizes = mesh.areas * self.gaps
        inverses = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)  # j = 0 at r = 0
        discharge, lean = (discharge[:-1] + discharge[1:]) / 2, (lean[:-1] + lean[1:]) / 2
        for share, source in ((1 + lean, self.odd[:-1]), (1 - lean, self.odd[1:])):
            flux = self.eps**2 * discharge * share / 2
            parts.append(Entries(self.odd[:-1], source, (flux * inverses[:-1])[:, None], _NONE))
            parts.append(Entries(self.odd[1:], source, (-flux * inverses[1:])[:, None], _NONE))
        return parts

    def _across(self, end: Opening, flow: float) -> list[Entries]:
        """What a flow carries out through a side. A flux is the sum of that and of streaming.

        Where a flow runs into a side with a flux, the r that it carries is taken from within.
        With r at the side, the half cell would have a mode that grows at the rate v²/(ε² w Δx).
        """
        border, (side, odd, last, before) = end.border, self.unknowns(end.border)
        (near, far, _), at_side = border.depths, np.array([1.0, 0.0, 0.0])
        if end.kind == "flux" and flow > 0:
            at_side = np.array([0.0, far, -near]) / (far - near)
        rates = flow * ((1 - end.from_cell) * at_side + [0.0, end.from_cell, 0.0])
        carried = list(zip((side, last, before), rates[:, None], strict=True)) * self.has_flow
        share = self.eps**2 * border.area / border.volume
        parts = [Entries(last, source, share * rate, _NONE) for source, rate in carried]
        parts.append(Entries(odd, odd, np.array(self.eps**2 * flow / near), _NONE))
        if end.kind == "flux":
            streamed = border.sign * couplings(self.mesh.dimensions, self.modes)
            parts.append(Entries(self._pairs(side[None])[0], odd[:, None], _NONE, streamed))
            parts += [Entries(side, source, rate, _NONE) for source, rate in carried]
        return parts

    def _entering(self, end: Opening) -> Entries:
        used = NEXT_EVEN + 1 if self.has_flow else SIDE_ODD + 1
        unknowns, matrix = self.unknowns(end.border), end.entering.matrix[:, :, :used]
        rows, columns = np.broadcast_arrays(
            unknowns[[SIDE_EVEN, SIDE_ODD], :, None, None], unknowns[:used]
        )
        values = np.ascontiguousarray(matrix).reshape(rows.size, -1)
        return Entries(rows.ravel(), columns.ravel(), values, np.zeros(rows.size))
