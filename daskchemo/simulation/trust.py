"""Watching a run for the signs that its numbers should not be published."""

import logging
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..case.formula import name
from ..model import ZERO, Model
from ..model.intervals import bounds_in_run
from ..model.separation import replaced
from ..schemes import Scheme
from .blow_up import extrapolate, follow_climb
from .resolution import resolution
from .rough_error import RoughError
from .vessel_warnings import vessel_warnings
from .watch import EXTINCT, Observation

# Cells across a peak at half height. With fewer, max ρ is several percent off and may stall
# where the true solution blows up. Numerical diffusion stalls a first-order scheme much sooner.
LEAST_PEAK_CELLS = {1: 24.0, 2: 8.0}
# The solution's pace is off by at most about (this / cells across the peak) ** order. These are
# set so that the uncertainty covers the error of every known blow-up time in the tests.
_MESH_ERROR = {1: 4.0, 2: 2.5}
# The finest pattern over speeds or angles that the nodes can hold, over max ρ, at which ρ starts
# to be off by about a percent.
_TAILS = {"speed_tail": ("grid.velocities", 0.1), "angle_tail": ("grid.angles", 0.1)}
_NOTICED = 1e-2  # a relative change in an answer
_RISE = 1.05  # in max ρ, from which a peak counts as gathering
_SPIKE = 1e-4  # of the extent
_LONG = 300.0  # seconds
_WINDOW = 500  # steps, over which the pace is judged
_MANY_STEPS = 2e5  # which take minutes even on a small mesh


