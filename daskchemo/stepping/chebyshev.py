"""The Runge–Kutta–Chebyshev method of second order (Sommeijer, Shampine and Verwer, 1997).

It is explicit, yet s stages take a step some s²/3 times as long as Euler's on a diffusion. For
y' = λy and z = λΔt it multiplies y by a + b T_s(w₀ + w₁z), with T_s a Chebyshev polynomial. That is
stable within an ellipse through z = 0, of half-axes w₀/w₁ and √(w₀² - 1)/w₁.

The eigenvalues of drift and diffusion on a mesh fill such an ellipse too. One holds the other if it
is as long, and as blunt at z = 0. The damping w₀ - 1 trades length for bluntness, so any cell
Péclet number has a method: in the limit it is the one that preserves strong stability.
"""

import math
from functools import cache
from itertools import count
from typing import Any, NamedTuple

_LEAST_DAMPING = 2 / 13  # over s². It leaves at most 0.95 of a stiff mode.
_DAMPING_RATIO = 1.2  # between those that are tried
_MOST_DAMPING = 4.0  # beyond this the ellipse is as good as a circle


class Spectrum(NamedTuple):
    """An ellipse through 0 that holds the eigenvalues of a rate of change."""

    length: float  # its real half-axis: 2D/Δx² for each axis of space
    bluntness: float  # its radius of curvature at 0: u²/2D


class Stage(NamedTuple):
    """Y ← y + `last`·(Y - y) + `before_last`·(Y⁻ - y) + Δt (`rate`·L(Y) + `first_rate`·L(y)).

    y is the start of the step. Y, the stage before, stands for the share `time` of the step.
    """

    last: float
    before_last: float
    rate: float
    first_rate: float
    time: float


def local_error(change: Any, first_rate: Any, last_rate: Any, dt: Any) -> Any:
    """0.8 of the trapezoidal rule's defect, or 1.2 to 1.8 times the error of a smooth step."""
    return 0.4 * dt * (first_rate + last_rate) - 0.8 * change


def stages_for(spectrum: Spectrum, dt: float, most: int) -> tuple[Stage, ...]:
    """The fewest stages that take a stable step; none if that needs over the `most`."""
    length, bluntness = dt * spectrum.length, dt * spectrum.bluntness
    if not length + bluntness < most**2:
        return ()
    for number in range(max(2, int(math.sqrt(3 * length))), most + 1):
        for level in count():
            w0 = 1 + _LEAST_DAMPING * _DAMPING_RATIO**level / number**2
            w1 = _slope(number, w0)
            if w0 / w1 < length or w0 > 1 + _MOST_DAMPING:
                break
            if (w0 * w0 - 1) / (w0 * w1) >= bluntness:
                return _stages(number, w0)
    return ()


def _chebyshev(degree: int, x: float) -> tuple[float, float, float]:
    """T, T' and T'' at x > 1."""
    angle = math.acosh(x)
    value = math.cosh(degree * angle)
    slope = degree * math.sinh(degree * angle) / math.sinh(angle)
    return value, slope, (degree**2 * value - x * slope) / (x * x - 1)


@cache
def _slope(number: int, w0: float) -> float:
    """The w₁ that gives second order."""
    _, slope, bend = _chebyshev(number, w0)
    return slope / bend


@cache
def _stages(number: int, w0: float) -> tuple[Stage, ...]:
    """By the polynomials' own recurrence. The first is an Euler step, and needs only L(y)."""
    w1, t = _slope(number, w0), [(1.0, 0.0, 0.0), (w0, 1.0, 0.0)]
    for _ in range(2, number + 1):  # this loses fewer digits near w₀ = 1 than the closed forms
        (value, slope, bend), (old_value, old_slope, old_bend) = t[-1], t[-2]
        t.append(
            (
                2 * w0 * value - old_value,
                2 * w0 * slope - old_slope + 2 * value,
                2 * w0 * bend - old_bend + 4 * slope,
            )
        )
    w1 = t[-1][1] / t[-1][2]
    b = [t[max(j, 2)][2] / t[max(j, 2)][1] ** 2 for j in range(number + 1)]
    stages = [Stage(0.0, 0.0, 0.0, b[1] * w1, 0.0)]
    for j in range(2, number + 1):
        rate, time = 2 * w1 * b[j] / b[j - 1], w1 * b[j - 1] * t[j - 1][1]
        first_rate = -(1 - b[j - 1] * t[j - 1][0]) * rate
        stages.append(Stage(2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], rate, first_rate, time))
    return tuple(stages)
