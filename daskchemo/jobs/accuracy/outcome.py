"""What a trial run gave, and how far apart two of them are."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...case import Case, stored_case
from ...compute.arrays import Array
from ...geometry import Mesh, geometry_of
from ...schemes import values_per_cell
from ...simulation.blow_up import extrapolate, follow_climb
from ...simulation.stored_run import frames_of
from ...store.snapshot import Snapshot
from ..compare import Profile, on_coarser
from .setting import Setting, build
from .subcell import subcell_errors

FIELDS = ("rho_max", "rho", "second_moment")
BLOW_UP = "blow_up_time"
HIGHEST = "highest"  # the largest cell average; here "rho_max" is the interpolated peak
NEAR_PEAK = "near peak"  # the largest difference over the cells within 3% of the highest
MEASURE = "measures."  # begins the name of the error of each
Errors = dict[str, float]  # relative, by quantity
_CUSP_SHARE = 0.05  # empirical: the share of a cusp's kink that the meshes' gaps do not show
# At a smooth peak, centred and one-sided parabolas rise equally far above the highest cell. A
# centred one that rises more than this many times as far is overshooting at a jump.
_AT_A_JUMP = 4.0
_NO_SIZE = 1e-100  # stands for a measure of 0, so that its relative error is a number
_DIED_OUT = 1e-6  # of the largest mass that a species has had
_IMPLICIT_COST = 15  # roughly, of one value in one step, over an explicit scheme's
_CELL_OVERHEAD = 10  # roughly, the cost of a cell's ρ and chemicals, in values of f


def error_name(field: str, quantity: str) -> str:
    """The name of the error in a quantity of ρ, or in the same quantity of a species."""
    return quantity if field == "rho" else f"species.{field}.{quantity}"


def work_per_cell(case: Case) -> int:
    return values_per_cell(case) + _CELL_OVERHEAD


class State(NamedTuple):
    mesh: Mesh
    density: Array
    peak: float  # max ρ, interpolated between the cells' centres
    share: Any = 1.0  # as in a `Profile`

    @property
    def profile(self) -> Profile:
        return Profile(self.mesh, self.density, self.share)

    def subcell_peak_error(self, may_have_cusp: bool) -> float:
        """How far the peak may stand above the highest cell's average, over its height.

        A cusp shows as second differences in the three cells at the peak that exceed those two
        cells away. On a parabola all are equal, and three are 1.5 times the outer two.
        """
        if not self.density.any():
            return 0.0
        top: Any = np.unravel_index(self.density.argmax(), self.density.shape)
        kink = 0.0
        for axis in range(self.density.ndim if may_have_cusp else 0):
            line = self.density[(*top[:axis], slice(None), *top[axis + 1 :])]
            bends = -np.diff(np.pad(line, 3, "symmetric")[top[axis] : top[axis] + 7], 2)
            kink += max(0.0, bends[1:4].sum() - 1.5 * np.maximum(bends[::4], 0).sum())
        return float(self.peak - self.density.max() + _CUSP_SHARE * kink) / self.peak

    @property
    def subcell_l1_error(self) -> float:
        """The relative L¹ distance between the cells' averages and the values at their centres.

        An average exceeds the centre's value by Δx² ρ″ / 24.
        """
        bends = 0.0
        for axis in range(self.density.ndim):
            bend = np.abs(np.diff(self.density, 2, axis)) / 24
            ends = [(1, 1) if other == axis else (0, 0) for other in range(self.density.ndim)]
            bends += self.profile.integral(np.pad(bend, ends, "edge"))
        return bends / self.profile.mass


class Outcome:
    def __init__(self, setting: Setting, run: Snapshot) -> None:
        self.setting, self.run, self.attrs = setting, run, run.attrs
        self.case, self.status = stored_case(run.attrs["case"]), run.attrs["status"]
        self.steps: int = run.attrs.get("steps", 0)
        self.blow_up_time: float | None = run.attrs.get(BLOW_UP)
        self._states: dict[tuple[float, str], State] = {}  # of one time
        self._subcell: dict[float, Errors] = {}
        self.gaps: dict[tuple[Setting, float], Errors] = {}  # from other runs of the search

    @property
    def failed(self) -> bool:
        return self.status == "failed"

    @property
    def ending(self) -> str:
        """Runs can be compared if they end alike."""
        if self.status in ("finished", "failed"):
            return str(self.status)
        return "blown up" if self.blow_up_time else "stopped"

    @cached_property
    def adaptive_steps(self) -> bool:
        """Whether its steps are chosen by a tolerance, and not by the width of the cells."""
        return bool(build(self.case).controls_step) and self.case.time.step == "auto"

    @cached_property
    def frames(self) -> dict[float, tuple[str, int]]:
        return frames_of(self.run)

    @cached_property
    def work(self) -> float:
        """Updates of one value by an explicit scheme; a core does about 1e9 in a second."""
        cells = self.diagnostic("cells").mean() if self.steps else 0.0
        cost = _IMPLICIT_COST if self.setting.scheme == "implicit" else 1
        return float(self.steps * cells * work_per_cell(self.case) * cost)

    def needs_more(self, key: str) -> bool:
        """Whether the run calls itself unresolved for want of cells, velocities or angles."""
        said = " ".join(self.attrs["warnings"])
        return not self.attrs["resolved"] and f"Raise grid.{key}" in said

    def diagnostic(self, name: str) -> Array:
        return self.run[f"diagnostics/{name}"][:]

    @cached_property
    def measures(self) -> dict[str, Array]:
        """Over the time of the diagnostics, each under the name of its error."""
        words = () if self.failed else self.case.measures
        return {MEASURE + word: self.diagnostic(word) for word in words}

    def measures_at(self, time: float) -> dict[str, float]:
        times = self.diagnostic("time") if self.measures else np.empty(0)
        return {name: float(np.interp(time, times, own)) for name, own in self.measures.items()}

    def subcell_measure_errors(self, time: float) -> Errors:
        """Relative to each measure's value."""
        if self.measures and time not in self._subcell:
            (path, row), values = self.frames[time], self.measures_at(time)
            words = (*self.case.cell_fields, *self.case.chemicals)
            fields = {word: self.run[f"{path}/{word}"][row] for word in words}
            found = subcell_errors(self.case, self.state(time).mesh, fields, time)
            self._subcell[time] = {
                MEASURE + word: _relative(error, values[MEASURE + word])
                for word, error in found.items()
            }
        return self._subcell.get(time, {})

    def has_died_out(self, species: str, time: float) -> bool:
        """Whether so little is left that it has no size for its error to be relative to."""
        times, masses = self.diagnostic("time"), self.diagnostic(f"mass_{species}")
        return bool(np.interp(time, times, masses) < _DIED_OUT * masses[times <= time].max())

    def state(self, time: float, field: str = "rho") -> State:
        if (time, field) not in self._states:
            self._states = {key: one for key, one in self._states.items() if key[0] == time}
            (path, row), geometry = self.frames[time], geometry_of(self.case)
            edges = {name: self.run[f"{path}/{name}"][:] for name in geometry.edge_names}
            volume = self.run[f"{path}/volume"][row] if self.case.domain.masked else None
            mesh, density, share = Profile.of(
                geometry.stored(self.case, edges), self.run[f"{path}/{field}"][row], volume
            )
            peak = _peak_height(density, list(edges.values())) or _NO_SIZE
            self._states[time, field] = State(mesh, density, peak, share)
        return self._states[time, field]

    @cached_property
    def fit_spread(self) -> float:
        """The relative uncertainty from extrapolating to the blow-up, which no grid reduces."""
        rise: list[list[float]] = []
        for time, height in zip(self.diagnostic("time"), self.diagnostic("rho_max"), strict=True):
            follow_climb(rise, time, height)
        fit = extrapolate(rise)
        return fit.spread / fit.time if fit else 0.0


