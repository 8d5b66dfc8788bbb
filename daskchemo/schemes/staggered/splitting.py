"""Second-order steps of ρ and the chemicals in the plane, from split steps of first order."""

import math
from collections.abc import Callable

import numpy as np

from ...case.formula import name
from ...compute.kernels import Array, largest
from ...fields import diagnose
from ...fields.faults import refuse_overdrawn
from ...model import leaves
from ...stepping import local_error
from ..base import Error
from ..system import FieldState, System
from .transport import Transport

_LEAST_SHARE = 1e-3  # of a value, to which a step that would pass 0 takes it instead


class Splitting:
    """A first-order step moves and grows ρ, and then steps the chemicals, each in a stable way.

    See `stepping.extrapolation` for the rest. Every method is called by all blocks together.
    """

    def __init__(self, system: System) -> None:
        self.system, self.fields, model = system, system.fields, system.model
        sources = [c.formula for c in model.chemicals.values() if c.kind == "evolving"]
        others = {name(word) for word in self.fields.rows.keys() - system.evolving}
        self.sources_need_balance = bool(
            leaves(model.growth, model.source, *sources, *model.vessel.trees) & others
        )

    def step(
        self,
        state: FieldState,
        dt: float,
        transport: Transport,
        transport_now: Callable[[], Transport] | None = None,
    ) -> Error:
        """Leaves the evolving fields in the system. Call `System.begin` first.

        With no `transport_now`, one transport serves the whole step.
        """
        system, fields, team = self.system, self.fields, self.system.team
        partial_changes, coarse = self._euler(dt, transport), fields.values.copy()
        fields.load(state.fields, state.time)
        self._euler(dt / 2, transport)
        if transport_now or self.sources_need_balance:
            system.chemistry.balance()
        self._euler(dt / 2, transport_now() if transport_now else transport)
        errors, slopes = coarse, np.empty_like(coarse)
        for row in system.evolving.values():
            field, before = fields.values[row], state.fields[row]
            gap, change = field - coarse[row], field - before
            errors[row] = local_error(gap, [change] if row else [change, *partial_changes], team)
            np.divide(change, dt, out=slopes[row])
            keeps_sign = (row or transport.positive) and team.bounds(field)[0] >= 0
            floor = _LEAST_SHARE * np.abs(np.minimum(field, before))
            field += gap
            if system.model.is_fed and not row:
                refuse_overdrawn(fields, field)
                keeps_sign = transport.positive
            if keeps_sign:
                system.fill_dips(field, floor)
        if system.model.is_fed:
            system.expect(fields.density, dt)
        weights = system.density_weights(state.fields[0])
        size = system.norm.of_density(errors[0], weights, system.ripple)
        return max(Error(size, "rho"), system.chemical_error(errors, slopes.__getitem__))

    def _euler(self, dt: float, transport: Transport) -> list[Array]:
        """Step the system's fields. Returns the change of ρ by one direction of its flux."""
        fields, growth, partial_changes = self.fields, self.system.growth, list[Array]()
        if growth:  # integrated as an exponential, so that a stiff limit to growth is stable
            growth.tape.play()
            if math.isnan(self.system.team.largest(largest(growth.rate.ravel()))[0]):
                raise diagnose(fields)
            made = growth.rate * fields.density + (0.0 if growth.source is None else growth.source)
            change = transport.change(fields.density, made, dt)
            exponent = dt * growth.slope + 1e-300  # so that 0 gives a factor of 1
            fields.density += change * (np.expm1(exponent) / exponent)
        else:
            fields.density[:], partial_changes = transport.moved(fields.density, dt)
        fields.time[...], fields.shift[...] = fields.time + dt, 1 / dt
        if len(self.system.evolving) > 1:
            fields.known[1:] = fields.values[1:]
            self.system.chemistry.solve_split()
        return partial_changes
