"""The rough error of a run of particles: its noise, plus what a coarser run shows beyond noise.

The run's own families give its noise, unless its cells act on one another, which may amplify noise
or damp it. Then the scatter of a few *replicas* does: smaller runs with other random numbers.
"""

import math

import numpy as np
from scipy import special

from ..compute.arrays import Array
from .rough_error import LIMIT, Errors, RoughError
from .stored_run import StoredRun, distances

_RICHARDSON = 2**1.9 - 1  # the gap to a run on half the cells, over the error
# A gap counts only beyond these multiples of its own bound on noise: in L¹, and for one number.
_BEYOND_IN_L1, _BEYOND = 1.15, 1.5
_TOP = 0.8  # of max ρ: the cells over which replicas show the noise of a peak
_NOISE_OF_A_PARABOLA = 0.5  # how much of the noise in max ρ looks like a peak within a cell


def sampled_error(run: StoredRun, noise: Errors, companions: list[StoredRun]) -> RoughError:
    """`noise` is that which the run's families show. The first companion is the coarser one."""
    end, (coarser, *replicas) = run.attributes["final"]["time"], companions
    if any(end not in one.frames for one in companions):
        return RoughError.unknown(0.0)
    counted, noise = noise, _with_replicas(run, noise, replicas) if replicas else noise
    mesh = _beyond_noise(run, coarser, noise, counted)
    total = {name: min(1.0, noise.get(name, 0.0) + error) for name, error in mesh.items()}
    found = RoughError({name: total[name] for name in ("rho_max", *run.case.cell_fields)})
    found.chemicals = {word: total[word] for word in _solved(run)}
    found.noise, found.beyond_noise, found.worst = noise, mesh, max(found.errors.values())
    name = max([*found.errors, *found.chemicals], key=mesh.__getitem__)
    if mesh[name] > LIMIT:
        found.until, found.excess = 0.0, (name, end, mesh[name])
    return found


def _solved(run: StoredRun) -> list[str]:
    return [word for word, one in run.case.chemicals.items() if one.given is None]


def _with_replicas(run: StoredRun, counted: Errors, replicas: list[StoredRun]) -> Errors:
    """A replica with n of the N particles differs from the run by √(1 + N/n) times its error.

    The bounds are Student's, and a field's is never below the noise of counting.
    """
    final, count = run.attributes["final"], len(replicas)
    scale = (1 + run.case.particles / replicas[0].case.particles) ** -0.5
    two_sided, found = float(special.stdtrit(count, 0.975)), dict(counted)
    one_sided = float(special.stdtrit(count - 1, 0.95)) * math.sqrt(1 + 1 / count)

    def bound(gaps: Array, value: float) -> float:
        return float(two_sided * scale * np.sqrt(np.mean(np.square(gaps))) / (abs(value) or 1e-100))

    heights = {"rho_max", *(f"max_{word}" for word in run.case.species)}
    for name in (name for name in counted if name in final and name not in heights):
        others = np.array([one.attributes["final"].get(name, np.inf) for one in replicas])
        found[name] = min(1e100, bound(others - final[name], final[name]))
    for word in (*run.case.cell_fields, *_solved(run)):
        apart = [distances(run, one, final["time"], [word])[word] for one in replicas]
        sizes = scale * np.array([gap / (size or 1.0) for gap, size in apart])
        found[word] = max(
            counted.get(word, 0.0), float(sizes.mean() + one_sided * sizes.std(ddof=1))
        )
        if word in run.case.cell_fields:
            own = np.nan_to_num(run.read(word, final["time"]))
            top, height = own >= _TOP * own.max(), "rho_max" if word == "rho" else f"max_{word}"
            gaps = [
                (np.nan_to_num(x.read(word, final["time"])) - own)[top].mean() for x in replicas
            ]
            found[height] = max(counted[height], bound(np.array(gaps), own.max()))
    return found


def _beyond_noise(run: StoredRun, coarser: StoredRun, noise: Errors, counted: Errors) -> Errors:
    """The error from the mesh and steps, by Richardson's rule. What noise hides is missed."""
    final, theirs = run.attributes["final"], coarser.attributes
    time, ratio = final["time"], run.case.particles / coarser.case.particles
    pair = (run, coarser) if coarser.case.fineness < 1 else (coarser, run)
    richardson = _RICHARDSON if coarser.case.fineness < 1 else 1 - 1 / (1 + _RICHARDSON)

    def of_gap(name: str) -> float:
        """The bound on the noise of the gap; for a density, that on the companion's cells."""
        if name not in (*run.case.cell_fields, "rho_max"):
            return noise.get(name, 0.0) * math.sqrt(1 + ratio)
        amplified = noise[name] / counted[name] if counted[name] else 1.0
        return float(theirs["noise"][name] * amplified * math.sqrt(1 + 1 / ratio))

    found = {}
    for word, (gap, size) in distances(*pair, time, [*run.case.cell_fields, *_solved(run)]).items():
        relative = min(gap / size, 1e6) if size else float(gap > 0)
        found[word] = math.sqrt(max(0.0, relative**2 - (_BEYOND_IN_L1 * of_gap(word)) ** 2))
    (average, peak), (_, other) = run.peak(time), coarser.peak(time)
    values = {x: (final[x], theirs["final"].get(x, math.inf)) for x in noise if x in final}
    for name, (ours, others) in (values | {"rho_max": (peak, other)}).items():
        gap = min(1e100, abs(others - ours) / (abs(ours) or 1e-100))
        found[name] = gap * (gap > _BEYOND * of_gap(name))
    found = {name: gap / richardson for name, gap in found.items()}
    hidden = (peak - average) / (peak or 1.0) - _NOISE_OF_A_PARABOLA * noise["rho_max"]
    found["rho_max"] += max(0.0, hidden)
    return found
