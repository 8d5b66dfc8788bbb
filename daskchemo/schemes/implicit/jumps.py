"""Averages of a jump over the stretch around each face.

Taken at points, sign(v·∇S) is only first order, and a face that flips from pass to pass keeps an
implicit solve from converging. Its average is continuous in S.
"""

from typing import Any

import numpy as np

from ..._arrays import Array
from ..._compile import inner, kernel
from ..._lanes import LANES, lag, larger, load, smaller, store
from ...model.tape import Tape

_SHARP, _TINY = np.empty(0), 1e-300


def record_share(tape: Tape, z: Any, periodic: bool, blur: Array | None, signed: bool) -> Array:
    """The mean of (z > 0), or of sign z, for z over (…, face, speed) and linear between nodes."""
    z = tape.filled(z, np.shape(z))
    faces, speeds = (1, 1, *z.shape)[-2:]
    blur, share = _SHARP if blur is None or speeds == 1 else blur, tape.room(z.shape)
    rows = z.reshape(-1, faces * speeds)
    tape.do(_average, rows, speeds, periodic, blur, signed, share.reshape(rows.shape))
    tape.release(z)
    return share


@kernel
def _average(
    z: Array, speeds: int, periodic: bool, blur: Array, signed: bool, result: Array
) -> None:
    rows, size = z.shape
    last = size - speeds
    before, after = (last - speeds, speeds) if periodic else (0, last)  # beyond the ends
    for row in range(rows):
        here, out = z[row], result[row]
        if not last:
            _mean(here, here, here, blur, out, signed)
            continue
        _mean(here[before:], here, here[speeds:], blur, out[:speeds], signed)
        _mean(here, here[speeds:], here[2 * speeds :], blur, out[speeds:last], signed)
        _mean(here[last - speeds :], here[last:], here[after:], blur, out[last:], signed)


@inner
def _mean(before: Array, here: Array, after: Array, blur: Array, out: Array, signed: bool) -> None:
    """The share of z's range that is above 0, less the share below if `signed`."""
    against, k = 1.0 if signed else 0.0, 0
    if not len(blur):
        for i in range(len(out)):
            above = max(here[i] + 0.5 * max(max(before[i], after[i]) - here[i], 0.0), 0.0)
            below = max(0.5 * max(here[i] - min(before[i], after[i]), 0.0) - here[i], 0.0)
            out[i] = (above - against * below) / (above + below + _TINY) + 0.0 * here[i]
        return
    for at in range(0, len(out), LANES):
        own, left, right = load(here, at), load(before, at), load(after, at)
        reach = (own - lag(own, own, 1)) * load(blur, k)
        reach = larger(reach, 0.0 - reach)
        high = larger(0.5 * (own + larger(own, larger(left, right))) + reach, 0.0)
        low = larger(reach - 0.5 * (own + smaller(own, smaller(left, right))), 0.0)
        store(out, at, (high - against * low) / (high + low + _TINY))
        k = k + LANES if k + LANES < len(blur) else 0
