"""Finding, within a stage, the speeds at which a moving mesh keeps up with its spikes."""

from collections.abc import Callable

import numpy as np

from ...compute.arrays import Array
from ...fields import Fields, Tridiagonal
from ...stepping import Anderson
from .moving_mesh import MovingMesh

_NUDGE = 1e-3  # half widths: the step of a finite difference
_TRACE = 0.01  # of the tolerance: as much of an offset is taken to be the error of earlier solves


class SpikeSpeeds(Anderson):
    """Accelerates ρ and the spikes' speeds as one vector of unknowns."""

    found: Array  # the speeds that go with the last image of ρ
    target: Array  # for the moments
    response: Array  # their change in one pass, for each unit of speed

    def __init__(self, moving: MovingMesh, fields: Fields, tolerance: float, most: int) -> None:
        cells = moving.mesh.cells
        unknowns, weights = np.empty((2, cells + len(moving.faces)))
        super().__init__(unknowns, weights, most)
        assert fields.motion
        self.moving, self.fields, self.motion, self.tolerance = (
            moving,
            fields,
            fields.motion,
            tolerance,
        )
        self.density, self.speeds = self.guess[:cells], self.guess[cells:]
        self.cell_weights, self.speed_weights = self.weights[:cells], self.weights[cells:]

    def begin(self, speeds: Array, lags: Array, span: float) -> None:
        """In this stage a spike is truly `lags` + `span` × its speed ahead of its face."""
        self.lags, self.span = lags, span
        self._set(speeds)

    def corrected_pass(
        self, one_pass: Callable[[], tuple[Array, Tridiagonal]], first: bool
    ) -> Array:
        """A pass's ρ, as it would be at the speeds that put the spikes back on their faces."""
        moving, probed = self.moving, None
        nudge = _NUDGE * moving.half_widths.min() / self.span
        if first and self.fields.model.depends_on_place:
            speeds = self.speeds.copy()
            self._set(speeds + nudge)
            probed = moving.moments(one_pass()[0])
            self._set(speeds)
        density, transport = one_pass()
        moments, at_faces = moving.moments(density), moving.mesh.face_means(self.fields.density)
        if first:
            self._aim(at_faces, transport)
        if probed is not None:  # a steep given signal pulls far harder than the speed alone pushes
            self.stiffness = np.maximum(1, (probed - moments) / nudge / self.response)
        change = (self.target - moments) / self.response
        self.found = self.speeds + change / self.stiffness
        return density + transport.solve(moving.swept(change, at_faces))

    def update(self, image: Array, count: int) -> float:
        self.density[:] = self.fields.density
        change = super().update(np.concatenate([image, self.found]), count)
        self.fields.density[:] = self.density
        self._set(self.speeds)
        return change

    def _set(self, speeds: Array) -> None:
        self.speeds[:], self.motion.speeds[:] = speeds, self.moving.spread(speeds)
        if self.fields.model.depends_on_place:
            self.motion.offsets[:] = self.moving.spread(self.lags + self.span * speeds)

    def _aim(self, at_faces: Array, transport: Tridiagonal) -> None:
        """Keep the moments, less the traces that earlier solves have left in them."""
        moving, self.stiffness = self.moving, np.ones_like(self.speeds)
        response = moving.swept(np.ones_like(self.speeds), at_faces)
        trace = _TRACE * self.tolerance * moving.half_widths * np.abs(moving.moments(response))
        transport.solve(response)
        self.response, known = moving.moments(response), moving.moments(self.fields.known[0])
        self.target = known - np.clip(known, -trace, trace)