@dataclass
class Trust:
    resolved: bool = True
    resolved_until: float = 0.0
    too_coarse: dict[str, float] = field(default_factory=dict)  # keys to raise, and since when
    whose: dict[str, str] = field(default_factory=dict)  # the population that showed each
    tallest: str = "rho"  # the population with the highest peak now
    is_narrow: bool = False  # whether some peak has too few cells now
    lowest: float = 0.0  # the least that max ρ has been
    first_mass: float | None = None
    free_space: bool | None = None  # whether the walls only cut off an unbounded problem
    wall_push: float = 0.0  # how fast the walls take from the second moment
    wall_effect: float = 0.0  # how much they have taken
    wall_time: float | None = None
    negative_time: float | None = None
    extinct_time: float | None = None
    negative_rate: str | None = None  # where and when 1 + εa first fell below 0
    negative_rate_of: str = "rho"
    mass_drift: float = 0.0
    rise: list[list[float]] = field(default_factory=list)  # [time, max ρ] as max ρ climbs
    time: float = 0.0
    rate_error: float = 0.0  # the mesh's relative error in the pace of the solution, now
    time_error: float = 0.0  # its integral: how early or late the solution may be
    half_width: float = 0.0  # of the narrowest peak
    place: Any = None  # of that peak
    lost_drift: float = 0.0  # how far a spike may have been left behind
    lost_place: float = 0.0
    looks: int = 0
    window: list[float] = field(default_factory=lambda: [0.0, 0.0])  # time and max ρ at its start
    slow: str | None = None  # why the run will take very long
    has_said_slow: bool = False
    about_the_vessel: list[str] = field(default_factory=list)

    def observe(self, scheme: Scheme, observation: Observation) -> None:
        row, time, height = observation.row, observation.row["time"], observation.row["rho_max"]
        if self.first_mass is None:
            self.first_mass = scheme.case.initial.mass or row["mass"]
            self.about_the_vessel = vessel_warnings(scheme.model, scheme.mesh)
            self._forecast(scheme, observation.numbers.get("seconds_left", 0.0))
        balance = row["mass"], row["outflow"], -row.get("produced", 0.0), -self.first_mass
        self.mass_drift = max(self.mass_drift, abs(sum(balance)) / (max(map(abs, balance)) or 1.0))
        self._watch_pace(scheme, time, height)
        if height < EXTINCT:
            self.resolved_until = time if self.resolved else self.resolved_until
            self.time, self.is_narrow = time, False
            self.extinct_time = self.extinct_time or (time if self.lowest else None)
            return
        self._watch_resolution(scheme, observation)
        self._watch_walls(scheme, observation)
        if species := scheme.case.species:
            self.tallest = max(species, key=lambda word: row[f"max_{word}"])
        most = max(one.equilibrium.max() for one in scheme.model.populations)
        if row["f_min"] >= -_NOTICED * height * most:
            self.negative_time = None
        elif self.negative_time is None:
            self.negative_time = time
        if self.negative_rate is None and observation.numbers.get("least_tumbling", 1.0) < 0:
            where = (
                f"{x} = {observation.numbers[f'least_tumbling_{x}']:.6g}" for x in scheme.mesh.axes
            )
            self.negative_rate = f"{', '.join(where)}, t = {time:.6g}"
            self.negative_rate_of = _named(scheme, observation, "least_tumbling")
        if observation.peaks:
            self.place, self.half_width, _ = min(
                observation.peaks, key=lambda peak: peak.half_width
            )
            self._watch_drift(scheme, observation)
        self._follow_climb(
            time, height, (_MESH_ERROR[scheme.order] / row["peak_cells"]) ** scheme.order
        )

    def _watch_resolution(self, scheme: Scheme, observation: Observation) -> None:
        """A narrow peak is excused while it has only ever spread, as one in initial data does."""
        row, least = observation.row, min(LEAST_PEAK_CELLS[scheme.order], *scheme.mesh.shape)
        coarse = {
            key: _named(scheme, observation, tail)
            for tail, (key, limit) in _TAILS.items()
            if observation.numbers.get(tail, 0.0) > limit * row["rho_max"]
        }
        for one in scheme.model.populations:
            if one.quadrature_error > _NOTICED and not scheme.case.has_particles:
                coarse["grid.velocities"] = one.name
        self.lowest = min(self.lowest or math.inf, row["rho_max"])
        self.is_narrow = row["peak_cells"] < least
        is_gathering = self.is_narrow and row["rho_max"] > _RISE * self.lowest
        if (is_gathering and scheme.model.attraction) or row["grad_s_max"] > scheme.steepest_sensed:
            coarse["grid.cells"] = observation.narrowest
        if self.is_narrow and "grid.cells" not in self.too_coarse:
            self.whose["grid.cells"] = observation.narrowest
        for key, word in coarse.items():
            self.whose.setdefault(key, word)
            self.too_coarse.setdefault(key, self.resolved_until if self.resolved else self.time)
        self.resolved &= not coarse
        if self.resolved and not self.is_narrow:
            self.resolved_until = row["time"]

    def _watch_walls(self, scheme: Scheme, observation: Observation) -> None:
        """Follow the second moment m that walls hold back: ε²/λ m'' + m' = 2 D ∮ ρ x·n."""
        mesh, model, row = scheme.mesh, scheme.model, observation.row
        at_wall, passed = observation.at_walls, row["time"] - self.time
        if self.free_space is None:
            grid = scheme.case.grid
            is_vessel = any(x is not None for x in (grid.x, grid.y, grid.r, grid.inside))
            is_papers = model.uses_potential or not scheme.case.beyond_the_paper
            unbounded = is_papers and not (is_vessel or model.forms_fronts or scheme.case.boundary)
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
        if self.looks % _WINDOW or not scheme.controls_step or scheme.case.coarsening:
            return
        (then, before), self.window = self.window, [time, height]
        left = _WINDOW * (scheme.case.time.end - time) / max(time - then, 1e-300)
        self.slow = None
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
            if not self.has_said_slow:
                self.has_said_slow = True
                logging.getLogger("daskchemo").warning("Warning: %s", self.slow)

    def _forecast(self, scheme: Scheme, seconds: float) -> None:
        """Particles know their cost at the start, from how often they tumble."""
        if seconds > _LONG and not scheme.case.coarsening:
            case, hours = scheme.case, seconds / 3600
            took = f"{60 * hours:.0f} minutes" if hours < 2 else f"{hours:.2g} hours"
            self.slow = (
                f"This run will take roughly {took}, since each of {case.particles:,} particles "
                f"makes every one of its tumbles, at model.eps = {case.model.eps:g}. To finish "
                "sooner, lower grid.particles or time.end, or raise model.eps: the cost goes "
                "as 1/ε²."
            )
            logging.getLogger("daskchemo").warning("Warning: %s", self.slow)

    def _follow_climb(self, time: float, height: float, rate_error: float) -> None:
        self.time_error += (time - self.time) * rate_error
        self.time, self.rate_error = time, rate_error
        follow_climb(self.rise, time, height)

    def attributes(
        self, scheme: Scheme, steepest: float, rough: RoughError | None, noise: dict[str, float]
    ) -> dict[str, Any]:
        """What the store's root says about how far the run can be trusted."""
        found = resolution(scheme.model, self._signs(), self.time, rough, self.whose, noise)
        found["mass_drift"] = self.mass_drift
        found["warnings"] += self._warnings(scheme)
        if scheme.case.grid.refine == "none" or not scheme.model.can_blow_up or len(self.rise) < 8:
            return found
        estimate = extrapolate(self.rise, self.time)
        if estimate is None:
            return found
        model = scheme.model.named[self.tallest]
        if math.isnan(model.sensitivity):
            may_stall = 0 < model.eps * model.is_kinetic * model.v_max < self.half_width
        else:
            may_stall = 0 < model.eps * model.sensitivity * steepest < model.v_max
        if may_stall:
            found["warnings"].append(
                f"max {'ρ' if self.tallest == 'rho' else self.tallest} is heading for the "
                f"Keller–Segel blow-up at t = {estimate.time:.6g}, but the peak is still wider "
                "than ε, and may stall there. Raise time.stop_density or grid.max_cells to see "
                "whether this model blows up."
            )
        else:
            found["blow_up_time"] = estimate.time
            if scheme.case.species:
                found["blow_up_species"] = self.tallest
            from_mesh = self.time_error + (estimate.time - self.time) * self.rate_error
            found["blow_up_uncertainty"] = estimate.spread + from_mesh
            found["blow_up_exponent"] = estimate.exponent
            digits = 3 - math.floor(math.log10(self.half_width))  # the rest is round-off
            found["blow_up_place"] = (np.round(self.place, digits) + 0.0).tolist()
        return found

    def _signs(self) -> dict[str, float]:
        """The keys that seem too low, and since when."""
        since = dict(self.too_coarse)
        if self.is_narrow or not (self.resolved or since):  # format 1 did not name the key
            since.setdefault("grid.cells", self.resolved_until)
        return since

    def _warnings(self, scheme: Scheme) -> list[str]:
        case = scheme.case
        warnings = [self.slow] if self.slow and self.time < case.time.end else []
        warnings += self.about_the_vessel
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
            term = scheme.model.terms[scheme.model.named[self.negative_rate_of].key("tumbling")]
            warnings.append(
                f"{term} makes the tumbling rate 1 + εa negative "
                f"at {self.negative_rate}, so f is no longer a density of cells. Lower model.eps, "
                "or bound the formula below by -1/eps."
            )
        if self.negative_time is not None:
            finer = "grid.cells" if scheme.mesh.dimensions == 1 else "grid.cells or grid.angles"
            warnings.append(
                f"f has been negative since t = {self.negative_time:.6g} (see f_min), which the "
                f"true solution never is while every rate is positive. Raise {finer}."
            )
        if self.extinct_time is not None and (key := _may_grow_back(scheme.model)):
            warnings.append(
                f"ρ fell below {EXTINCT:g} at t = {self.extinct_time:.6g}, and is taken to have "
                f"died out, though {key} could bring back a trace of cells."
            )
        return warnings


def _named(scheme: Scheme, observation: Observation, number: str) -> str:
    """The population that one of a reading's numbers is of."""
    return scheme.case.densities[int(observation.numbers.get(f"{number}_of", 0))]


def _may_grow_back(model: Model) -> str:
    """The key of a growth rate that can be positive where there are no cells; or else ""."""
    empty = dict.fromkeys(map(name, model.case.cell_fields), ZERO)
    for key in (one.key("growth") for one in model.populations):
        if bounds_in_run(model.case, replaced(model.explicit.get(key, ZERO), empty)).high > 0:
            return model.terms[key].key
    return ""
