"""Implicit steps on a graded line whose mesh travels with its spikes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from ...compute.kernels import Array, largest
from ...compute.team import Piece, whole
from ...fields import Tridiagonal
from ...geometry import Peak
from ...stepping import StepFailed, sdirk
from ...stepping.sdirk import GAMMA
from ..base import Attempt, Error, Saved
from .moving_mesh import MovingMesh, centred_on_spikes
from .spike_speeds import SpikeSpeeds
from .state import State
from .stepper import MOST_PASSES, ImplicitScheme, Middle

_MOST_STRETCH = 0.2  # of a spike's room, in one stage
_SOLVE_ERROR = 0.5  # of the tolerance, that a solve may leave; a spike soon regains its shape


class Travelling(ImplicitScheme):
    """On fixed cells a spike takes a step for each cell that it crosses. Here it crosses none.

    The spikes' speeds are further unknowns of a stage, which keep each one centred on its face.
    The stages act on the cells' masses, and each has a scheme of its own on the mesh foreseen for
    its time. The spikes' lags, by which that falls short, are made up at the next move.
    """

    moving: MovingMesh

    def _join(self, moving: MovingMesh) -> None:
        """This must come before any use of the `system`."""
        self.moving, self.mesh, self.travels = moving, moving.mesh, True

    def prepare(self) -> None:
        super().prepare()
        if self.travels:
            self.spike_speeds = SpikeSpeeds(self.moving, self.fields, self.tolerance, MOST_PASSES)
            self.anderson, self.weights = self.spike_speeds, self.spike_speeds.cell_weights

    def _pass(self, known: Array, f: Array, first: bool) -> Array:
        if not self.travels:
            return super()._pass(known, f, first)

        def one_pass() -> tuple[Array, Tridiagonal]:
            return super(Travelling, self)._pass(known, f, first), self.transport

        return self.spike_speeds.corrected_pass(one_pass, first)

    def _attempt(self, state: State, dt: float) -> Attempt:
        if not self.travels:
            return super()._attempt(state, dt)
        start, lags = state.travel
        first = self._shifted(lags + GAMMA * dt * start)
        if first is not self:
            ratios = self.mesh.volumes / first.mesh.volumes
            fields, slopes = (_scaled(rows, ratios) for rows in (state.fields, state.slopes))
            state = replace(state, fields=fields, slopes=slopes, f=self._thickened(state.f, ratios))
        lags = lags - (first.moving.places - self.moving.places)
        first._begin_at(start, lags, state, dt)
        middle, early = first._first_stage(state, dt), first.spike_speeds.found

        foreseen, lags = start + (early - start) / GAMMA, lags + (1 - GAMMA) * dt * early
        second = first._shifted(lags + GAMMA * dt * foreseen)
        lags = lags - (second.moving.places - first.moving.places)
        second._begin_at(foreseen, lags, state, dt)
        if second is not first:
            middle = second._take_over(first, middle)
        after, error, flows, _ = second._second_stage(state, dt, middle)

        after.travel = np.array([late := second.spike_speeds.found, lags + GAMMA * dt * late])
        missed = sdirk.local_error(dt, start, early, late) / dt * second.spike_speeds.speed_weights
        return Attempt(after, max(error, Error(largest(missed), "rho")), flows, second)

    def _shifted(self, shifts: Array) -> Self:
        """The scheme on the mesh whose spikes are further on by these, if that is worth a move."""
        stretch = largest(shifts / self.moving.rooms)
        if stretch < self.tolerance:
            return self
        if not stretch < _MOST_STRETCH:
            raise StepFailed("a spike moves too far")
        moving = self.moving.moved(shifts)
        other = type(self)(self.case, moving.mesh, self.team)
        other._join(moving)
        return other

    def _begin_at(self, speeds: Array, lags: Array, state: State, dt: float) -> None:
        """A spike's error in place is measured against its room."""
        self._begin(state, dt)
        self.spike_speeds.begin(speeds, lags, GAMMA * dt)
        self.spike_speeds.speed_weights[:] = dt / (
            self.tolerance * self.system.norm.looseness * self.moving.rooms
        )
        self.solve_error = _SOLVE_ERROR

    def _take_over(self, first: Self, middle: Middle) -> Middle:
        """Go on with a step whose first stage was on another mesh."""
        self.contraction, ratios = first.contraction, first.mesh.volumes / self.mesh.volumes
        self.fields.values[:] = _scaled(first.fields.values, ratios)
        self.fields.known[:] = _scaled(first.fields.known, ratios)
        before, slopes = _scaled(middle.before, ratios), _scaled(middle.slopes, ratios)
        return Middle(before, slopes, self._thickened(middle.f, ratios), middle.moved)

    def _thickened(self, f: Array, ratios: Array) -> Array:
        """An f whose density is these times as high."""
        return f

    def _weights(self, density: Array, most: float) -> Array:
        """Beside a spike, all else is a mere tail; but another peak may still be collapsing.

        So a cell's error is also measured against the most mass that any cell holds.
        """
        weights, volumes = super()._weights(density, most), self.mesh.volumes
        if self.travels and len(self.moving.faces) > 1:
            allowed = self.tolerance * (np.abs(density) + largest(density * volumes) / volumes)
            np.maximum(weights, self.system.norm.loosened(1 / allowed), out=weights)
        return weights

    def suits(self, peaks: list[Peak], thrifty: bool) -> bool:
        is_off_centre = self.travels and self.moving.can_be_centred(peaks)
        return super().suits(peaks, thrifty) and not is_off_centre

    def carries(self, place: float) -> bool:
        return self.travels and any(abs(self.moving.places - place) < 2 * self.moving.half_widths)

    def remap(self, old: Self, state: State) -> State:
        """The slopes follow the faces, so they change when the faces' speeds do."""
        if moving := centred_on_spikes(self.mesh, old.mesh, state.fields[0]):
            self._join(moving)
        mesh, before = self.mesh, np.zeros(self.mesh.cells + 1)
        if old.travels:
            before = np.interp(mesh.edges, old.mesh.edges, old.moving.spread(state.travel[0]))
        state = super().remap(old, state)
        slopes, at_faces = state.slopes[0], np.interp(mesh.edges, mesh.centers, state.fields[0])
        slopes -= np.diff(before * at_faces) / mesh.volumes
        after = np.zeros_like(before)
        if moving:
            speeds = before[moving.faces]
            slopes += moving.swept(speeds, at_faces)
            change = moving.cancelling(slopes, at_faces)
            slopes += moving.swept(change, at_faces)
            speeds += change
            state.travel, after = np.array([speeds, 0 * speeds]), moving.spread(speeds)
        if len(state.fields) > 1:
            gained = np.interp(mesh.centers, mesh.edges, after - before)
            state.slopes[1:] += gained * np.gradient(state.fields[1:], mesh.centers, axis=1)
        return state

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        yield from super().pieces(state)
        if self.travels and not self.team.rank:
            moving = self.moving
            rows = np.vstack([moving.faces, moving.half_widths, moving.offsets, state.travel])
            yield "spikes", whole(rows.shape), rows

    def restore(self, saved: Saved) -> State:
        state = super().restore(saved)
        if saved.has("spikes"):
            rows = saved.load_piece("spikes", (slice(None),))
            self._join(MovingMesh(self.mesh, rows[0].astype(int), rows[1], rows[2]))
            state.travel = rows[3:]
        return state


def _scaled(rows: Array, ratios: Array) -> Array:
    """ρ keeps its mass in a cell that is 1/`ratios` as wide, and a chemical keeps its value."""
    return np.concatenate([rows[:1] * ratios, rows[1:]])