def shared_times(runs: list[Outcome]) -> list[float]:
    return sorted(set(runs[0].frames).intersection(*(run.frames for run in runs)))


def gaps(one: Outcome, other: Outcome, time: float) -> Errors:
    """Relative differences at a time, over the values of `other`, the better run."""
    if (other.setting, time) not in one.gaps:
        one.gaps[other.setting, time] = _gaps(one, other, time)
    return dict(one.gaps[other.setting, time])


def _gaps(one: Outcome, other: Outcome, time: float) -> Errors:
    fields = other.case.cell_fields
    if one.ending != other.ending or one.failed:
        own = (error_name(f, q) for f in fields for q in ("rho_max", "rho", HIGHEST, NEAR_PEAK))
        return dict.fromkeys((*FIELDS, *own, BLOW_UP, *one.measures, *other.measures), 1.0)
    found = {
        error_name(field, quantity): gap
        for field in fields
        for quantity, gap in _apart(one.state(time, field), other.state(time, field)).items()
    }
    moments = [run.state(time).profile.second_moment or _NO_SIZE for run in (one, other)]
    found["second_moment"] = abs(moments[0] / moments[1] - 1)
    coarser = one.measures_at(time)
    for name, value in other.measures_at(time).items():
        found[name] = _relative(coarser[name] - value, value)
    if one.blow_up_time and other.blow_up_time:
        found[BLOW_UP] = abs(one.blow_up_time / other.blow_up_time - 1)
    return found


