"""ρ and the chemicals over one step of the leapfrog, whose flux is held for all of it."""

from collections.abc import Mapping

from ...stepping import StepFailed, StepTooShort, controller
from ..base import Error
from ..system import FieldState, System
from .coefficients import Sample
from .rates import Flux
from .splitting import Splitting
from .stabilised import Stabilised
from .transport import GivenFlux, Transport, coefficients_of


class Crossing:
    """Every method is called by all blocks together."""

    def __init__(self, system: System, splitting: Splitting, fluxes: Mapping[str, Flux]) -> None:
        self.system, self.splitting = system, splitting
        has_sources = system.grows or system.chemicals or system.model.case.species
        is_needed = has_sources or not system.model.vessel.is_closed_to("rho")
        self.stabilised = Stabilised(system, fluxes) if is_needed else None

    def cross(
        self,
        state: FieldState,
        span: float,
        transports: Mapping[str, Transport],
        before: Sample | None,
    ) -> Sample | None:
        """Advance a state in place, in the steps that the sources need.

        Takes the coefficients of the step `before`, and gives its own.
        """
        system, stabilised, end, dt = self.system, self.stabilised, state.time + span, span
        if stabilised is None:  # then one Euler step is exact
            transport = transports["rho"]
            assert isinstance(transport, GivenFlux)
            system.fields.density[:] = transport.moved(state.fields[0], span)[0]
            state.become(system.balanced(end, state.sizes))
            return None
        cause, error, now = None, Error(0.0, "rho"), stabilised.sample(coefficients_of(transports))
        while state.time < end:
            if dt < controller.SHORTEST * end:
                raise StepTooShort(dt, cause, error.field, state.time)
            number, dt = controller.equal_steps(end - state.time, dt)
            try:
                system.begin(state, dt)
                if stabilised.advance(state, dt, now, before):
                    error = stabilised.error(state, dt, system.fields.values, now, before)
                else:
                    error = self.splitting.step(state, dt, transports)
                if error.size <= 1:
                    state.become(system.balanced(end - (number - 1) * dt, state.sizes))
                    cause = None
                dt = controller.next_step(dt, error.size)
            except StepFailed as failure:
                dt, cause = dt * controller.AFTER_FAILURE, failure
        return now
