"""Cases whose answers are known without this code, at ε = 1 and one speed of 1.

With α the mean cosine of a turn, a heading is forgotten at the rate γ = λ(1 - α) + (d - 1)D_r.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import daskchemo

BOUND = 2.04  # a stated noise over its standard error: Student's t for 31 degrees of freedom
MOMENTS = {"mean_x": {"mean": "x"}, "square_x": {"mean": "x^2"}}
MEMORY: dict[str, Any] = {
    "model": {"eps": 1, "speeds": [1], "rate": "2/(1 + exp(3*(C - m)))"},
    "internal": {"m": {"change": "(C - m)/2", "initial": "C"}},
    "chemicals": {"C": {"given": "0.5*x*cos(w*t)"}},
    "parameters": {"w": 0.2},
    "initial": {"density": 1},
    "grid": {"extent": 10},
    "time": {"end": 40},
    "measures": MOMENTS,
}


class Law(NamedTuple):
    title: str
    case: dict[str, Any]
    values: dict[str, tuple[float, float]]  # of some results, each with its own standard error
    since: float | None = None  # if given, the values are gains since this time


class Outcome(NamedTuple):
    name: str
    found: float
    expected: float
    error: float  # the standard error of their difference

    @property
    def score(self) -> float:
        return (self.found - self.expected) / self.error


def outcomes(law: Law, particles: int, seed: int) -> list[Outcome]:
    """The run has the fewest frames that the law needs, so its steps are as long as can be."""
    frames = [law.since] if law.since else 1
    keys = {"grid.particles": particles, "initial.seed": seed, "time.frames": frames}
    run = daskchemo.run(law.case, set=keys, estimate=False, progress=False)
    history, found = run["diagnostics"].to_dataset(), []
    for name, (expected, doubt) in law.values.items():
        last = float(history[name][-1])
        gain = last - (0.0 if law.since is None else float(history[name].sel(time=law.since)))
        error = math.hypot(run.attrs["noise"][name] * last / BOUND, doubt)
        found.append(Outcome(name, gain, expected, error))
    return found


def free(geometry: str, end: float, **model: Any) -> dict[str, Any]:
    """A cloud of unit mass that reaches no wall."""
    place = {"line": "x^2", "plane": "(x^2 + y^2)"}.get(geometry, "r^2")
    return {
        "model": {"geometry": geometry, "eps": 1, "speeds": [1], "kernel": "none", **model},
        "initial": {"density": f"exp(-4*{place})", "mass": 1},
        "grid": {"extent": end + 3, "cells": 128 if geometry == "plane" else 800},
        "time": {"end": end},
    }


def spreading(title: str, geometry: str, alpha: float, **model: Any) -> Law:
    """The mean squared distance gains 2(γt - 1 + exp(-γt))/γ² (Lovely and Dahlquist, 1975)."""
    seen, end = {"line": 1, "sphere": 3}.get(geometry, 2), 4.0
    dimensions, rotation = model.get("dimensions", seen), model.get("rotational_diffusivity", 0)
    gamma = model.get("rate", 1) * (1 - alpha) + (dimensions - 1) * rotation
    gain = 2 * (gamma * end - 1 + math.exp(-gamma * end)) / gamma**2 * seen / dimensions
    return Law(title, free(geometry, end, **model), {"second_moment": (gain, 0.0)}, 0.0)


def flicking(geometry: str) -> Law:
    """Twice the double integral of the correlation (1 - t/2)exp(-t) (Taktikos and others, 2013)."""
    case, gain = free(geometry, 3.0, turn_angles=[180, 90]), 3 * (1 - math.exp(-3))
    return Law(f"Run, reverse and flick, {geometry}", case, {"second_moment": (gain, 0.0)}, 0.0)


def changing_rate(title: str, formula: str, rate: Any) -> Law:
    """d⟨x²⟩/dt = 2⟨xv⟩ and d⟨xv⟩/dt = 1 - λ(t)⟨xv⟩. The run has one or two steps."""
    solved = solve_ivp(
        lambda t, y: [2 * y[1], 1 - rate(t) * y[1]], (0, 4), [0, 0], rtol=1e-10, max_step=1e-2
    )
    return Law(title, free("line", 4.0, rate=formula), {"second_moment": (solved.y[0, -1], 0)}, 0.0)


def resting() -> Law:
    """A share λτ/(1 + λτ) rests, and the others' runs are as before."""
    case, gain = free("plane", 4.0, tumble_time=0.5), 2 * (3 + math.exp(-4)) / 1.5
    return Law("Tumbles that take time, plane", case, {"second_moment": (gain, 0.0)}, 0.0)


