"""Finding, within a stage, the speeds at which a convoy's faces keep up with its spikes."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Array
from .anderson import Anderson
from .balance import Balance
from .convoy import Convoy
from .sensing import Scene, face_means

_NUDGE = 1e-3  # half widths
_TRACE = 0.01  # of the tolerance


class Helm(Anderson):
    """Accelerates the scene's ρ and the spikes' speeds as one vector of unknowns."""

    found: Array  # the speeds that go with the last image of ρ
    target: Array  # for the moments
    leverage: Array  # their change in one pass, for each unit of speed

    def __init__(
        self, convoy: Convoy, scene: Scene, balance: Balance, tolerance: float, most: int
    ) -> None:
        cells = convoy.mesh.cells
        unknowns, weights = np.empty((2, cells + len(convoy.faces)))
        super().__init__(unknowns, weights, most)
        self.convoy, self.scene, self.balance, self.tolerance = convoy, scene, balance, tolerance
        self.density, self.speeds = self.guess[:cells], self.guess[cells:]
        self.cell_weights, self.speed_weights = self.weights[:cells], self.weights[cells:]

    def begin(self, speeds: Array, lags: Array, span: float) -> None:
        """In this stage a spike is truly `lags` + `span` × its speed ahead of its face."""
        self.lags, self.span = lags, span
        self._set(speeds)

    def steer(self, one_pass: Callable[[], Array], first: bool) -> Array:
        """A pass's ρ, as it would be at the speeds that put the spikes back on their faces."""
        convoy, probed = self.convoy, None
        nudge = _NUDGE * convoy.half_widths.min() / self.span
        if first and self.scene.model.depends_on_place:
            speeds = self.speeds.copy()
            self._set(speeds + nudge)
            probed = convoy.moments(one_pass())
            self._set(speeds)
        moments = convoy.moments(density := one_pass())
        face_means(self.scene.density, False, at_faces := np.empty(len(density) + 1))
        if first:
            self._aim(at_faces)
        if probed is not None:  # a steep given signal pulls far harder than the speed alone pushes
            self.stiffness = np.maximum(1, (probed - moments) / nudge / self.leverage)
        change = (self.target - moments) / self.leverage
        self.found = self.speeds + change / self.stiffness
        self.balance.solve(response := convoy.swept(change, at_faces))
        return density + response

    def update(self, image: Array, count: int) -> float:
        self.density[:] = self.scene.density
        change = super().update(np.concatenate([image, self.found]), count)
        self.scene.density[:] = self.density
        self._set(self.speeds)
        return change

    def _set(self, speeds: Array) -> None:
        self.speeds[:], self.scene.carried[:] = speeds, self.convoy.spread(speeds)
        if self.scene.model.depends_on_place:
            self.scene.ahead[:] = self.convoy.spread(self.lags + self.span * speeds)

    def _aim(self, at_faces: Array) -> None:
        """Keep the moments, less the traces that earlier solves have left in them."""
        convoy, self.stiffness = self.convoy, np.ones_like(self.speeds)
        response = convoy.swept(np.ones_like(self.speeds), at_faces)
        trace = _TRACE * self.tolerance * convoy.half_widths * np.abs(convoy.moments(response))
        self.balance.solve(response)
        self.leverage, known = convoy.moments(response), convoy.moments(self.scene.known[0])
        self.target = known - np.clip(known, -trace, trace)
