"""NumPy's functions for lazy arrays, in terms of the operations that `machine_code` has.

The C library takes one value at a time, at ten times the cost of a series in vectors. So the
functions that models use most are summed here, to within a few units of round-off.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from .lazy import SPELLED_OUT, Lazy, Number, lazy, operate, rarely, scratch, stored

_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10  # in two parts; the first has few digits
# In three parts. The first two have 33 bits, so their multiples up to `_MOST_TURNS` are exact.
_HALF_PI, _MOST_TURNS = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21), 1e5
_MOST_FACTORS = 16  # in a whole power that is multiplied out


def _stands_for(original: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return lambda function: SPELLED_OUT.setdefault(original.__name__, function)


def _polynomial(x: Any, coefficients: Sequence[float]) -> Any:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _reduced(x: Any) -> tuple[Any, Any]:
    """n and exp(r) - 1, where x = n log 2 + r. Beyond ±750, exp(x) is 0 or infinite anyway."""
    x = np.clip(x, -750.0, 750.0)
    n = np.floor(x * (1 / math.log(2)) + 0.5)
    r = (x - n * _LOG_2[0]) - n * _LOG_2[1]
    return n, r * _polynomial(r, [1 / math.factorial(k) for k in range(1, 14)])


@_stands_for(np.exp)
def _exp(x: Any) -> Any:
    n, rest = _reduced(x)
    half = np.floor(0.5 * n)  # 2ⁿ itself may be out of range
    return (1 + rest) * operate("two_to", half) * operate("two_to", n - half)


@_stands_for(np.tanh)
def _tanh(x: Any) -> Any:
    n, rest = _reduced(2 * np.clip(x, -20.0, 20.0))
    scale = operate("two_to", n)
    less_one = scale * rest + (scale - 1)  # exp(2x) - 1
    return less_one / (less_one + 2)


@_stands_for(np.log)
def _log(x: Any) -> Any:
    """With x = 2ⁿ m, log m = 2 artanh s for s = (m - 1)/(m + 1)."""
    n = operate("exponent", x * math.sqrt(2))
    m = x * operate("two_to", -n)
    s = (m - 1) / (m + 1)
    usual = s * _polynomial(s * s, [2 / k for k in range(1, 23, 2)]) + n * math.log(2)
    return rarely(np.logical_not((x > 1e-300) & (x < 1e300)), operate("log", x), usual)


def _sine(x: Any, quarters: int) -> Any:
    """sin(x + quarters·π/2), from the sine or the cosine of r, where x = n π/2 + r."""
    n = np.floor(x * (2 / math.pi) + 0.5)
    r = ((x - n * _HALF_PI[0]) - n * _HALF_PI[1]) - n * _HALF_PI[2]
    series = [(-1) ** (k // 2) / math.factorial(k) for k in range(17)]
    sine, cosine = r * _polynomial(r * r, series[1::2]), _polynomial(r * r, series[::2])
    quadrant = n + quarters - 4 * np.floor((n + quarters) / 4)
    size = np.where((quadrant == 1) | (quadrant == 3), cosine, sine)
    return np.where(quadrant < 2, size, -size)


@_stands_for(np.sin)
def _sin(x: Any) -> Any:
    return rarely(abs(x) > _MOST_TURNS, operate("sin", x), _sine(x, 0))


@_stands_for(np.cos)
def _cos(x: Any) -> Any:
    return rarely(abs(x) > _MOST_TURNS, operate("cos", x), _sine(x, 1))


def take(table: Array, index: Any) -> Any:
    """The entries of a contiguous array at flat indices, which are whole numbers held as floats.

    An index beyond an end, or NaN, takes an end. If it is lazy, the caller keeps the table alive.
    """
    assert table.flags.c_contiguous and table.dtype == float
    if not isinstance(index, Lazy):
        return table.take(np.fmax(index, 0.0).astype(np.int64), mode="clip")
    at = operate("where", index > 0, index, 0.0)
    at = np.where(at < table.size - 1, at, table.size - 1)
    return operate("load", table.ctypes.data + table.itemsize * at)


@_stands_for(np.power)
def _power(x: Any, p: Any) -> Any:
    if not (isinstance(p, Number) and p.value.is_integer() and 0 < abs(p.value) <= _MOST_FACTORS):
        is_plain = (x > 0) & np.isfinite(x) & np.isfinite(p)
        return rarely(np.logical_not(is_plain), operate("power", x, p), np.exp(p * np.log(x)))
    product = math.prod([x] * (int(abs(p.value)) - 1), start=x)
    return product if p.value > 0 else 1 / product


@_stands_for(np.divide)
def _divide(a: Any, b: Any) -> Any:
    """A division costs as much as several products, and halving is the most common."""
    is_exact = isinstance(b, Number) and math.frexp(b.value)[0] == 0.5 and abs(b.value) > 1e-300
    return a * (1 / b.value) if is_exact else operate("divide", a, b)


def _extreme(beats: Any) -> Callable[[Any, Any], Any]:
    """As NumPy's, which gives NaN if either is."""

    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, Number):
            a, b = b, a
        is_number = isinstance(b, Number) and not math.isnan(b.value)
        return np.where(beats(b, a) if is_number else beats(b, a) | (b != b), b, a)

    return choose


@_stands_for(np.remainder)
def _remainder(a: Any, b: Any) -> Any:
    rest = operate("fmod", a, b)
    return np.where((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)


@_stands_for(np.sum)
def _sum(values: Any, axis: tuple[int, ...]) -> Any:
    """Over the whole batch."""
    assert axis == tuple(range(values.ndim - 2))
    total = scratch(values.shape[-2:])
    total.buffer.definition += [(total, 0.0), (total, total + values)]
    return total


@_stands_for(np.roll)
def _roll(values: Any, shift: int, axis: int) -> Any:
    """Along an axis of the batch."""
    order = np.roll(np.arange(values.shape[axis]), shift)
    return stored(values)[*[slice(None)] * axis, order]


@_stands_for(np.pad)
def _pad(values: Lazy, widths: Any, mode: str) -> Any:
    """By one copy of each edge in x and in y."""
    assert (mode, list(widths[-2:])) == ("edge", [(1, 1), (1, 1)])
    padded = scratch((*values.shape[:-2], values.shape[-2] + 2, values.shape[-1] + 2))
    rows = padded[..., 1:-1, :]
    padded.buffer.definition += [
        (rows[..., 1:-1], values),
        (rows[..., :1], rows[..., 1:2]),
        (rows[..., -1:], rows[..., -2:-1]),
        (padded[..., :1, :], padded[..., 1:2, :]),
        (padded[..., -1:, :], padded[..., -2:-1, :]),
    ]
    return padded


SPELLED_OUT |= {
    "where": lambda condition, a, b: operate("where", condition, a, b),
    "clip": lambda x, low, high: np.minimum(np.maximum(lazy(x), low), high),
    "shape": lambda x: x.shape,
    "maximum": _extreme(np.greater),
    "minimum": _extreme(np.less),
    "fmax": lambda a, b: np.where((b > a) | (a != a), b, a),
    "fmin": lambda a, b: np.where((b < a) | (a != a), b, a),
    "square": lambda x: x * x,
    "isfinite": lambda x: abs(x) < math.inf,
    "logical_not": lambda x: x == 0,
    "sign": lambda x: np.where(x > 0, 1.0, np.where(x < 0, -1.0, x)),
    "heaviside": lambda x, at_zero: np.where(x == 0, at_zero, np.maximum(np.sign(x), 0.0)),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
}
