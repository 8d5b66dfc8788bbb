"""Implicit steps on a graded line whose mesh travels with its spikes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ..._arrays import Array
from ..._reductions import largest
from ...geometry import Peak
from ..base import Attempt, Saved, StepFailed
from ..team import Piece, whole
from .convoy import Convoy, escort
from .helm import Helm
from .sensing import Scene
from .stages import GAMMA, step_error
from .state import State
from .stepper import MOST_PASSES, ImplicitScheme, Middle, Stage

_MOST_STRETCH = 0.2  # of a spike's room, in one stage
_ENOUGH = 0.5  # of the tolerance, that a solve may leave; a spike soon regains its shape


class Travelling(ImplicitScheme):
    """On fixed cells a spike takes a step for each cell that it crosses. Here it crosses none.

    The spikes' speeds are further unknowns of a stage, which keep each one centred on its face.
    The stages act on the cells' masses, and each has a scheme of its own on the mesh foreseen for
    its time. The spikes' lags, by which that falls short, are made up at the next move.
    """

    convoy: Convoy
    travels = False  # whether there is a `convoy`

    def _join(self, convoy: Convoy) -> None:
        self.convoy, self.mesh, self.travels = convoy, convoy.mesh, True

    def _scene(self) -> Scene:
        return Scene(self.model, self.mesh, self.face_gradient, self.travels)

    def _prepare(self) -> None:
        super()._prepare()
        if self.travels:
            self.helm = Helm(self.convoy, self.scene, self.balance, self.tolerance, MOST_PASSES)
            self.anderson, self.weights = self.helm, self.helm.cell_weights

    def _pass(self, stage: Stage, f: Array, first: bool) -> Array:
        one_pass = partial(super()._pass, stage, f, first)
        return self.helm.steer(one_pass, first) if self.travels else one_pass()

    def _attempt(self, state: State, dt: float) -> Attempt:
        if not self.travels:
            return super()._attempt(state, dt)
        start, lags = state.travel
        first = self._shifted(lags + GAMMA * dt * start)
        if first is not self:
            ratios = self.mesh.volumes / first.mesh.volumes
            fields, slopes = (_scaled(rows, ratios) for rows in (state.fields, state.slopes))
            state = replace(state, fields=fields, slopes=slopes, f=self._thickened(state.f, ratios))
        lags = lags - (first.convoy.places - self.convoy.places)
        first._ready_at(start, lags, state, dt)
        middle, early = first._first_stage(state, dt), first.helm.found

        foreseen, lags = start + (early - start) / GAMMA, lags + (1 - GAMMA) * dt * early
        second = first._shifted(lags + GAMMA * dt * foreseen)
        lags = lags - (second.convoy.places - first.convoy.places)
        second._ready_at(foreseen, lags, state, dt)
        if second is not first:
            middle = second._take_over(first, middle)
        (after, error, flows, _), late = second._second_stage(state, dt, middle), second.helm.found

        after.travel = np.array([late, lags + GAMMA * dt * late])
        missed = step_error(dt, start, early, late) / dt * second.helm.speed_weights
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

    def _ready_at(self, speeds: Array, lags: Array, state: State, dt: float) -> None:
        """A spike's error in place is measured against its room."""
        self._ready(state, dt)
        self.helm.begin(speeds, lags, GAMMA * dt)
        self.helm.speed_weights[:] = dt / (self.tolerance * self.looseness.most * self.convoy.rooms)
        self.looseness.enough = _ENOUGH

    def _take_over(self, first: Self, middle: Middle) -> Middle:
        """Go on with a step whose first stage was on another mesh."""
        self.contraction, ratios = first.contraction, first.mesh.volumes / self.mesh.volumes
        self.scene.fields[:] = _scaled(first.scene.fields, ratios)
        self.scene.known[:] = _scaled(first.scene.known, ratios)
        before, slopes = _scaled(middle.before, ratios), _scaled(middle.slopes, ratios)
        return Middle(before, slopes, self._thickened(middle.f, ratios), middle.produced)

    def _thickened(self, f: Array, ratios: Array) -> Array:
        """An f whose density is these times as high."""
        return f

    def _weigh(self, density: Array, most: float) -> None:
        """Beside a spike, all else is a mere tail; but another peak may still be collapsing."""
        super()._weigh(density, most)
        if self.travels and len(self.convoy.faces) > 1:
            volumes = self.mesh.volumes
            room = self.tolerance * (np.abs(density) + largest(density * volumes) / volumes)
            self.looseness.apply(least := 1 / room)
            np.maximum(self.weights, least, out=self.weights)

    def suits(self, peaks: list[Peak], thrifty: bool) -> bool:
        is_off_centre = self.travels and self.convoy.can_be_centred(peaks)
        return super().suits(peaks, thrifty) and not is_off_centre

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
        after = np.zeros_like(before)
        if convoy:
            speeds = before[convoy.faces]
            slopes += convoy.swept(speeds, at_faces)
            change = convoy.cancelling(slopes, at_faces)
            slopes += convoy.swept(change, at_faces)
            speeds += change
            state.travel, after = np.array([speeds, 0 * speeds]), convoy.spread(speeds)
        if len(state.fields) > 1:
            gained = np.interp(mesh.centers, mesh.edges, after - before)
            state.slopes[1:] += gained * np.gradient(state.fields[1:], mesh.centers, axis=1)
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


def _scaled(rows: Array, ratios: Array) -> Array:
    """ρ keeps its mass in a cell that is 1/`ratios` as wide, and a chemical keeps its value."""
    return np.concatenate([rows[:1] * ratios, rows[1:]])