def drifting(title: str, alpha: float, **model: Any) -> Law:
    """With m′ = (C - m)/τ and the rate 1 - g(C - m), it is g(1 - α)∇C/(dγ(γ + 1/τ))."""
    gain, memory, dimensions, since, end = 0.05, 2.0, model.get("dimensions", 1), 12.0, 72.0
    gamma = 1 - alpha + (dimensions - 1) * model.get("rotational_diffusivity", 0)
    drift = gain * (1 - alpha) / (dimensions * gamma * (gamma + 1 / memory))
    case = free("line", end, rate=f"1 - {gain}*(C - m)", **model) | {
        "internal": {"m": {"change": f"(C - m)/{memory}", "initial": "C"}},
        "chemicals": {"C": {"given": "x"}},
        "measures": MOMENTS,
    }
    return Law(title, case, {"mean_x": (drift * (end - since), 0.0)}, since)


def _climbing_in_a_sphere() -> Law:
    case = {
        "model": {"geometry": "sphere", "eps": 0.4, "speeds": [1], "tumbling": "-2*tanh(along(S))"},
        "chemicals": {"S": {"given": "2*exp(-r^2)"}},
        "initial": {"density": "exp(-r^2)"},
        "grid": {"extent": 8, "cells": 800},
        "time": {"end": 1},
        "measures": {"square_r": {"mean": "r^2"}},
    }
    return Law("Climbing in a sphere, at ε = 0.4", case, {"square_r": (2.3566, 0.0008)})


_STEADY = MEMORY | {"parameters": {"w": 0}, "time": {"end": 30}}
_ECOLI = {"dimensions": 3, "turn_weight": "1 + cos(angle)", "rotational_diffusivity": 0.1}
# The first two and the last are by separate Monte Carlo codes.
LAWS = [
    Law("Memory, oscillating", MEMORY, {"mean_x": (1.895, 0.003), "square_x": (30.24, 0.02)}),
    Law("Memory, steady", _STEADY, {"mean_x": (6.724, 0.002), "square_x": (56.15, 0.02)}),
    spreading("No signal, line", "line", 0.0),
    spreading("Turns of 60°, line", "line", 0.5, turn_angles=60),
    spreading(
        "Turns of 120° and D_r, plane", "plane", -0.5, turn_angles=120, rotational_diffusivity=0.3
    ),
    spreading("Weight 1 + cos, radial", "radial", 0.5, turn_weight="1 + cos(angle)", rate=2),
    spreading("Weight 1 + cos and D_r, line in 3D", "line", 1 / 3, **_ECOLI),
    spreading("Only D_r, sphere", "sphere", 0.0, rate=0, rotational_diffusivity=0.5),
    spreading(
        "Turns of 70°, plane in 3D",
        "plane",
        math.cos(math.radians(70)),
        turn_angles=70,
        dimensions=3,
    ),
    flicking("sphere"),
    flicking("plane"),
    resting(),
    changing_rate("A rate that swings", "2 + 1.9*sin(5*t)", lambda t: 2 + 1.9 * np.sin(5 * t)),
    changing_rate(
        "A rate that jumps", "where(mod(t, 1) < 0.2, 8, 0.1)", lambda t: 8 if t % 1 < 0.2 else 0.1
    ),
    drifting("Weak gradient, line", 0.0),
    drifting("Weak gradient, weight 1 + cos and D_r in 3D", 1 / 3, **_ECOLI),
    _climbing_in_a_sphere(),
]