def _apart(ours: State, theirs: State) -> Errors:
    """The gaps in one density, each over that density's own size."""
    coarse, fine = sorted((ours, theirs), key=lambda state: state.mesh.cells)
    moved = on_coarser(coarse.mesh, fine.profile)
    apart = np.abs(moved - coarse.density)
    highest = [float(state.density.max()) or _NO_SIZE for state in (ours, theirs)]
    is_near = moved >= min(0.97 * moved.max(), moved.max())  # also if round-off makes all negative
    return {
        "rho_max": abs(ours.peak / theirs.peak - 1),
        HIGHEST: abs(highest[0] / highest[1] - 1),
        NEAR_PEAK: float(apart[is_near].max()) / abs(fine.peak),
        "rho": coarse.profile.integral(apart) / (abs(coarse.profile.integral(moved)) or _NO_SIZE),
    }


def _relative(error: float, value: float) -> float:
    """1 if either is missing, as a front may be."""
    ratio = abs(error) / max(abs(value), _NO_SIZE)
    return min(ratio, 1 / _NO_SIZE) if np.isfinite([error, value]).all() else 1.0


def _peak_height(density: Array, edges: list[Array]) -> float:
    """The top, over the highest cell, of the parabolas with the averages of three cells.

    The largest average depends on where the peak lies in its cell, and so converges erratically.
    Beside a jump the centred parabola overshoots on every mesh, but not that from one side.
    """
    top: Any = np.unravel_index(density.argmax(), density.shape)
    height = float(density[top])
    for axis, own in enumerate(edges):
        line = density[(*top[:axis], slice(None), *top[axis + 1 :])]
        firsts = np.clip(top[axis] - np.array([1, 0, 2]), 0, len(line) - 3)
        centred, *aside = (_rise(line, own, top[axis], first) for first in firsts)
        height += min(centred, _AT_A_JUMP * max(0.0, min(aside)))
    return height


def _rise(averages: Array, edges: Array, top: int, first: int) -> float:
    """Of the parabola for three cells from the `first`, above the `top` one and within it."""
    cuts = (edges[first : first + 4] - edges[top]) / (edges[top + 1] - edges[top])
    means = [np.diff(cuts ** (n + 1)) / np.diff(cuts) / (n + 1) for n in (2, 1, 0)]
    parabola = np.linalg.solve(np.transpose(means), averages[first : first + 3])
    return float(np.polyval(parabola, np.linspace(0, 1, 17)).max() - averages[top])
