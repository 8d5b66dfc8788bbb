"""Ticks for log axes on paper, at any range.

Matplotlib labels a narrow range as 2.05 × 10¹, and may leave a wide one with two labels.
"""

import math
from typing import Any

import numpy as np
from matplotlib import ticker

from ..compute.arrays import Array

_FEWEST, _MOST = 4, 9


def log_ticks(low: float, high: float) -> Array:
    """Round values between two positive limits.

    They are powers of ten if there are enough of those, else 1, 2 and 5 times the powers, else
    evenly spaced, since a log axis is nearly linear over less than a decade.
    """

    def inside(values: Any) -> Array:
        slack = 1e-9 * min(1.0, 1 - low / high)
        return np.array([v for v in values if low * (1 - slack) <= v <= high * (1 + slack)])

    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for stride in (1, 2, 3, 4, 5, 10, 20, 30, 50, 100):
        powers = inside(float(f"1e{n}") for n in exponents if n % stride == 0)
        if len(powers) <= _MOST:
            break
    if len(powers) >= _FEWEST:
        return powers
    multiples = inside(float(f"{m}e{n}") for n in exponents for m in (1, 2, 5))
    if len(multiples) > _MOST:
        return inside(float(f"{m}e{n}") for n in exponents for m in (1, 3))
    if len(multiples) >= _FEWEST:
        return multiples
    locator = ticker.MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=_FEWEST)
    even = inside(locator.tick_values(low, high))
    return even if len(even) <= _MOST else even[::2]


def log_labels(ticks: Any) -> list[str]:
    """Plain numbers where all are short, as 20.5 is, and otherwise multiples of powers of ten."""
    parts = [f"{tick:.13e}".split("e") for tick in ticks]
    mantissas = [mantissa.rstrip("0").rstrip(".") for mantissa, _ in parts]
    only_powers = set(mantissas) == {"1"}
    if not only_powers and all(1e-3 <= tick < 1e5 for tick in ticks):
        return [f"{tick:.14g}" for tick in ticks]
    factors = ["" if mantissa == "1" else rf"{mantissa}\times" for mantissa in mantissas]
    return [
        rf"$\mathdefault{{{factor}10^{{{int(exponent)}}}}}$"
        for factor, (_, exponent) in zip(factors, parts, strict=True)
    ]


class _Locator(ticker.Locator):
    def __call__(self) -> Any:
        return self.tick_values(*self.axis.get_view_interval())  # type: ignore[union-attr]

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return log_ticks(min(vmin, vmax), max(vmin, vmax))

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        default = ticker.LogLocator()
        default.set_axis(self.axis)
        return default.nonsingular(v0, v1)


class _Formatter(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return log_labels([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        return log_labels(values)


def label_log_axis(axis: Any) -> None:
    """Give a Matplotlib axis these ticks if it is logarithmic. Ticks that a user chose stay."""
    if axis.get_scale() != "log":
        return
    if isinstance(axis.get_major_locator(), ticker.LogLocator):
        axis.set_major_locator(_Locator())
    if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
        axis.set_major_formatter(_Formatter())
    axis.set_minor_formatter(ticker.NullFormatter())
