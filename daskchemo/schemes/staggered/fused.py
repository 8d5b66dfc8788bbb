"""The sweep for b = max(v·G, 0) at a constant rate, as in the paper's local kernel."""

import numpy as np

from ...compute.arrays import Array
from ...fields import Drift
from ...model import ZERO, Model, jumps
from ..population import Population
from .fused_kernels import Setting, Signal, room_to_work, sweep
from .parts import Parts
from .relaxation import Motion


def can_be_fused(model: Model) -> bool:
    """Whether the cells turn only to climb at most one chemical, with a smooth sensitivity,
    between the walls of a plain box."""
    is_plain = model.tumbling == model.other_bias == ZERO and model.rate.operation == "number"
    is_plain &= model.vessel.is_closed_to(model.name) and not (
        model.is_fed or model.becomes or model.case.domain.masked
    )
    return is_plain and len(model.sensitivities) <= 1 and not jumps(*model.sensitivities.values())


class Fused:
    halo, cost = 2, 1.0  # cells; nanoseconds for each value of f

    def __init__(self, population: Population, parts: Parts) -> None:
        self.population, self.patch, self.drift = (
            population,
            population.patch,
            Drift(population.fields),
        )
        self.senses, model, quadrant = self.drift.senses, population.model, parts.quadrant
        weights, speeds = model.velocities.weights, quadrant.speeds
        gain = 4 / float(weights @ speeds**2)
        self.setting = Setting(
            eps=model.eps,
            rate=model.rate.parts[0],
            diffusivity=model.diffusivity,
            gain=gain,
            mean_bias=gain * float(weights @ speeds) / np.pi,
            rounding=quadrant.rounding,
            stencil=quadrant.stencil(population.patch),
        )
        self.before: Signal | None = None

    def sweep(self, f: Array, behind: float, ahead: float) -> Motion:
        """The centres and corners wait, and cross a whole step in the next sweep."""
        signal, own = self._signal(), self.patch.own_faces
        flux = np.zeros(signal.ux.shape), np.zeros(signal.uy.shape)
        sweep(
            f, self.setting, (self.before or signal, signal), behind, ahead, flux, room_to_work(f)
        )
        self.before = Signal(*map(np.array, signal)) if ahead else None
        diffusivity, growth = (
            own(self.drift.diffusivity),
            float(np.abs(signal.growth).max(initial=0)),
        )
        return Motion(own(flux), own(self.drift.drift), diffusivity, self.setting.rate, growth)

    def _signal(self) -> Signal:
        fields, growth = self.population.fields, np.empty((0, 0))
        self.drift.update()
        ux, uy = self.drift.drift
        if any(map(fields.has_slope_at_walls, fields.model.sensitivities)):
            for inward in (ux, ux[::-1], uy.T, uy.T[::-1]):
                inward[0] = 2 * inward[1] - inward[2]
        if self.population.growth:
            self.population.growth.tape.play()
            growth = self.patch.with_halo(self.population.growth.rate)
        return Signal(self.patch.with_halo(fields.density), ux, uy, growth)
