"""How the faces of a line move with its spikes, and how a spike's offset from them is measured."""

from functools import cached_property

import numpy as np

from ...compute.arrays import Array
from ...geometry import Blend, Interval, Peak, find_spikes, rooms

_WINDOW = 3.0  # half widths, within which a spike's centre of mass is taken
_CENTRED = 1e-3  # offset over half width, times room over half width: its push is then slight
_MOST_NUDGE = 0.2  # half widths; a mesh moved further would no longer suit its peak


class MovingMesh:
    """Spike k sits on face `faces[k]`, with its centre of mass `offsets[k]` further on.

    Between spikes the mesh stretches.
    """

    def __init__(
        self, mesh: Interval, faces: np.ndarray, half_widths: Array, offsets: Array
    ) -> None:
        self.mesh, self.faces, self.half_widths, self.offsets = mesh, faces, half_widths, offsets
        self.places = mesh.edges[faces]
        self.rooms = rooms(mesh, self.places)
        self.spread = Blend(mesh.edges, faces, 0.05)  # from the spikes' speeds or shifts to all

    def moved(self, shifts: Array) -> "MovingMesh":
        mesh = self.mesh.between(self.mesh.edges + self.spread(shifts))
        return MovingMesh(mesh, self.faces, self.half_widths, self.offsets)

    def can_be_centred(self, peaks: list[Peak]) -> bool:
        """Whether a spike that was too lopsided to be centred on its face is now even enough."""
        centres = (self.places + self.offsets)[self.offsets != 0]
        return bool(len(centres)) and any(
            np.abs(centres - spike.position).min() < _MOST_NUDGE / 2 * spike.narrowest
            for spike in find_spikes(self.mesh, peaks)
        )

    def moments(self, density: Array) -> Array:
        """For each spike, a first moment that is 0 if it is even about its face."""
        starts, weights = self._window
        return np.add.reduceat(weights * density, starts)

    def swept(self, speeds: Array, at_faces: Array) -> Array:
        """The rate at which cells gain mass from the motion of their faces, over their volume."""
        gained = self.spread(speeds) * at_faces
        return (gained[1:] - gained[:-1]) / self.mesh.volumes

    def cancelling(self, values: Array, at_faces: Array) -> Array:
        """The speeds, or small shifts, whose sweep would cancel the moments of some values."""
        return -self.moments(values) / self.moments(self.swept(np.ones(len(self.faces)), at_faces))

    @cached_property
    def _window(self) -> tuple[np.ndarray, Array]:
        mesh = self.mesh
        starts = mesh.centers.searchsorted((self.places[:-1] + self.places[1:]) / 2)
        starts = np.concatenate([[0], starts])
        counts = np.diff(starts, append=mesh.cells)
        offsets = mesh.centers - self.places.repeat(counts)
        squares = (offsets / (_WINDOW * self.half_widths).repeat(counts)) ** 2
        return starts, mesh.volumes * offsets * np.exp(-np.minimum(squares * squares, 100))


def centred_on_spikes(mesh: Interval, old: Interval, density: Array) -> MovingMesh | None:
    """A new mesh, ready to travel with the spikes of a density on an `old` one, if any may move.

    A spike alone in the middle is held there by symmetry. One that settled off its face would push
    itself along for ever, so the faces are first moved to the centres of mass.
    """
    spikes = find_spikes(old, peaks := old.peaks(density))
    if all(len(tops) == len(peaks) and abs(x) < half_width for x, half_width, tops in spikes):
        return None
    places, half_widths = np.array([spike[:2] for spike in spikes]).T
    faces = np.asarray(mesh.centers.searchsorted(places))
    moving = MovingMesh(mesh, faces, half_widths, np.zeros_like(places))
    for count in range(8):
        mesh, moved = moving.mesh, old.remapped_onto(moving.mesh, density)
        shifts = moving.cancelling(moved, np.interp(mesh.edges, mesh.centers, moved))
        if not count:
            is_far = ~(np.abs(shifts) < _MOST_NUDGE * np.array([s.narrowest for s in spikes]))
            moving.offsets[is_far] = shifts[is_far]
        shifts[moving.offsets != 0] = 0.0
        if (np.abs(shifts) < _CENTRED * half_widths**2 / moving.rooms).all():
            break
        moving = moving.moved(shifts)
    return moving
