"""The implicit kinetic scheme on a graded line, whose mesh travels with its spikes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._aligned import aligned
from ..._arrays import Array
from ..._reductions import largest
from ...geometry import Peak
from ..base import Attempt, Saved, StepFailed
from ..team import Piece, whole
from .anderson import Anderson
from .carried import solve_carried
from .collisions import Terms
from .convoy import Convoy, escort
from .kinetic import EVEN
from .line import ImplicitLine
from .stages import GAMMA, step_error
from .state import State
from .stepper import MOST_PASSES, Stage

_MOST_STRETCH = 0.2  # of a spike's room, in one stage
_TRACE = 0.01  # of the tolerance
_ENOUGH = 0.5  # of the tolerance, that a solve may leave; a spike soon regains its shape


class TravellingLine(ImplicitLine):
    """On fixed cells a spike takes a step for each cell that it crosses. Here it crosses none.

    The spikes' speeds are further unknowns of a stage, which keep each one centred on its face.
    The stages act on the cells' masses, and each has a scheme of its own on the mesh foreseen for
    its time. The spikes' lags, by which that falls short, are made up at the next move.
    """

    convoy: Convoy
    travels = False  # whether there is a `convoy`

    def _join(self, convoy: Convoy) -> None:
        self.convoy, self.mesh, self.travels = convoy, convoy.mesh, True

    def _prepare(self) -> None:
        super()._prepare()
        if self.travels:
            cells = self.mesh.cells
            unknowns, weights = np.empty((2, cells + len(self.convoy.faces)))
            self.anderson = Anderson(unknowns, weights, MOST_PASSES)
            self.weights, self.pace_weights = weights[:cells], weights[cells:]
            self.pace = unknowns[cells:]  # the guess at the spikes' speeds

    def _attempt(self, state: State, dt: float) -> Attempt:
        if not self.travels:
            return super()._attempt(state, dt)
        start, lags = state.travel
        first = self._shifted(lags + GAMMA * dt * start)
        if first is not self:
            state = _rescaled(state, self.mesh.volumes / first.mesh.volumes)
        first._ready_at(start, state, dt)
        middle, early = first._first_stage(state, dt), first.found_pace

        foreseen = start + (early - start) / GAMMA
        lags = lags + (1 - GAMMA) * dt * early - (first.convoy.places - self.convoy.places)
        second = first._shifted(lags + GAMMA * dt * foreseen)
        second._ready_at(foreseen, state, dt)
        if second is not first:
            second.contraction, ratios = first.contraction, first.mesh.volumes / second.mesh.volumes
            second.scene.fields[:] = first.scene.fields * ratios
            second.scene.known[:] = first.scene.known * ratios
            middle.f[:, EVEN] *= ratios[:, None, None]
            middle = middle._replace(before=middle.before * ratios, slopes=middle.slopes * ratios)
        (after, error, flows, _), late = second._second_stage(state, dt, middle), second.found_pace

        lags += GAMMA * dt * late - (second.convoy.places - first.convoy.places)
        after.travel = np.array([late, lags])
        missed = step_error(dt, start, early, late) / dt * second.pace_weights
        return Attempt(after, max(error, largest(missed)), flows, second)

    def _shifted(self, shifts: Array) -> Self:
        """The scheme on the mesh whose spikes are further on by these, if that is worth a move."""
        stretch = largest(shifts / self.convoy.rooms)
        if stretch < self.tolerance:
            return self
        if not stretch < _MOST_STRETCH:
            raise StepFailed("a spike moves too far")
        convoy = self.convoy.moved(shifts)
        other = type(self)(self.case, convoy.mesh, self.team)
        other._join(convoy)
        return other

    def _ready_at(self, pace: Array, state: State, dt: float) -> None:
        """A spike's error in place is measured against its room."""
        self._ready(state, dt)
        self.pace[:] = pace
        self.looseness.enough = _ENOUGH
        self.pace_weights[:] = dt / (self.tolerance * self.looseness.most * self.convoy.rooms)

    def _weigh(self, density: Array, most: float) -> None:
        """Beside a spike, all else is a mere tail; but another peak may still be collapsing."""
        super()._weigh(density, most)
        if self.travels and len(self.convoy.faces) > 1:
            volumes = self.mesh.volumes
            room = self.tolerance * (np.abs(density) + largest(density * volumes) / volumes)
            self.looseness.apply(least := 1 / room)
            np.maximum(self.weights, least, out=self.weights)

    def improve(self, stage: Stage, f: Array, first: bool) -> Array:
        """Also finds the change of speeds that puts the spikes back on their faces."""
        if not self.travels:
            return super().improve(stage, f, first)
        convoy = self.convoy
        self.collisions.carried = convoy.spread(self.pace)
        density = super().improve(stage, f, first)
        if first:
            self._aim()
        change = (self.target - convoy.moments(density)) / self.leverage
        self.found_pace = self.pace + change
        self.balance.solve(response := convoy.swept(change, self.terms.at_faces))
        return density + response

    def _aim(self) -> None:
        """Keep the moments, less the traces that earlier solves have left in them."""
        convoy = self.convoy
        response = convoy.swept(np.ones_like(self.pace), self.terms.at_faces)
        trace = _TRACE * self.tolerance * convoy.half_widths * np.abs(convoy.moments(response))
        self.balance.solve(response)
        self.leverage, known = convoy.moments(response), convoy.moments(self.scene.known[0])
        self.target = known - np.clip(known, -trace, trace)

    def _accelerate(self, density: Array, count: int) -> float:
        if not self.travels:
            return super()._accelerate(density, count)
        guess = self.anderson.guess[: len(density)]
        guess[:] = self.scene.density
        change = self.anderson.update(np.concatenate([density, self.found_pace]), count)
        self.scene.density[:] = guess
        return change

    @cached_property
    def _ratios(self) -> Array:
        return aligned((self.mesh.cells + 1, 4, len(self.speeds.values)))

    def _between_walls(self, stage: Stage, terms: Terms, seam: float, f: Array) -> None:
        if self.travels:
            solve_carried(
                *self._problem(stage, terms, seam, terms.carried, terms.lean, self._ratios, f)
            )
        else:
            super()._between_walls(stage, terms, seam, f)

    def suits(self, peaks: list[Peak]) -> bool:
        return super().suits(peaks) and not (self.travels and self.convoy.can_be_centred(peaks))

    def carries(self, place: float) -> bool:
        return self.travels and any(abs(self.convoy.places - place) < 2 * self.convoy.half_widths)

    def remap(self, old: Self, state: State) -> State:
        """The slopes follow the faces, so they change when the faces' speeds do."""
        if convoy := escort(self.mesh, old.mesh, state.fields[0]):
            self._join(convoy)
        mesh, before = self.mesh, np.zeros(self.mesh.cells + 1)
        if old.travels:
            before = np.interp(mesh.edges, old.mesh.edges, old.convoy.spread(state.travel[0]))
        state = super().remap(old, state)
        slopes, at_faces = state.slopes[0], np.interp(mesh.edges, mesh.centers, state.fields[0])
        slopes -= np.diff(before * at_faces) / mesh.volumes
        if convoy:
            pace = before[convoy.faces]
            slopes += convoy.swept(pace, at_faces)
            change = convoy.cancelling(slopes, at_faces)
            slopes += convoy.swept(change, at_faces)
            state.travel = np.array([pace + change, np.zeros_like(pace)])
        return state

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        yield from super().pieces(state)
        if self.travels and not self.team.rank:
            convoy = self.convoy
            rows = np.vstack([convoy.faces, convoy.half_widths, convoy.offsets, state.travel])
            yield "spikes", whole(rows.shape), rows

    def restore(self, saved: Saved) -> State:
        state = super().restore(saved)
        if saved.has("spikes"):
            rows = saved.load_piece("spikes", (slice(None),))
            self._join(Convoy(self.mesh, rows[0].astype(int), rows[1], rows[2]))
            state.travel = rows[3:]
        return state


def _rescaled(state: State, ratios: Array) -> State:
    """The same masses, in cells whose volumes are 1/`ratios` of what they were."""
    f = aligned(state.f.shape, state.f)
    f[:, EVEN] *= ratios[:, None, None]
    return replace(state, fields=state.fields * ratios, slopes=state.slopes * ratios, f=f)
