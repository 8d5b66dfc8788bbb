"""The error of a search's result, and whether it meets the accuracy, as root attributes."""

import math
from collections.abc import Iterable

from ...model import Model
from ...simulation.record import Attributes
from ...simulation.resolution import poles
from ...simulation.rough_error import LIMIT
from .estimate import Estimate
from .outcome import BLOW_UP, MEASURE, Errors, error_name
from .search import Search


def verdict(search: Search, obstacle: str) -> Attributes:
    """`error`, the time that it holds for, whether the accuracy was met, and if not, why."""
    estimate, accuracy = search.estimate, search.accuracy
    assert estimate
    finest, time = estimate.finest, estimate.time
    trials = [
        {
            name: getattr(run.setting, name)
            for name in ("cells", "velocities", "angles", "tolerance")
        }
        | {"steps": run.steps, "work": run.work}
        for run in search.known.values()
    ]
    found: Attributes = {"accuracy_met": False, "trials": trials}
    if finest.failed:
        return found
    errors = estimate.total(time)
    if finest.ending == "blown up" and finest.status == "stop_density":
        time = estimate.last_accurate_time()
        errors |= {name: error for name, error in estimate.total(time).items() if name != BLOW_UP}
    if BLOW_UP in errors:
        errors[BLOW_UP] += finest.fit_spread
        found["blow_up_uncertainty"] = errors[BLOW_UP] * finest.attrs[BLOW_UP]
    obstacle = obstacle or _early_end(estimate, errors[estimate.targets[0]])
    if not (obstacle or finest.attrs["resolved"]):
        obstacle = _unresolved_on_the_way(estimate)
        said = [text for text in finest.attrs["warnings"] if not text.startswith("Unresolved")]
        overruled = {"resolved": True, "resolved_until": finest.attrs["final"]["time"]}
        found |= {} if obstacle else overruled | {"warnings": said}
    reached = estimate.worst(errors)
    if finest.ending == "blown up" and finest.status != "stop_density":
        time, errors = (
            finest.attrs["final"]["time"],
            errors | dict.fromkeys(errors.keys() - {BLOW_UP}, 1.0),
        )
    # A measure near 0 may be off by many times its value. One with no value has no error.
    values = finest.measures_at(time)
    own = {name: errors.pop(name) for name in values}
    errors = _by_stored_name(errors, finest.case.species)
    found["error"] = {name: min(1.0, float(x)) for name, x in (errors | estimate.shares()).items()}
    found["error"] |= {
        n.removeprefix(MEASURE): x for n, x in own.items() if math.isfinite(values[n])
    }
    found |= {"error_time": time, "accuracy_met": not obstacle}
    rough = (
        (BLOW_UP,) if estimate.targets == (BLOW_UP,) else ("rho_max", "rho", *finest.case.species)
    )
    found["estimated_error"] = {name: found["error"][name] for name in rough}
    if obstacle and reached > LIMIT and finest.attrs["resolved"]:
        found |= {"resolved": False, "resolved_until": estimate.last_accurate_time(LIMIT, 0)}
    if obstacle:
        what = (
            "the blow-up time"
            if estimate.targets == (BLOW_UP,)
            else f"the values at t = {time:.6g}"
        )
        size = f"about {reached:.1e}" if reached < 1 else "100% or more"
        found["warnings"] = [
            f"The accuracy of {accuracy:g} was not reached: {obstacle}. The error in {what} is "
            f"{size}.",
            *finest.attrs["warnings"],
        ]
    return found


def _by_stored_name(errors: Errors, species: Iterable[str]) -> Errors:
    """A species' error in L¹ goes by its name. That also bounds the error in its mass."""
    found = dict(errors)
    for name in species:
        found[name] = found[f"mass_{name}"] = found.pop(error_name(name, "rho"))
        found[f"max_{name}"] = found.pop(error_name(name, "rho_max"))
    return found


def _unresolved_on_the_way(estimate: Estimate) -> str:
    """Meshes that agree overrule a run's own doubts, unless they differ on how high a peak got."""
    if poles(Model.of(estimate.finest.case)):
        return "a formula has a pole"
    if estimate.targets == (BLOW_UP,):
        return ""
    since = min(time for time in estimate.finest.frames if time > 0)
    coarse, fine = (
        run.diagnostic("rho_max")[run.diagnostic("time") >= since].max(initial=0.0)
        for run in estimate.runs[-2:]
    )
    if abs(coarse - fine) <= 2 * LIMIT * fine:
        return ""
    return "the meshes agree at the end, but not on the height of an earlier peak"


def _early_end(estimate: Estimate, error: float) -> str:
    """Why a search that converged has still not given what was asked."""
    finest = estimate.finest
    if finest.ending == "blown up" and finest.status != "stop_density":
        return (
            f"the solution blows up at t = {finest.blow_up_time:.6g}, before time.end; ρ is that "
            f"accurate up to t = {estimate.last_accurate_time():.6g}"
        )
    if finest.ending == "blown up" and error > estimate.accuracy:
        return "the blow-up time is extrapolated too far; raise time.stop_density"
    if finest.ending == "stopped" and finest.status != "stop_density":
        return f"the run ends before time.end, as {finest.attrs['message']}"
    if estimate.time == 0:
        return "the run stops before its first frame; raise time.frames or lower time.end"
    return ""
