"""Watching a run for the signs that its numbers should not be published."""

import logging
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model import ZERO
from ..schemes import Scheme
from .blow_up import extrapolate, follow_climb
from .watch import EXTINCT, Observation

# Cells across a peak at half height. With fewer, max ρ is several percent off and may stall
# where the true solution blows up. Numerical diffusion stalls a first-order scheme much sooner.
LEAST_PEAK_CELLS = {1: 24.0, 2: 8.0}
_LEAST_FRONT_CELLS = 5.0  # a front that is too steep is only smeared, and stalls nothing
# The solution's pace is off by at most about (this / cells across the peak) ** order. These are
# set so that the uncertainty covers the error of every known blow-up time in the tests.
_MESH_ERROR = {1: 4.0, 2: 2.5}
# The finest pattern over speeds or angles that the nodes can hold, over max ρ, at which ρ starts
# to be off by about a percent.
_TAILS = {"speed_tail": ("grid.velocities", 0.1), "angle_tail": ("grid.angles", 0.1)}
_NOTICED = 1e-2  # a relative change in an answer
_NOTICED_AT_FIRST_ORDER = 4e-2  # as much as the least cells across a peak allow
_FREE_RUN = 3.3  # half widths; fitted, with `turning_error`, to runs from ε = 0.05 to 3
_NEGATIVE = 1e-5  # of the largest ρF
_COARSE_STEP = 1e-3  # the error of one fixed step: ten such make a noticed change
_SPIKE = 1e-4  # of the extent
_WINDOW = 500  # steps, over which the pace is judged
_MANY_STEPS = 2e5  # which take minutes even on a small mesh


