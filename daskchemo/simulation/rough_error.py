"""A run's rough error, by Richardson's rule from its gap to a companion run on other cells.

The errors of two runs whose cells differ by a factor r, at order p, are e and rᵖ e. So e is the
gap over |rᵖ - 1|. Two runs cannot show p. It is taken a little below the scheme's order while the
gap is small, and near 1 once the gap is so large that the coarser run cannot be converging yet.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..fields.survey import TRACE_SHARE
from ..model import Model
from ..schemes.system import SPENT
from .companion import ends_in_blow_up
from .sharpness import has_layers
from .stored_run import StoredRun, distances

LIMIT = 0.05  # a run with a larger rough error is not called resolved
_LIMIT_ON_THE_WAY = 0.1  # for its earlier frames, where a passing front may err more
# Of the scheme's order above 1, the share that is assumed falls from the most to the least, and is
# halved at a gap of `_CONVERGING`. An error of 10% at first order then still gives over the limit.
_MOST_SHARE, _LEAST_SHARE, _CONVERGING = 0.95, 0.25, 0.05
_SWING = 0.03  # of max ρ, that counts as a rise or a fall
Errors = dict[str, float]


@dataclass
class RoughError:
    errors: Errors  # the root's `estimated_error`
    worst: float = 0.0  # over all the fields, the compared frames and the highest max ρ
    until: float | None = None  # the last good frame, if a later one is over the limit
    excess: tuple[str, float, float] = ("", 0.0, 0.0)  # the worst quantity then, its time and error
    is_chaotic: bool = False
    varied: tuple[str, ...] = ()  # the keys in which the companion differed
    chemicals: Errors = field(default_factory=dict)  # in L¹
    # For particles, the two parts of the error of every result: see `sampled_error.py`.
    noise: Errors = field(default_factory=dict)
    beyond_noise: Errors = field(default_factory=dict)

    @staticmethod
    def unknown(until: float) -> "RoughError":
        """For a run whose companion did not get as far."""
        return RoughError({"rho_max": 1.0, "rho": 1.0}, 1.0, until)


def rough_error(run: StoredRun, companion: StoredRun, order: int) -> RoughError:
    pair, end = _Pair(run, companion, order), run.attributes["final"]["time"]
    times = sorted(run.frames.keys() & companion.frames.keys() - {0.0})
    by_time = {time: pair.at(time) for time in times}
    good = 0.0
    for time, errors in by_time.items():
        if not max(errors.values()) <= LIMIT:
            break
        good = time
    of_time = pair.of_blow_up_time() if "blow_up_time" in run.attributes else 0.0
    if ends_in_blow_up(run.attributes, run.case):  # only its time is well conditioned
        until, excess = good if of_time > LIMIT else None, ("blow_up_time", end, of_time)
        return RoughError({"blow_up_time": of_time}, 1.0, until, excess)
    if end not in by_time:
        return RoughError.unknown(good)
    last = dict(by_time[end])
    of_cells = "rho_max", *run.case.cell_fields
    found = RoughError({name: last.pop(name) for name in of_cells}, chemicals=last)
    counts = ("cells", "velocities", "angles")
    ours, theirs = run.case.grid, companion.case.grid
    found.varied = tuple(f"grid.{n}" for n in counts if getattr(ours, n) != getattr(theirs, n))
    found.errors |= {"blow_up_time": of_time} if of_time else {}
    heights = (one.heights[1][one.heights[0] >= times[0]].max() for one in (run, companion))
    found.worst = max(pair.error(_gap(*heights)), *(max(e.values()) for e in by_time.values()))
    for time in reversed(times):
        name, error = max(by_time[time].items(), key=lambda item: item[1])
        if error > (LIMIT if time == end else _LIMIT_ON_THE_WAY):
            found.until, found.excess = good, (name, time, error)
            found.is_chaotic = found.errors["rho"] > LIMIT and _look_chaotic(run, companion, good)
            break
    return found


class _Pair:
    def __init__(self, run: StoredRun, companion: StoredRun, order: int) -> None:
        self.run, self.companion, self.order = run, companion, order
        self.ratio = 1 / companion.case.fineness
        solved = [word for word, one in run.case.chemicals.items() if one.given is None]
        species = list(run.case.species)
        self.runs = (run, companion) if self.ratio > 1 else (companion, run)  # the finer first
        # The largest that each chemical has been, in L¹.
        self.sizes = {word: size for word, (_, size) in distances(*self.runs, 0.0, solved).items()}
        self.masses = {word: x for word, (_, x) in distances(*self.runs, 0.0, species).items()}
        self.has_layers = has_layers(Model.of(run.case))

    def error(self, gap: float) -> float:
        share = max(_LEAST_SHARE, _MOST_SHARE / (1 + (gap / _CONVERGING) ** 2))
        order = 1 + (self.order - 1) * share
        return min(1.0, gap / abs(self.ratio**order - 1))

    def at(self, time: float) -> Errors:
        """Ask in order of time. A chemical that has faded is judged by what it did to the cells."""
        apart = distances(*self.runs, time, [*self.run.case.cell_fields, *self.sizes])
        found = {"rho_max": self._of_height(time)}
        for word, (gap, size) in apart.items():
            if word in self.sizes:
                size = self.sizes[word] = max(size, self.sizes[word])
            elif word in self.masses:
                size = self._size_of_species(word, size, apart["rho"][1])
            found[word] = self.error(min(1e6, gap / size) if size else float(gap > 0))
        if self.has_layers:  # both meshes may put a layer on the same face, and so err alike
            least = self.run.unplaced_share(time)
            found |= {name: max(found[name], least) for name in ("rho_max", "rho")}
        return found

    def _size_of_species(self, word: str, mass: float, total: float) -> float:
        """Its own mass, however rare it is; unless it is all but spent, or only a first trace."""
        self.masses[word], one = max(mass, self.masses[word]), Model.of(self.run.case).named[word]
        return max(mass, SPENT * self.masses[word], TRACE_SHARE * total * one.is_fed)

    def of_blow_up_time(self) -> float:
        ours, theirs = self.run.attributes, self.companion.attributes
        if "blow_up_time" not in theirs:  # it could not follow the peak as far
            return float(ours["blow_up_uncertainty"] / ours["blow_up_time"])
        return self.error(_gap(ours["blow_up_time"], theirs["blow_up_time"]))

    def _of_height(self, time: float) -> float:
        """max ρ is a cell's average, so it lies below the peak, which has an error of its own.

        The two may have opposite signs. Only half of their cancellation is relied on.
        """
        (average, peak), (_, other) = self.run.peak(time), self.companion.peak(time)
        own, hidden = self.error(_gap(peak, other)), _gap(peak, average)
        if (peak > other) == (self.ratio > 1):
            return min(1.0, own + hidden)
        return max(abs(own - hidden), max(own, hidden) / 2)


def _gap(ours: float, theirs: float) -> float:
    return float(abs(ours - theirs) / (max(ours, theirs) or 1.0))


def _look_chaotic(run: StoredRun, companion: StoredRun, since: float) -> bool:
    """Whether both swing at uneven intervals about one level, with nothing to drive them."""
    if Model.of(run.case).events.parts:
        return False
    levels = []
    for times, heights in (run.heights, companion.heights):
        later = times >= since / 2
        intervals = np.diff(_crests(times[later], heights[later]))
        if len(intervals) < 4 or intervals.std() < 0.1 * intervals.mean():
            return False
        levels.append(float(np.trapezoid(heights[later], times[later])))
    return _gap(*levels) < 0.2


def _crests(times: Array, heights: Array) -> list[Any]:
    """The times of the maxima, leaving out ripples."""
    found, extreme, sign = [], 0, -1.0
    for k, height in enumerate(heights):
        if sign * (height - heights[extreme]) > 0:
            extreme = k
        elif abs(height - heights[extreme]) > _SWING * height:
            found += [times[extreme]] * (sign > 0)
            extreme, sign = k, -sign
    return found
