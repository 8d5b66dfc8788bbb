"""The length of the next step, for any method whose local error grows as Δt³."""

import math

# The usual safety factor and limits: see Hairer, Nørsett and Wanner, Solving Ordinary Differential
# Equations I, section II.4.
SAFETY = 0.85
_MOST_SHRINK, _MOST_GROWTH = 0.05, 5.0
AFTER_FAILURE = 0.25  # of a step that gave no result, and so no error
SHORTEST = 2e-14  # of the time: a hundred units of round-off


def next_step(dt: float, error: float) -> float:
    """From a step's error over the tolerance, whether that step was accepted or not."""
    factor = SAFETY * error ** (-1 / 3) if error else math.inf
    return dt * min(_MOST_GROWTH, max(_MOST_SHRINK, factor))


def equal_steps(span: float, longest: float) -> tuple[int, float]:
    """The number and length of the fewest equal steps over a span. Round-off adds no step."""
    number = max(1, math.ceil(span / longest * (1 - 1e-12) - 1e-6))
    return number, span / number
