"""The error of the finest of three runs, split into space, velocity and time."""

import math
from dataclasses import dataclass

import numpy as np

from .outcome import BLOW_UP, FIELDS, HIGHEST, NEAR_PEAK, Errors, Outcome, gaps, shared_times
from .probes import Probe

_SAFETY = 1.25  # on Richardson's estimate, as in Roache's grid convergence index
_FIRST_GUESS = 0.9  # of the scheme's order, until three meshes show it
_CUSP_ORDER, _LEAST_ORDER, _STALLED_ORDER = 1.4, 0.8, 0.3


@dataclass
class Estimate:
    """`ladder` has three meshes, coarse to fine; two serve only to plan the third.

    `probes` are by velocities, angles and time.
    """

    ladder: list[Outcome]
    probes: dict[str, Probe]
    order: int  # of the scheme
    accuracy: float

    @property
    def top(self) -> Outcome:
        return self.ladder[-1]

    @property
    def time(self) -> float:
        """The last that all three have stored."""
        return max(
            shared_times([run for run in self.ladder if not run.failed] or [self.top]), default=0.0
        )

    @property
    def aims(self) -> tuple[str, ...]:
        """Near a blow-up, only its time is well conditioned."""
        return (BLOW_UP,) if self.top.ending == "blown up" else FIELDS

    @property
    def steps_follow_cells(self) -> bool:
        """If so, the ladder's differences hold the error in time as well."""
        middle, top = self.ladder[-2:]
        finer = top.setting.cells / middle.setting.cells
        return not top.controlled and top.steps >= math.sqrt(finer) * middle.steps

    def space(self, time: float) -> tuple[Errors, Errors]:
        """Each quantity's error by Richardson's rule, and the order expected of it from here on."""
        coarse, (middle, top) = self.ladder[0], self.ladder[-2:]
        before, last = {}, gaps(middle, top, time)
        cells = np.array([run.setting.cells for run in (coarse, middle, top)], float)
        seen = dict.fromkeys(last, _FIRST_GUESS * self.order)
        if len(self.ladder) > 2:
            before = gaps(coarse, middle, time)
            seen = {name: _order(cells, before.get(name, 0.0), last[name]) for name in last}
        lead = BLOW_UP if self.aims == (BLOW_UP,) else "rho"
        stalled = seen[lead] < 0.5 and last[lead] > 0.2 * self.accuracy
        # One number's order is erratic on coarse meshes; that of ρ as a whole is not.
        least = max(_LEAST_ORDER, 0.75 * min(seen["rho"], self.order))
        quickest = np.diff(cells ** -(self.order + 1.0))
        errors, orders = {}, {}
        for name, gap in last.items():
            most = _CUSP_ORDER if name == HIGHEST and top.case.kinetic else 2
            order = max(
                _LEAST_ORDER if name == BLOW_UP else least, min(seen[name], self.order, most)
            )
            order = _STALLED_ORDER if stalled else order
            orders[name] = (order + min(self.order, most)) / 2
            # A last difference far below the one before is a chance cancellation.
            if name in before:
                gap = max(gap, float(before[name] * quickest[1] / quickest[0]))
            errors[name] = _SAFETY * gap / float((cells[2] / cells[1]) ** order - 1)
        highest, near_peak = errors.pop(HIGHEST), errors.pop(NEAR_PEAK)
        if not top.failed:
            state = top.state(time)
            hidden = state.hidden_height(top.case.kinetic)
            summit = max(errors["rho_max"], near_peak)
            # The highest cell lies below the summit, so one that is too high partly offsets that.
            offset = 0.5 * min(summit, hidden) * self._overshoots(time)
            errors["rho_max"] = summit + hidden - offset
            errors["rho"] = math.hypot(errors["rho"], state.hidden_shape)
            # Where cells are cheap, a second opinion is too.
            if state.density.ndim == 1 and highest > errors["rho_max"]:
                errors["rho_max"], orders["rho_max"] = highest, orders[HIGHEST]
        return errors, orders

    def _overshoots(self, time: float) -> bool:
        if any(run.ending != self.top.ending for run in self.ladder):
            return False
        summits = [run.state(time).summit for run in self.ladder]
        return summits == sorted(summits, reverse=True)

    def parts(self, time: float) -> dict[str, Errors]:
        """The errors that add up to the whole: "space", and one for each probe."""
        found = {"space": self.space(time)[0]}
        found |= {kind: probe.errors(time) for kind, probe in self.probes.items()}
        if "time" in found and not self.top.controlled:
            shorter = (self.probes["time"].base.steps / max(1, self.top.steps)) ** self.order
            for name, whole in found["space"].items():
                own = found["time"].get(name, 0.0) * shorter
                if self.steps_follow_cells:
                    own *= whole / (whole + own or 1.0)
                    found["space"][name] = whole - own
                found["time"][name] = own
        return found

    def total(self, time: float) -> Errors:
        parts = self.parts(time)
        names = [name for name in parts["space"] if name != BLOW_UP or self.top.blow_up_time]
        return {name: sum(part.get(name, 0.0) for part in parts.values()) for name in names}

    def worst(self, errors: Errors) -> float:
        return max(errors.get(name, 0.0) for name in self.aims)

    def shares(self) -> dict[str, float]:
        """Of the error in the quantity that is aimed at and least accurate."""
        parts, total = self.parts(self.time), self.total(self.time)
        name = max(self.aims, key=lambda aim: total[aim])
        own = {kind: part.get(name, 0.0) / (total[name] or 1.0) for kind, part in parts.items()}
        velocity, time = own.get("velocities", 0.0) + own.get("angles", 0.0), own.get("time", 0.0)
        return {"space": max(0.0, 1 - velocity - time), "velocity": velocity, "time": time}

    def last_accurate_time(self) -> float:
        """The latest frame at which the fields meet the accuracy, or else the first."""
        times = [time for time in shared_times(self.ladder) if time <= self.time]
        for time in times[:: -max(1, len(times) // 100)]:
            if max(self.total(time)[name] for name in FIELDS) <= self.accuracy:
                return time
        return times[min(1, len(times) - 1)]


def _order(cells: np.ndarray, before: float, last: float) -> float:
    """The p for which errors of C cells⁻ᵖ have these two differences, from 0.1 to 4."""
    orders = np.linspace(0.1, 4, 79)
    falls = np.diff(cells[:, None] ** -orders, axis=0)
    return float(np.interp(before / last if last else np.inf, falls[0] / falls[1], orders))
