"""Watching a run for the signs that its numbers should not be published."""

from dataclasses import dataclass, field
from typing import Any

from ..schemes import Scheme
from .blow_up import extrapolate
from .watch import Look

# Cells across a peak at half height. With fewer, max ρ is several percent off and may stall
# where the true solution blows up. Numerical diffusion stalls a first-order scheme much sooner.
LEAST_PEAK_CELLS = {1: 24.0, 2: 8.0}
# The solution's pace is off by at most about (this / cells across the peak) ** order. These are
# set so that the uncertainty covers the error of every known blow-up time in the tests.
_MESH_ERROR = {1: 4.0, 2: 2.5}
_AT_WALL = 1e-3  # of the mean density
_NEGATIVE = 1e-5  # of the largest ρF
_COARSE_STEP = 1e-3


@dataclass
class Trust:
    resolved: bool = True
    resolved_until: float = 0.0
    wall_time: float | None = None
    negative_time: float | None = None
    mass_drift: float = 0.0
    rise: list[list[float]] = field(default_factory=list)  # [time, max ρ] as max ρ climbs
    time: float = 0.0
    rate_error: float = 0.0  # the mesh's relative error in the pace of the solution, now
    time_error: float = 0.0  # its integral: how early or late the solution may be

    def observe(self, scheme: Scheme, look: Look) -> None:
        row, at_wall = look.row, scheme.mesh.at_walls(look.fields["rho"])
        case, time, height = scheme.case, row["time"], row["rho_max"]
        mass = case.initial.mass
        self.mass_drift = max(self.mass_drift, abs((row["mass"] + row["outflow"]) / mass - 1))
        self.resolved &= row["peak_cells"] >= min(LEAST_PEAK_CELLS[scheme.order], row["cells"])
        self.resolved &= row["grad_s_max"] <= scheme.steepest_sensed
        if self.resolved:
            self.resolved_until = time
        if self.wall_time is None and at_wall * scheme.mesh.volumes.sum() > _AT_WALL * mass:
            self.wall_time = time
        floor = -_NEGATIVE * height * scheme.model.equilibrium.max()
        if self.negative_time is None and row["f_min"] < floor:
            self.negative_time = time
        self._follow_climb(
            time, height, (_MESH_ERROR[scheme.order] / row["peak_cells"]) ** scheme.order
        )

    def _follow_climb(self, time: float, height: float, rate_error: float) -> None:
        self.time_error += (time - self.time) * rate_error
        self.time, self.rate_error = time, rate_error
        if not self.rise or height < max(0.8 * self.rise[-1][1], self.rise[0][1]):
            self.rise = [[time, height]]
        elif height > 1.05 * self.rise[-1][1]:
            self.rise.append([time, height])

    def attributes(self, scheme: Scheme, steepest: float, step_error: float) -> dict[str, Any]:
        """What the store's root says about how far the run can be trusted."""
        found: dict[str, Any] = {
            "resolved": self.resolved,
            "resolved_until": self.resolved_until,
            "mass_drift": self.mass_drift,
            "warnings": self._warnings(scheme, step_error),
        }
        if scheme.case.grid.refine == "none" or not scheme.model.can_blow_up or len(self.rise) < 8:
            return found
        estimate = extrapolate(self.rise)
        if estimate is None or estimate.time < self.time:  # a run that outlives it refutes it
            return found
        model = scheme.model
        if 0 < model.eps * model.sensitivity * steepest < model.v_max:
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
        return found

    def _warnings(self, scheme: Scheme, step_error: float) -> list[str]:
        case, warnings = scheme.case, []
        if not self.resolved:
            mend = "Raise grid.cells"
            if case.grid.refine == "graded":
                mend += " and grid.max_cells"
            else:
                mend += ', or set grid.refine = "graded" with time.scheme = "auto"'
            warnings.append(
                f"Unresolved after t = {self.resolved_until:.6g}: the cells are too wide for "
                "the peak, so later values depend on the grid "
                f"and a plateau may hide a blow-up. {mend}."
            )
        if self.wall_time is not None:
            edge = "open edge" if case.grid.edge == "open" else "wall"
            warnings.append(
                f"Mass reached the {edge} at t = {self.wall_time:.6g}, so later values depend on "
                "the domain. Raise grid.extent to model free space."
            )
        if self.negative_time is not None:
            finer = "grid.cells or grid.angles" if case.radial else "grid.cells"
            warnings.append(
                f"f turned negative at t = {self.negative_time:.6g} (see f_min), which the true "
                f"solution never does. Raise {finer}."
            )
        if step_error > _COARSE_STEP:
            warnings.append(
                f"time.step = {case.time.step} is too long to be accurate: one step changed ρ by "
                f'{step_error:.1e} more or less than it should. Lower it, or use "auto".'
            )
        return warnings
