"""The sweep for b = max(v·G, 0) at a constant rate, as in the paper's local kernel."""

import numpy as np

from ..._arrays import Array
from ...case.formula import Node
from ...case.names import POTENTIAL
from ...model import Model
from ...model.algebra import ZERO, leaves
from ...model.physics import KERNELS
from ...model.terms import reading
from .chemistry import Chemistry
from .fused_kernels import Setting, Signal, sweep
from .relaxation import Motion
from .senses import Senses
from .sites import ACROSS_X, ACROSS_Y, Sites, has_jumps
from .stepper import Moment
from .velocities import Quadrant


def pull_of(model: Model) -> tuple[str, Node] | None:
    """The chemical C and the χ of u = χ ∇C, if this sweep can run the model; 0 for no bias."""
    if model.tumbling != ZERO or model.rate.operation != "number":
        return None
    if model.bias == reading(model.case, KERNELS["local"]):
        return POTENTIAL, Node("number", (model.sensitivity,))
    if model.stated_bias != ZERO or model.case.model.kernel != "none":
        return None
    pulls = list(model.sensitivities.items()) or [("rho", ZERO)]
    return pulls[0] if len(pulls) == 1 and not has_jumps(pulls[0][1]) else None


class Fused:
    halo, cost = 2, 1.0

    def __init__(self, chemistry: Chemistry, quadrant: Quadrant, pull: tuple[str, Node]) -> None:
        self.chemistry, self.patch, self.model = chemistry, chemistry.patch, chemistry.model
        (self.word, self.chi), model, q = pull, self.model, quadrant
        self.leaves = leaves(self.chi) | {Node("along", (self.word,))}
        weights, speeds = model.velocities.weights, q.speeds
        gain = 4 / float(weights @ speeds**2)
        self.setting = Setting(
            *(model.eps, model.rate.parts[0], model.diffusivity, gain),
            *(gain * float(weights @ speeds) / np.pi, q.rounding),
            *(q.cos, q.sin, speeds, q.weights, q.equilibrium, *self.patch.inverses),
        )
        self.before: Signal | None = None

    def sweep(self, f: Array, now: Moment, behind: float, ahead: float) -> Motion:
        """The centres and corners wait, and cross a whole step in the next sweep."""
        signal, patch = self._signal(now), self.patch
        flux = np.empty_like(signal.ux), np.empty_like(signal.uy)
        flux[0][[0, -1]] = flux[1][:, [0, -1]] = 0
        sweep(f, self.setting, self.before or signal, signal, behind, ahead, *flux)
        self.before = signal if ahead else None
        drift, rate = patch.own_faces(signal.ux, signal.uy), self.setting.rate
        growth = float(np.abs(signal.growth).max(initial=0))
        return Motion(patch.own_faces(*flux), drift, self.setting.diffusivity, rate, growth)

    def _signal(self, now: Moment) -> Signal:
        senses = Senses(self.chemistry, now.fields, now.time, self.leaves)
        constant = self.chi.operation == "number"
        drift = senses.face_slopes(self.word, self.chi.parts[0] if constant else 1.0)
        for axis, site in enumerate(() if constant else (ACROSS_X, ACROSS_Y)):
            sites = Sites(senses, site, slice(0, self.patch.held[0]))
            sites.check(chi := sites.filled(self.chi))
            drift[axis][...] *= np.pad(chi, [(1 - axis, 1 - axis), (axis, axis)], "edge")
        growth = np.empty((0, 0))
        if self.model.growth != ZERO:
            growth = self.chemistry.evaluate(self.model.growth, now.fields, now.time)
            growth = self.patch.widened(np.array(growth))
        return Signal(senses.held("rho"), *drift, growth)
