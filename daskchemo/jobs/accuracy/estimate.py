"""The error of the finest of three runs, split into space, velocity and time.

Apart from the safety factor, the constants are empirical. `make calibration` checks the errors that
they give against far finer runs of random cases; repeat it after changing one.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...model import Model
from ...simulation.sharpness import has_jumps_within_cells, has_layers, unplaced_mass
from .outcome import (
    BLOW_UP,
    FIELDS,
    HIGHEST,
    MEASURE,
    NEAR_PEAK,
    Errors,
    Outcome,
    error_name,
    gaps,
    shared_times,
)
from .probes import Probe

_SAFETY = 1.25  # on Richardson's estimate, as in Roache's grid convergence index
_FIRST_GUESS = 0.9  # of the scheme's order, until three meshes show it
_CUSP_ORDER = 1.4  # the most that is assumed of the highest cell at ε > 0, where ρ may have a cusp
_LEAST_ORDER = 0.8  # the least that is assumed while the runs converge
_ERRATIC_ORDER = 1.25  # the most that is assumed where a formula jumps within cells
_STALLED_ORDER = 0.3  # assumed once they show an order below 0.5, which gives a large error
_SIZEABLE, _SETTLING = 0.01, 0.25  # of a measure's largest value; and its change between meshes
_MEASURE_SAFETY = 2.0  # in place of _SAFETY: its error varies with where it lies among the cells


@dataclass
class Estimate:
    """`runs` are on three meshes, coarse to fine. An estimate from two only plans the third.

    `probes` has the keys "velocities", "angles" and "time".
    """

    runs: list[Outcome]
    probes: dict[str, Probe]
    order: int  # of the scheme
    accuracy: float

    @property
    def finest(self) -> Outcome:
        return self.runs[-1]

    @property
    def time(self) -> float:
        """The last time at which all the runs have a frame."""
        return max(
            shared_times([run for run in self.runs if not run.failed] or [self.finest]), default=0.0
        )

    @property
    def targets(self) -> tuple[str, ...]:
        """What must meet the accuracy. Near a blow-up, only its time is well conditioned."""
        return (BLOW_UP,) if self.finest.ending == "blown up" else FIELDS

    @cached_property
    def goals(self) -> tuple[str, ...]:
        """The `targets`, and each species and measure with a size for its error to be relative to.

        A measure that is 0 by symmetry, is passing through 0, or lies far out in a tail has none.
        """
        finest, time = self.finest, self.time
        if self.targets != FIELDS or any(run.failed for run in self.runs):
            return self.targets
        changes = [gaps(*pair, time) for pair in pairwise(self.runs)]
        return self.densities_at(time) + tuple(
            name
            for name, value in finest.measures_at(time).items()
            if abs(value) > _SIZEABLE * np.fmax.reduce(np.abs(finest.measures[name]))
            and max(change[name] for change in changes) < _SETTLING
        )

    def densities_at(self, time: float) -> tuple[str, ...]:
        """The quantities of ρ, and the height and the profile of each species that is left."""
        left = (one for one in self.finest.case.species if not self.finest.has_died_out(one, time))
        return FIELDS + tuple(error_name(one, name) for one in left for name in ("rho_max", "rho"))

    @property
    def steps_follow_cells(self) -> bool:
        """Whether finer meshes take shorter steps, so that their gaps include the error in time."""
        middle, finest = self.runs[-2:]
        finer = finest.setting.cells / middle.setting.cells
        return not finest.adaptive_steps and finest.steps >= math.sqrt(finer) * middle.steps

    def space(self, time: float) -> tuple[Errors, Errors]:
        """Each quantity's error from the mesh, and the order expected of it on finer ones.

        Richardson's estimate is |fine − middle| / (rᵖ − 1), for a ratio r of cells and an order p.
        The order is the one observed, kept between a floor and the scheme's formal order.
        """
        coarse, (middle, finest) = self.runs[0], self.runs[-2:]
        before, last = {}, gaps(middle, finest, time)
        cells = np.array([run.setting.cells for run in (coarse, middle, finest)], float)
        seen = dict.fromkeys(last, _FIRST_GUESS * self.order)
        if len(self.runs) > 2:
            before = gaps(coarse, middle, time)
            seen = {name: _order(cells, before.get(name, 0.0), last[name]) for name in last}
        lead = BLOW_UP if self.targets == (BLOW_UP,) else "rho"
        stalled = seen[lead] < 0.5 and last[lead] > 0.2 * self.accuracy
        # The observed order of a single number is erratic on coarse meshes, and that of ρ in L¹ is
        # not, so three quarters of the latter is the floor for all. A species has its own.
        model = Model.of(finest.case)
        is_erratic = has_jumps_within_cells(model)
        quickest = np.diff(cells ** -(_ERRATIC_ORDER if is_erratic else self.order + 1.0))
        errors, orders = {}, {}
        for name, gap in last.items():
            of_species = name.startswith("species.")
            owner, quantity = name.split(".")[1:] if of_species else ("rho", name)
            least = max(_LEAST_ORDER, 0.75 * min(seen[error_name(owner, "rho")], self.order))
            most = _CUSP_ORDER if quantity == HIGHEST and finest.case.kinetic else 2
            order = max(
                _LEAST_ORDER if name == BLOW_UP else least, min(seen[name], self.order, most)
            )
            order = (
                _STALLED_ORDER if stalled else min(order, _ERRATIC_ORDER if is_erratic else order)
            )
            orders[name] = (order + min(self.order, most)) / 2
            # A gap that fell faster than at one order above the scheme's is a chance cancellation.
            if name in before:
                gap = max(gap, float(before[name] * quickest[1] / quickest[0]))
            safety = _MEASURE_SAFETY if name.startswith(MEASURE) else _SAFETY
            errors[name] = safety * gap / float((cells[2] / cells[1]) ** order - 1)
        for field in finest.case.cell_fields:
            self._add_subcell_errors(errors, orders, time, field)
        for name, error in ({} if finest.failed else finest.subcell_measure_errors(time)).items():
            errors[name] += _SAFETY * error
        return errors, orders

    def _add_subcell_errors(self, errors: Errors, orders: Errors, time: float, field: str) -> None:
        """Add what the cells' averages hide of ρ or of a species, which no gap shows."""
        height, profile, cell, near = (
            error_name(field, name) for name in ("rho_max", "rho", HIGHEST, NEAR_PEAK)
        )
        finest, highest, near_peak = self.finest, errors.pop(cell), errors.pop(near)
        if finest.failed:
            return
        state = finest.state(time, field)
        hidden = state.subcell_peak_error(finest.case.kinetic)
        peak = max(errors[height], near_peak)
        # The stored max ρ is a cell average, which lies `hidden` below the peak. If the peak
        # falls from mesh to mesh it is too high, so the two errors have opposite signs. Only
        # half of their cancellation is relied on.
        offset = 0.5 * min(peak, hidden) * self._overshoots(time, field)
        errors[height] = peak + hidden - offset
        errors[profile] = math.hypot(errors[profile], state.subcell_l1_error)
        # Every mesh so far may have put a layer on the same face.
        if has_layers(Model.of(finest.case)):
            unplaced, mass = unplaced_mass(state.mesh, state.density)
            for name in FIELDS if field == "rho" else (height, profile):
                errors[name] = max(errors[name], 2 * unplaced / mass if mass else 0.0)
        # On one axis, where more cells cost little, take the more cautious of two estimates.
        if state.density.ndim == 1 and highest > errors[height]:
            errors[height], orders[height] = highest, orders[cell]

    def _overshoots(self, time: float, field: str) -> bool:
        """Whether the peak falls as the mesh is refined."""
        if any(run.ending != self.finest.ending for run in self.runs):
            return False
        peaks = [run.state(time, field).peak for run in self.runs]
        return peaks == sorted(peaks, reverse=True)

    def parts(self, time: float) -> dict[str, Errors]:
        """The errors that add up to the whole: "space", and one for each probe."""
        found = {"space": self.space(time)[0]}
        found |= {kind: probe.errors(time) for kind, probe in self.probes.items()}
        if "time" in found and not self.finest.adaptive_steps:
            # The probe was made on a coarser mesh. Scale it to the finest run's steps, and take it
            # out of the error in space if that includes it.
            shorter = (self.probes["time"].base.steps / max(1, self.finest.steps)) ** self.order
            for name, whole in found["space"].items():
                own = found["time"].get(name, 0.0) * shorter
                if self.steps_follow_cells:
                    own *= whole / (whole + own or 1.0)
                    found["space"][name] = whole - own
                found["time"][name] = own
        return found

    def total(self, time: float) -> Errors:
        parts = self.parts(time)
        names = [name for name in parts["space"] if name != BLOW_UP or self.finest.blow_up_time]
        return {name: sum(part.get(name, 0.0) for part in parts.values()) for name in names}

    def worst(self, errors: Errors) -> float:
        return max(errors.get(name, 0.0) for name in self.goals)

    def shares(self) -> dict[str, float]:
        """The fractions of the least accurate target's error from space, velocity and time."""
        parts, total = self.parts(self.time), self.total(self.time)
        name = max(self.goals, key=lambda target: total[target])
        own = {kind: part.get(name, 0.0) / (total[name] or 1.0) for kind, part in parts.items()}
        velocity, time = own.get("velocities", 0.0) + own.get("angles", 0.0), own.get("time", 0.0)
        return {"space": max(0.0, 1 - velocity - time), "velocity": velocity, "time": time}

    def last_accurate_time(self, accuracy: float = 0.0, otherwise: int = 1) -> float:
        """The latest frame at which the fields meet an accuracy; `otherwise` that of this index."""
        times = [time for time in shared_times(self.runs) if time <= self.time]
        for time in times[:: -max(1, len(times) // 100)]:
            total = self.total(time)
            if max(total[name] for name in self.densities_at(time)) <= (accuracy or self.accuracy):
                return time
        return times[min(otherwise, len(times) - 1)]


def _order(cells: np.ndarray, before: float, last: float) -> float:
    """The p for which errors of C cells⁻ᵖ have these two differences, from 0.1 to 4."""
    orders = np.linspace(0.1, 4, 79)
    falls = np.diff(cells[:, None] ** -orders, axis=0)
    return float(np.interp(before / last if last else np.inf, falls[0] / falls[1], orders))
