"""The chemicals over one step of the particles, during which each density is linear in time."""

import math

import numpy as np

from ...case.names import POTENTIAL
from ...compute.arrays import Array
from ...stepping import StepFailed, StepTooShort, controller, sdirk
from ...stepping.sdirk import GAMMA
from ..base import Error
from ..system import FieldState, System


class Chemicals:
    """Steps of `stepping.sdirk`, as many as their tolerance needs. Every block takes the same."""

    def __init__(self, system: System) -> None:
        self.system, self.fields = system, system.fields

    def balanced(self, state: FieldState, densities: Array) -> FieldState:
        """With other densities, and the instant chemicals that follow from those."""
        self.fields.load(state.fields, state.time)
        self._put(densities)
        return self.system.balanced(state.time, state.sizes)

    def advanced(
        self, state: FieldState, slopes: Array, densities: Array, time: float, stride: float
    ) -> tuple[FieldState, Array, float]:
        """The state at a later time, when it has those densities; its slopes; the next stride."""
        start, first = state.time, state.fields[self.fields.densities]
        rates, cause, field = (densities - first) / (time - start), None, "rho"
        while self.system.chemicals and state.time < time:
            if not stride > controller.SHORTEST * time:
                raise StepTooShort(stride, cause, field, state.time)
            left, dt = controller.equal_steps(time - state.time, stride)
            try:
                late, (error, field) = self._attempt(state, slopes, rates, dt)
            except StepFailed as failure:
                stride, cause = dt * controller.AFTER_FAILURE, failure
                continue
            proposed = controller.next_step(dt, error)
            stride = max(stride, proposed) if left == 1 and proposed > dt else proposed
            if error <= 1:
                state, slopes = self.system.state(state.sizes), late
                state.time = time if left == 1 else state.time
        return self.balanced(FieldState(state.fields, state.sizes, time), densities), slopes, stride

    def _attempt(
        self, state: FieldState, before: Array, rates: Array, dt: float
    ) -> tuple[Array, Error]:
        system, fields = self.system, self.fields
        system.begin(state, dt)
        fields.known[:], fields.shift[...] = state.fields, 1 / (GAMMA * dt)
        early = self._stage(state, rates, GAMMA * dt, dt)
        fields.known += (1 - GAMMA) * dt * early
        late = self._stage(state, rates, dt, dt)
        errors = sdirk.local_error(dt, before if before.any() else early, early, late)
        for _ in range(2):
            system.chemistry.damp(errors)
        error = system.chemical_error(errors, late.__getitem__)
        return late, error if math.isfinite(error.size) else error._replace(size=math.inf)

    def _stage(self, state: FieldState, rates: Array, passed: float, dt: float) -> Array:
        fields = self.fields
        fields.time[...] = state.time + passed
        self._put(state.fields[fields.densities] + passed * rates)
        if POTENTIAL in fields.rows.keys() - fields.model.chemicals:
            self.system.chemistry.balance()
        self.system.chemistry.solve()
        return sdirk.slope(dt, fields.known, fields.values)

    def _put(self, densities: Array) -> None:
        np.copyto(self.fields.values[self.fields.densities], densities)
        self.fields.add_up()
