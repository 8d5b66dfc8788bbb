"""What the implicit kinetic schemes share: f split by speed, and the correction of ρ."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...case import Case
from ...compute.kernels import LANES, Array, aligned, bounds, largest
from ...compute.team import ALONE, Piece, Team, in_order, whole
from ...fields import Crossing, DriftDiffusion
from ...geometry import Interval, cell_transfer, face_transfer
from ...model import ZERO, Model
from ...model.initial import Start
from ..base import EVERY, Saved
from .collisions import Collisions
from .moments import add_isotropic, lowest, moment, split_defect
from .state import State
from .stepper import Equation, ImplicitScheme
from .terms import Metric, Terms
from .turning import Speeds, lane_groups

EVEN, ODD = range(2)


class ImplicitKinetic(ImplicitScheme):
    """The even part of f lives in cells, and the odd part at each cell's left face.

    Eliminating the odd part leaves a symmetric system for each speed, and a compact
    drift–diffusion flux as ε → 0. A solve of that flux corrects ρ after each pass (diffusion
    synthetic acceleration), so the passes needed do not grow as ε → 0.

    A block holds f over (cell, parity, mode, speed) for some groups of eight speeds. Sums over
    speed add the groups in order, so every division into blocks gives the same bits.
    """

    collisions: Collisions  # once a step has been tried

    def __init__(
        self, case: Case, mesh: Interval, team: Team = ALONE, model: Model | None = None
    ) -> None:
        super().__init__(case, mesh, team, model)
        self.directions = mesh.directions(self.model.case)
        self.speeds = Speeds.of(self.model, team.portion(lane_groups(self.model)))
        self.settles_in_one_pass &= self.model.tumbling == ZERO
        self.flux_weights = self.directions.flux_share * self.speeds.weights * self.speeds.values

    def prepare(self) -> None:
        super().prepare()
        self.collisions = Collisions(
            self.fields, self.directions, self.speeds, self.team, self.shape[0]
        )
        self.senses = self.collisions.senses
        self.metric = Metric(self.mesh.volumes, self.mesh.gaps, self.mesh.openings)

    @property
    def basis(self) -> Array:
        """The modes at the stored nodes of f that move along the axis: (parity, mode, node)."""
        return self.directions.basis

    @abstractmethod
    def solve_speeds(self, terms: Terms, before: Array, f: Array) -> None:
        """Solve for `f`, given its sources and losses. `before` is the best f so far."""

    @abstractmethod
    def parities(self, f: Array) -> tuple[Array, Array]:
        """The even and odd modes, over (cell, mode, speed), of this block's piece of a stored f."""

    @abstractmethod
    def on_nodes(self, even: Array, odd: Array) -> Array:
        """The reverse of `parities`."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mesh.cells, 2, self.directions.modes, len(self.model.velocities.speeds)

    @property
    def piece(self) -> Piece:
        return (*whole(self.shape[:-1]), self.speeds.own)

    def blocks_up_to(self, wanted: int) -> int:
        return min(wanted, lane_groups(self.model))

    def shared_work(self, count: int) -> float:
        """A pass takes about 10 ns for each value when radial, and 3 ns on the line."""
        exchanges = 1 if self.settles_in_one_pass else 2
        return self.size * (10.0 if self.directions.modes > 1 else 3.0) / exchanges

    def like(self, f: Array) -> Array:
        return aligned(f.shape)

    @property
    def held_shape(self) -> tuple[int, ...]:
        return *self.shape[:-1], len(self.speeds.values)

    def _blank(self) -> Array:
        return aligned(self.held_shape, 0.0)

    def first_f(self, start: Start) -> Array:
        whole_f, count = self._blank(), self.speeds.number
        f = whole_f[: self.mesh.cells]
        if start.f is None:
            f[:, EVEN, 0] = np.outer(start.density, self.speeds.equilibrium)
        else:
            even, odd = self.parities(start.f)
            f[:, EVEN, :, :count], f[:, ODD, :, :count] = even, (odd + np.roll(odd, 1, axis=0)) / 2
            f[0, ODD] *= self.mesh.periodic
        return whole_f

    def distribution(self, state: State, rows: slice = EVERY) -> Array:
        cells, f = np.arange(self.mesh.cells)[rows], state.f[..., : self.speeds.number]
        odd = (f[cells, ODD] + f[(cells + 1) % len(f), ODD]) / 2  # a wall's 0 is in the first cell
        return self.on_nodes(f[cells, EVEN], odd)

    def improve(self, known: Array, f: Array, first: bool) -> Array:
        limit, diagonal, _, (density, rest) = self._solve_f(known, f, first)
        self.transport = limit.shifted(0, diagonal)
        return density + self.transport.solve(rest)  # type: ignore[no-any-return]

    def equation(self, known: Array, f: Array, first: bool) -> Equation:
        """The limit's, with the flux of f less the limit's flux of the density that f has."""
        limit, _, flux, (density, _) = self._solve_f(known, f, first)
        excess = self.mesh.openings * np.append(flux, flux[0]) - limit.flux(density)[0]
        found = self.balance(limit)
        return found._replace(source=found.source - np.diff(excess) / self.mesh.volumes)

    def _solve_f(
        self, known: Array, f: Array, first: bool
    ) -> tuple[DriftDiffusion, Array, Array, Array]:
        """Returns the limit's flux and diagonal, the flux of f, and the parts of `split_defect`."""
        fields, growth, collisions = self.fields, self.growth, self.collisions
        if first:
            self.held = self.known
        before = known if first else f
        if growth.source is not None:  # ε² q F, over the inertia
            known = aligned(known.shape, known)
            add_isotropic(known, growth.source / fields.shift, self.speeds.equilibrium)
        terms = collisions.terms(growth.rate, known, before, self.held)
        self.solve_speeds(terms, before, f)
        sums = self._sums(f, self.speeds.weights, self.directions.modes, self.flux_weights)
        held, flux = self.team.sum(*sums)
        self.held, (flux, crossings) = held[: self.mesh.cells], self._exchanged(held, flux)
        self.outflows.update(crossings)
        drift = collisions.drift / terms.losses
        if self.model.vessel.flow:
            drift += fields.flow.faces[0]
        if fields.motion:
            flux = flux - (fields.motion.speeds * terms.at_faces)[:-1]
            drift -= fields.motion.speeds
        gain = fields.shift * (self.known - fields.density)
        if growth.rate is not None:
            gain += growth.rate * fields.density
        if growth.source is not None:
            gain += growth.source
        diagonal = growth.diagonal
        if crossings:
            gain -= self.outflows.rest + self.outflows.slope * fields.density
            diagonal = diagonal + self.outflows.slope
        split_defect(terms, self.metric, gain, flux, diagonal, parts := np.empty((2, len(gain))))
        limit = DriftDiffusion(fields, (drift,), (collisions.pressure / terms.losses,))
        return limit, diagonal, flux, parts

    def _exchanged(self, held: Array, flux: Array) -> tuple[Array, list[Crossing]]:
        """The whole flux at the faces and across the sides, from ⟨f⟩ and ⟨v j⟩ in each row of f."""
        return flux, []

    def motion(self) -> tuple[Array, Array]:
        found = self.collisions
        flow = self.fields.flow.faces[0] if self.model.vessel.flow else 0.0
        return found.drift / found.rate + flow, found.pressure / found.rate

    def accept(self, density: Array, f: Array) -> None:
        """Add the multiple of F that makes f sum to ρ."""
        add_isotropic(f, density - self.held, self.speeds.equilibrium)

    def measure(self, state: State) -> Array:
        """The finest patterns of f over speed and over direction, by group of speeds."""
        return self._sums(
            state.f[: self.mesh.cells],
            self.speeds.probe,
            self.directions.modes - 1,
            self.speeds.weights,
        )

    def _sums(self, f: Array, weights: Array, row: int, row_weights: Array) -> Array:
        moment(f, weights, row, row_weights, sums := np.empty((f.shape[-1] // LANES, 2, len(f))))
        return sums

    def of_f(self, state: State) -> tuple[float, dict[str, float]]:
        lowest(
            state.f,
            self.mesh.cells,
            self.basis,
            self.model.eps,
            lows := np.full(state.f.shape[-1], np.inf),
        )
        least = bounds(lows[: self.speeds.number])[0]
        parts = self.team.gather((least, self.measure(state)))
        if self.team.rank:
            return least, {}
        by_speed, by_angle = in_order([groups for _, groups in parts])
        numbers = {
            "speed_tail": largest(by_speed),
            "angle_tail": largest(by_angle) * self._omitted_modes,
        }
        if self.is_prepared:
            numbers |= self.collisions.least_tumbling()
        return min(low for low, _ in parts), numbers

    @property
    def _omitted_modes(self) -> float:
        """The error in ρ from omitted angular modes, per unit of the last mode that is kept.

        A turning rate has a kink, so its modes fall only as 1/m² and the omitted ones add up.
        The factors are empirical: with them, the watch warns when ρ is off by about 1%.
        """
        return (self.directions.modes > 1) * (20.0 if self.model.attraction else 2.0)

    def remapped_f(self, old: Interval, f: Array, density: Array) -> Array:
        cells: Any = cell_transfer(old, self.mesh, density)
        found = self._blank()
        for parity, transfer in ((EVEN, cells), (ODD, face_transfer(old, self.mesh))):
            moved = transfer @ f[:, parity].reshape(old.cells, -1)
            found[: self.mesh.cells, parity] = moved.reshape(-1, *found.shape[2:])
        return found

    def pieces_of_f(self, f: Array, stem: str) -> Iterator[tuple[str, Piece, Array]]:
        yield stem, self.piece, f[..., : self.speeds.number]

    def restored_f(self, saved: Saved, stem: str) -> Array:
        f = self._blank()
        if saved.has(stem):
            saved.load_piece(stem, self.piece, out=f[..., : self.speeds.number])
        else:  # format 1: after ρ and its slope, rows over (parity, mode, speeds in whole lanes)
            rows = 2 * self.directions.modes * LANES * lane_groups(self.model)
            found = saved.load_piece("state", (slice(2, 2 + rows), slice(0, self.mesh.cells)))
            f[..., : self.speeds.number] = found.T.reshape(*self.shape[:-1], -1)[
                ..., self.speeds.own
            ]
        return f
