"""Extrapolating a blow-up time from the growth of max ρ."""

from typing import NamedTuple

import numpy as np

_LEAST_GROWTH = 16.0  # the fit takes three doublings, and one more must come before them
LAST_MOMENT = 3e-5  # of the time; within it a peak is so narrow that its growth can be erratic


class BlowUp(NamedTuple):
    time: float
    spread: float  # of the fit alone
    exponent: float  # p in max ρ ∼ (T - t)^-p


def follow_climb(history: list[list[float]], time: float, height: float) -> None:
    """Keep the [time, max ρ] pairs of the latest rise."""
    if history and height < max(0.8 * history[-1][1], history[0][1]):
        if len(history) > 1 and time < (1 + LAST_MOMENT) * history[-1][0]:
            return
        history.clear()
    if not history or height > 1.05 * history[-1][1]:
        history.append([time, height])


def extrapolate(history: list[list[float]], now: float = 0.0) -> BlowUp | None:
    """Fit max ρ ∼ (T - t)^-p to rising [time, max ρ] pairs; None unless the fit holds.

    Under that law the times at which max ρ doubles form a geometric series, and T is its sum.
    Three overlapping windows must all show the doubling time shrinking.
    """
    times, heights = np.array(history).T
    sound = int(np.searchsorted(times, (1 - LAST_MOMENT) * times[-1])) + 1
    if heights[-1] > 2 * heights[sound - 1]:
        times, heights = times[:sound], heights[:sound]
    if len(times) < 3 or heights[-1] < _LEAST_GROWTH * heights[0]:
        return None
    logs = np.log(heights)
    marks = [_time_at(logs[-1] - n * np.log(2), logs, times) for n in (2, 1.5, 1, 0.5, 0)]
    early = [_time_at(logs[-1] - n * np.log(2), logs, times) for n in (3, 2.5)]
    marks = early + marks
    estimates, ratio = [], 1.0
    for first, middle, last in zip(marks[:3], marks[2:5], marks[4:], strict=True):
        ratio = (last - middle) / (middle - first)
        if not 0 < ratio < 0.95:
            return None
        estimates.append(last + (last - middle) * ratio / (1 - ratio))
    # An exponent that drifts moves the estimate a little at every doubling still to come.
    best, spread = estimates[-1], 2 * float(np.ptp(estimates)) / (1 - ratio)
    if best - times[-1] > 0.25 * best or np.ptp(estimates) > 0.05 * best:
        return None
    if now > (1 + LAST_MOMENT) * best:  # a run that outlives it refutes it
        return None
    return BlowUp(max(float(best), now), spread, float(-np.log(2) / np.log(ratio)))


def _time_at(level: float, logs: np.ndarray, times: np.ndarray) -> float:
    """The time at which log max ρ passed a level, from the parabola through three samples."""
    start = int(np.clip(np.searchsorted(logs, level) - 1, 0, len(logs) - 3))
    near = slice(start, start + 3)
    fit = np.polyfit(logs[near] - level, times[near] - times[start], 2)
    return float(times[start] + fit[-1])
