"""What the explicit schemes on one axis share."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Self

import numpy as np

from ...case import Case
from ...compute.arrays import Array
from ...compute.team import ALONE, Piece, Team
from ...geometry import Interval, cell_transfer
from ...model.initial import Start
from ..base import Reading, Saved, Scheme
from . import rows as memory
from .thinning import restore, thin

LEAST_BLOCK = 6  # cells; a block must cover a halo on each side
_SLAB = 2**18  # values that are worked on at a time, so that no second copy of f is made
_REMAP_CELLS, _REMAP_HALO = 4096, 2
_DENSITY_ERROR = 2e-13  # relative, in each cell of a long block's ρ as block 0 sees it


class ExplicitScheme(Scheme):
    """A scheme on equal cells with a short stencil, cut into blocks along its axis.

    A state is a (rows, cells) array whose first row is ρ.
    """

    room: int  # columns beyond each end of a block's rows

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.width = mesh.length / mesh.cells
        self.own = team.portion(mesh.cells)
        self.cells = self.own.stop - self.own.start
        self.walls = (team.rank == 0, team.rank == team.size - 1)

    @property
    @abstractmethod
    def rows(self) -> int: ...

    @abstractmethod
    def fill(self, state: Array, f: Array | None) -> None:
        """Complete the state of some cells from their ρ, and their f if it is not ρF."""

    @abstractmethod
    def measure(self, state: Array) -> dict[str, float]:
        """Numbers whose largest over the blocks counts; "deficit" is minus the least f."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows, self.mesh.cells

    @property
    def piece(self) -> Piece:
        return slice(0, self.rows), self.own

    @property
    def f_piece(self) -> Piece:
        return (self.own,)

    def blocks_up_to(self, wanted: int) -> int:
        return max(1, min(wanted, self.mesh.cells // LEAST_BLOCK))

    def blank(self) -> Array:
        return memory.blank(self.rows, self.cells, self.room)

    def start(self, start: Start) -> Array:
        state, first = self.blank(), self.own.start
        state[0] = start.density[self.own]
        step = self.cells if start.f is None else max(1, 4 * _SLAB // self.rows)
        for low in range(0, self.cells, step):
            high = min(low + step, self.cells)
            f = None if start.f is None else start.f[first + low : first + high]
            self.fill(state[:, low:high], f)
        return state

    def pieces(self, state: Array) -> Iterator[tuple[str, Piece, Array]]:
        yield "state", self.piece, state

    def restore(self, saved: Saved) -> Array:
        return saved.load_piece("state", self.piece, out=self.blank())

    def read(self, state: Array) -> Reading:
        team = self.team
        own = thin(state[0], relative=_DENSITY_ERROR) if team.rank else state[0]
        rows, parts = zip(*team.gather((own, self.measure(state))), strict=True)
        worst = {name: float(np.max([m[name] for m in parts])) for name in parts[0]}
        if team.rank:
            return Reading(np.empty(0), np.nan)
        density = np.concatenate([restore(row) for row in rows])
        faces = self.potential_gradient(density)
        return Reading(
            density, -worst.pop("deficit"), {"grad_s": (faces[:-1] + faces[1:]) / 2}, worst
        )

    @cached_property
    def potential_gradient(self) -> Callable[[Array], Array]:
        return self.mesh.potential_gradient()  # type: ignore[no-any-return]

    def edges(self, state: Array, width: int) -> dict[int, Array]:
        """The cells that each neighbour needs as its halo, by its rank."""
        rank, size = self.team.rank, self.team.size
        sides = {rank - 1: state[:, :width], rank + 1: state[:, -width:]}
        return {other: cells for other, cells in sides.items() if 0 <= other < size}

    def attach(self, state: Array, halos: dict[int, Array]) -> slice:
        """Put the neighbours' `edges` beside this block's cells; return the columns now filled."""
        whole, low, high = memory.padded(state), self.room, self.room + self.cells
        if (before := halos.get(self.team.rank - 1)) is not None:
            low -= before.shape[1]
            whole[:, low : self.room] = before
        if (after := halos.get(self.team.rank + 1)) is not None:
            whole[:, high : high + after.shape[1]] = after
            high += after.shape[1]
        return slice(low, high)

    def remap(self, old: Self, state: Array) -> Array:
        """Double the cells, a row at a time, and give each old row's memory back when done."""
        under = slice(self.own.start // 2, -(-self.own.stop // 2))
        low = min(old.own.start, max(0, under.start - _REMAP_HALO))
        high = max(old.own.stop, min(old.mesh.cells, under.stop + _REMAP_HALO))
        before, after = (
            self.team.fetch(state, old.piece, (old.piece[0], strip))
            for strip in (slice(low, old.own.start), slice(old.own.stop, high))
        )
        density, transfers = np.concatenate([before[0], state[0], after[0]]), []
        for start in range(under.start, under.stop, _REMAP_CELLS):
            stop = min(start + _REMAP_CELLS, under.stop)
            a, b = max(low, start - _REMAP_HALO), min(high, stop + _REMAP_HALO)
            parts = old.mesh.part(a, b), self.mesh.part(2 * start, 2 * stop)
            source = slice(a - low, b - low)
            transfers.append((cell_transfer(*parts, density[source]), source))
        result = self.blank()
        for row in range(self.rows):
            coarse = np.concatenate([before[row], state[row], after[row]])
            fine = np.concatenate([transfer @ coarse[source] for transfer, source in transfers])
            result[row] = fine[self.own.start % 2 :][: self.cells]
            memory.release(state, row + 1)
        return result

    def gradient_at_peclet_limit(self) -> float:
        """The |∂S| at a cell Péclet number of 1, past which ρ gathers into less than a cell.

        Past it the printed parity schemes oscillate and diverge at any step. Cutting ∂S off
        there leaves every resolved solution as it is, and turns the rest into a plateau.
        """
        model = self.model
        if model.reach > 4 * self.width:  # sensing over several cells is its own cut-off
            return 1e300
        return model.diffusivity / (model.sensitivity * self.width + 1e-100)

    def drift_limit(self, steepest: float) -> float:
        """The longest step at which diffusion still damps an explicit, centred drift."""
        drift = self.model.sensitivity * min(steepest, self.steepest_sensed) + 1e-100
        return min(self.width / (2 * drift), self.model.diffusivity / drift**2)