@dataclass
class Trust:
    resolved: bool = True
    resolved_until: float = 0.0
    too_coarse: dict[str, float] = field(default_factory=dict)  # keys to raise, and since when
    rough_start: bool = True  # whether a jump in the initial data is still being smoothed
    first_mass: float | None = None
    free_space: bool | None = None  # whether the walls only cut off an unbounded problem
    wall_push: float = 0.0  # how fast the walls take from the second moment
    wall_effect: float = 0.0  # how much they have taken
    wall_time: float | None = None
    negative_time: float | None = None
    negative_rate: str | None = None  # where and when 1 + εa first fell below 0
    mass_drift: float = 0.0
    rise: list[list[float]] = field(default_factory=list)  # [time, max ρ] as max ρ climbs
    time: float = 0.0
    rate_error: float = 0.0  # the mesh's relative error in the pace of the solution, now
    time_error: float = 0.0  # its integral: how early or late the solution may be
    half_width: float = 0.0  # of the narrowest peak
    place: Any = None  # of that peak
    narrowest: float = 0.0  # the least half width so far
    lost_drift: float = 0.0  # how far a spike may have been left behind
    lost_place: float = 0.0
    looks: int = 0
    window: list[float] = field(default_factory=lambda: [0.0, 0.0])  # time and max ρ at its start
    slow: str | None = None  # why the run will take very long

    def observe(self, scheme: Scheme, observation: Observation) -> None:
        row, time, height = observation.row, observation.row["time"], observation.row["rho_max"]
        mass = self.first_mass = self.first_mass or scheme.case.initial.mass or row["mass"]
        missing = row["mass"] + row["outflow"] - row.get("produced", 0.0) - mass
        self.mass_drift = max(self.mass_drift, abs(missing) / max(mass, row["mass"]))
        self._watch_pace(scheme, time, height)
        if height < EXTINCT:
            self.resolved_until = time if self.resolved else self.resolved_until
            return
        self._watch_resolution(scheme, observation)
        self._watch_walls(scheme, observation)
        floor = -_NEGATIVE * height * scheme.model.equilibrium.max()
        if self.negative_time is None and row["f_min"] < floor:
            self.negative_time = time
        if self.negative_rate is None and observation.numbers.get("least_tumbling", 1.0) < 0:
            where = (
                f"{x} = {observation.numbers[f'least_tumbling_{x}']:.6g}" for x in scheme.mesh.axes
            )
            self.negative_rate = f"{', '.join(where)}, t = {time:.6g}"
        if observation.peaks:
            self.place, self.half_width, _ = min(
                observation.peaks, key=lambda peak: peak.half_width
            )
            self._watch_drift(scheme, observation)
        self._follow_climb(
            time, height, (_MESH_ERROR[scheme.order] / row["peak_cells"]) ** scheme.order
        )

    def _watch_resolution(self, scheme: Scheme, observation: Observation) -> None:
        row, least = observation.row, min(LEAST_PEAK_CELLS[scheme.order], *scheme.mesh.shape)
        steep_front = scheme.model.forms_fronts and row["front_cells"] < _LEAST_FRONT_CELLS
        self.rough_start &= steep_front
        coarse = [
            key
            for name, (key, limit) in _TAILS.items()
            if observation.numbers.get(name, 0.0) > limit * row["rho_max"]
        ]
        if scheme.model.quadrature_error > _NOTICED:
            coarse.append("grid.velocities")
        turning = scheme.turning_error and scheme.turning_error * self._streaming(
            scheme, observation
        )
        if turning > _NOTICED_AT_FIRST_ORDER:
            coarse.append("grid.angles")
        narrow_peak = row["peak_cells"] < least or row["grad_s_max"] > scheme.steepest_sensed
        if narrow_peak or (steep_front and not self.rough_start):
            coarse.append("grid.cells")
        for key in coarse:
            self.too_coarse.setdefault(key, self.time)
        self.resolved &= not coarse
        if self.resolved and not self.rough_start:
            self.resolved_until = row["time"]

    def _streaming(self, scheme: Scheme, observation: Observation) -> float:
        """From 0 to 1: how far a free run has outgrown the narrowest that a peak has been."""
        model, widths = scheme.model, [peak.half_width for peak in observation.peaks]
        self.narrowest = min([self.narrowest or scheme.case.grid.extent, *widths])
        run = -model.eps * model.v_max * math.expm1(-observation.row["time"] / model.eps**2)
        return min(1.0, (run / (_FREE_RUN * self.narrowest)) ** 2)

    def _watch_walls(self, scheme: Scheme, observation: Observation) -> None:
        """Follow the second moment m that walls hold back: ε²/λ m'' + m' = 2 D ∮ ρ x·n."""
        mesh, model, row = scheme.mesh, scheme.model, observation.row
        at_wall, passed = observation.at_walls, row["time"] - self.time
        if self.free_space is None:
            unbounded = not model.chemicals and model.growth == ZERO
            self.free_space = unbounded and (row["time"] > 0 or at_wall < 0.1 * row["rho_max"])
        if not self.free_space or self.wall_time is not None:
            return
        diffusivity = model.diffusivity if math.isfinite(model.diffusivity) else model.spread
        push = 2 * diffusivity * at_wall * mesh.dimensions * mesh.volume
        memory = model.eps**2 * diffusivity / model.spread
        self.wall_push += (push - self.wall_push) * (-math.expm1(-passed / memory) if memory else 1)
        self.wall_effect += passed * self.wall_push
        if max(self.wall_effect / row["second_moment"], at_wall / 2 / row["rho_max"]) > _NOTICED:
            self.wall_time = row["time"]

    def _watch_drift(self, scheme: Scheme, observation: Observation) -> None:
        """Add up the pull on a spike while that is too weak to take it across fixed cells."""
        model, extent = scheme.model, scheme.case.grid.extent
        if not (scheme.slowest_drift and model.uses_potential):
            return
        narrow = (peak for peak in observation.peaks if peak.half_width < _SPIKE * extent)
        if left := [peak for peak in narrow if not scheme.carries(peak.position)]:
            peak = min(left, key=lambda peak: peak.half_width)
            pull = scheme.mesh.pull(observation.fields["rho"], peak.position, _NOTICED * extent)
            slowest = max(scheme.slowest_drift, (2 / peak.cells) ** 2)  # its push on itself
            drift = model.sensitivity * pull
            if abs(drift) * peak.half_width < slowest * model.diffusivity:
                self.lost_drift += drift * (observation.row["time"] - self.time)
                self.lost_place = peak.position

    def _watch_pace(self, scheme: Scheme, time: float, height: float) -> None:
        """Every so many steps, project how many are left; a run nearing a blow-up is no crawl."""
        self.looks += 1
        if self.looks % _WINDOW or not scheme.controls_step:
            return
        (then, before), self.window = self.window, [time, height]
        left = _WINDOW * (scheme.case.time.end - time) / max(time - then, 1e-300)
        was_slow, self.slow = self.slow, None
        if (
            left > _MANY_STEPS
            and height < 2 * before
            and not scheme.model.events.is_in_passing_pulse(time)
        ):
            self.slow = (
                f"At t = {time:.6g} the steps are about {(time - then) / _WINDOW:.1e} long, so at "
                f"this pace {left:.0e} more are needed. The solution changes that quickly, as when "
                "a narrow peak travels or a model oscillates. To finish sooner, lower time.end or "
                "grid.cells, or raise time.tolerance or model.eps."
            )
            if not was_slow:
                logging.getLogger("daskchemo").warning("Warning: %s", self.slow)

    def _follow_climb(self, time: float, height: float, rate_error: float) -> None:
        self.time_error += (time - self.time) * rate_error
        self.time, self.rate_error = time, rate_error
        follow_climb(self.rise, time, height)

    def attributes(self, scheme: Scheme, steepest: float, step_error: float) -> dict[str, Any]:
        """What the store's root says about how far the run can be trusted."""
        found: dict[str, Any] = {
            "resolved": self.resolved and not self.rough_start,
            "resolved_until": self.resolved_until,
            "mass_drift": self.mass_drift,
            "warnings": self._unresolved(scheme) + self._warnings(scheme, step_error),
        }
        if scheme.case.grid.refine == "none" or not scheme.model.can_blow_up or len(self.rise) < 8:
            return found
        estimate = extrapolate(self.rise, self.time)
        if estimate is None:
            return found
        model = scheme.model
        if math.isnan(model.sensitivity):
            may_stall = 0 < model.eps * model.v_max < self.half_width
        else:
            may_stall = 0 < model.eps * model.sensitivity * steepest < model.v_max
        if may_stall:
            found["warnings"].append(
                f"max ρ is heading for the Keller–Segel blow-up at t = {estimate.time:.6g}, but "
                "the peak is still wider than ε, and may stall there. Raise time.stop_density or "
                "grid.max_cells to see whether this model blows up."
            )
        else:
            found["blow_up_time"] = estimate.time
            from_mesh = self.time_error + (estimate.time - self.time) * self.rate_error
            found["blow_up_uncertainty"] = estimate.spread + from_mesh
            found["blow_up_exponent"] = estimate.exponent
            digits = 3 - math.floor(math.log10(self.half_width))  # the rest is round-off
            found["blow_up_place"] = (np.round(self.place, digits) + 0.0).tolist()
        return found

    def _unresolved(self, scheme: Scheme) -> list[str]:
        since = dict(self.too_coarse)
        if self.rough_start or not (self.resolved or since):  # format 1 did not name the key
            since.setdefault("grid.cells", self.resolved_until)
        mend = ', or set grid.refine = "graded" with time.scheme = "auto"'
        if scheme.case.grid.refine == "graded":
            mend = " and grid.max_cells"
        causes = {
            "grid.cells": "the cells are too wide for a peak or a front, so later values depend "
            f"on the grid and a plateau may hide a blow-up. Raise grid.cells{mend}.",
            "grid.velocities": "there are too few speeds to follow f, so later values depend on "
            "their number. Raise grid.velocities.",
            "grid.angles": "there are too few directions to follow f, so later values depend on "
            "their number. Raise grid.angles.",
        }
        return [f"Unresolved after t = {time:.6g}: {causes[key]}" for key, time in since.items()]

    def _warnings(self, scheme: Scheme, step_error: float) -> list[str]:
        case = scheme.case
        warnings = [self.slow] if self.slow and self.time < case.time.end else []
        if self.wall_time is not None:
            edge = "open edge" if case.grid.edge == "open" else "wall"
            warnings.append(
                f"By t = {self.wall_time:.6g} the {edge} has changed ρ or its second moment by "
                f"over {_NOTICED:.0%}. Raise grid.extent to model free space."
            )
        if abs(self.lost_drift) > max(_SPIKE * case.grid.extent, self.half_width):
            at_seam = case.periodic and abs(self.lost_place) > (1 - _NOTICED) * case.grid.extent
            other = ", or turn the initial data away from the ends" if at_seam else ""
            warnings.append(
                f"The peak at {self.lost_place:.6g} is so narrow that its cells can hold it back, "
                f"and it may be misplaced by up to {abs(self.lost_drift):.0e}. Raise model.eps, "
                f"which widens it{other}."
            )
        if self.negative_rate is not None:
            warnings.append(
                f"model.tumbling = {case.model.tumbling!r} makes the tumbling rate 1 + εa negative "
                f"at {self.negative_rate}, so f is no longer a density of cells. Lower model.eps, "
                "or bound the formula below by -1/eps."
            )
        if self.negative_time is not None:
            finer = "grid.cells" if scheme.mesh.dimensions == 1 else "grid.cells or grid.angles"
            warnings.append(
                f"f turned negative at t = {self.negative_time:.6g} (see f_min), which the true "
                f"solution never does while every rate is positive. Raise {finer}."
            )
        if step_error > _COARSE_STEP:
            warnings.append(
                f"time.step = {case.time.step} is too long to be accurate: one step changed ρ by "
                f'{step_error:.1e} more or less than it should. Lower it, or use "auto".'
            )
        return warnings
