"""ρ and the chemicals over one step of the leapfrog, whose flux is held for all of it."""

from ...fields import Faces
from ...stepping import StepFailed, StepTooShort, controller
from ..base import Error
from ..system import FieldState, System
from .rates import Flux
from .splitting import Splitting
from .stabilised import Stabilised
from .transport import GivenFlux


class Crossing:
    """Every method is called by all blocks together."""

    def __init__(self, system: System, splitting: Splitting) -> None:
        self.system, self.splitting = system, splitting
        has_sources = system.growth or len(system.evolving) > 1
        self.stabilised = Stabilised(system, Flux.GIVEN) if has_sources else None

    def cross(self, state: FieldState, span: float, flux: Faces) -> None:
        """Advance a state in place, in the steps that the sources need."""
        system, end, dt = self.system, state.time + span, span
        if self.stabilised is None:  # then one Euler step is exact
            system.fields.density[:] = GivenFlux(system.patch, flux).moved(state.fields[0], span)[0]
            state.become(system.balanced(end, state.sizes))
            return
        cause, error = None, Error(0.0, "rho")
        held = self.stabilised.coefficients.sample({"flux": flux})
        while state.time < end:
            if dt < controller.SHORTEST * end:
                raise StepTooShort(dt, cause, error.field, state.time)
            number, dt = controller.equal_steps(end - state.time, dt)
            try:
                system.begin(state, dt)
                if self.stabilised.advance(state, dt, held, None):
                    error = self.stabilised.error(state, dt, held)
                else:
                    error = self.splitting.step(state, dt, GivenFlux(system.patch, flux))
                if error.size <= 1:
                    state.become(system.balanced(end - (number - 1) * dt, state.sizes))
                    cause = None
                dt = controller.next_step(dt, error.size)
            except StepFailed as failure:
                dt, cause = dt * controller.AFTER_FAILURE, failure
