"""Second-order steps of ρ and the chemicals in the plane, from split steps of first order."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ...case.formula import name
from ...compute.kernels import Array, largest
from ...fields import diagnose
from ...fields.faults import refuse_overdrawn
from ...model import leaves
from ...stepping import local_error
from ..base import Error
from ..population import Population
from ..system import FieldState, System
from .transport import Transport

_LEAST_SHARE = 1e-3  # of a value, to which a step that would pass 0 takes it instead
Transports = Mapping[str, Transport]  # of each population


class Splitting:
    """A first-order step moves and grows the cells, lets them change species, and then steps
    the chemicals, each in a stable way.

    See `stepping.extrapolation` for the rest. Every method is called by all blocks together.
    """

    def __init__(self, system: System) -> None:
        self.system, self.fields, model = system, system.fields, system.model
        trees = [c.formula for c in model.chemicals.values() if c.kind == "evolving"]
        trees += [x for one in model.populations for x in (one.net_growth, one.source)]
        others = {name(word) for word in self.fields.rows.keys() - {"rho", *system.evolving}}
        self.sources_need_balance = bool(leaves(*trees, *model.vessel.trees) & others)

    def step(
        self,
        state: FieldState,
        dt: float,
        transports: Transports,
        transports_now: Callable[[], Transports] | None = None,
    ) -> Error:
        """Leaves the evolving fields in the system. Call `System.begin` first.

        With no `transports_now`, the same ones serve the whole step.
        """
        system, fields, team = self.system, self.fields, self.system.team
        partial_changes, coarse = self._euler(dt, transports), fields.values.copy()
        fields.load(state.fields, state.time)
        self._euler(dt / 2, transports)
        if transports_now or self.sources_need_balance:
            system.chemistry.balance()
        self._euler(dt / 2, transports_now() if transports_now else transports)
        errors, slopes, floors = coarse, np.empty_like(coarse), {}
        for word, row in system.evolving.items():
            field, before = fields.values[row], state.fields[row]
            gap, change = field - coarse[row], field - before
            errors[row] = local_error(gap, [change, *partial_changes.get(word, ())], team)
            np.divide(change, dt, out=slopes[row])
            one, floor = system.named.get(word), _LEAST_SHARE * np.abs(np.minimum(field, before))
            may_dip = one and not transports[word].positive
            if not may_dip and ((one and one.model.is_fed) or team.bounds(field)[0] >= 0):
                floors[word] = floor
            field += gap
            if one and one.model.is_fed:
                refuse_overdrawn(one.fields, field)
        for word, floor in floors.items():
            if word in system.named:
                system.keep_positive(system.named[word], fields.values[fields.densities], floor)
            else:
                system.fill_dips(fields[word], floor)
        fields.add_up()
        found = [system.chemical_error(errors, slopes.__getitem__)]
        for one in system.populations:
            one.expect(one.fields.density, dt)
            found.append(Error(one.error(errors[one.row], state.fields[one.row]), one.name))
        return max(found)

    def _euler(self, dt: float, transports: Transports) -> dict[str, list[Array]]:
        """Step the system's fields. Returns the change of each density by one direction of flux."""
        system, fields = self.system, self.fields
        moved = {word: self._moved(one, dt, transports[word]) for word, one in system.named.items()}
        for word, (density, _) in moved.items():
            fields[word][:] = density
        fields.add_up()
        fields.time[...], fields.shift[...] = fields.time + dt, 1 / dt
        if system.conversions:
            system.conversions.settle(dt, system.norm.tolerance)
        if system.chemicals:
            fields.known[1:] = fields.values[1:]
            system.chemistry.solve_split()
        return {word: changes for word, (_, changes) in moved.items()}

    def _moved(self, one: Population, dt: float, transport: Transport) -> tuple[Array, list[Array]]:
        """Growth is integrated as an exponential, so that a stiff limit to it is stable."""
        density, growth = one.fields.density, one.growth
        if not growth:
            return transport.moved(density, dt)
        growth.tape.play()
        if math.isnan(self.system.team.largest(largest(growth.rate.ravel()))[0]):
            raise diagnose(self.fields)
        made = growth.rate * density + (0.0 if growth.source is None else growth.source)
        exponent = dt * growth.slope + 1e-300  # so that 0 gives a factor of 1
        return density + transport.change(density, made, dt) * (np.expm1(exponent) / exponent), []
