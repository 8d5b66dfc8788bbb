"""Averages of a jump over the stretch around each face.

Taken at points, sign(v·∇S) is only first order, and a face that flips from pass to pass keeps an
implicit solve from converging. Its average is continuous in S.
"""

from typing import Any

import numpy as np

from ..._arrays import Array
from ..._compile import compiled, inner
from ..._lanes import LANES, lag, larger, load, store

_SHARP = np.empty(0)


def positive_share(z: Any, periodic: bool, blur: Array | None, signed: bool) -> Any:
    """The mean of (z > 0), or of sign z, for z over (…, face, speed) and linear between nodes."""
    z = np.asarray(z, float)
    faces, speeds = (1, 1, *z.shape)[-2:]
    blur = _SHARP if blur is None or speeds == 1 else blur
    flat = np.ascontiguousarray(z).reshape(-1, faces * speeds)
    return _averaged(flat, speeds, periodic, blur, signed).reshape(z.shape)


@compiled
def _averaged(z: Array, speeds: int, periodic: bool, blur: Array, signed: bool) -> Array:
    result, size = np.zeros_like(z), z.shape[1]
    for row in range(len(z)):
        here, out = z[row], result[row]
        for at in range(0, size if len(blur) else 0, LANES):
            own = load(here, at)
            reach = (own - lag(own, own, 1)) * load(blur, at % speeds)
            store(out, at, larger(reach, 0.0 - reach))
        last = size - speeds
        if not last:
            _mean(here, here, here, out, signed)
            continue
        before, after = (last - speeds, speeds) if periodic else (0, last)
        _mean(here[before:], here, here[speeds:], out[:speeds], signed)
        _mean(here, here[speeds:], here[2 * speeds :], out[speeds:last], signed)
        _mean(here[last - speeds :], here[last:], here[after:], out[last:], signed)
    return result


@inner
def _mean(before: Array, here: Array, after: Array, out: Array, signed: bool) -> None:
    """`out` comes in holding how far z varies over each node's speeds, to either side."""
    against = 1.0 if signed else 0.0
    for i in range(len(out)):
        left, right = 0.5 * (before[i] + here[i]), 0.5 * (here[i] + after[i])
        above = max(max(max(left, right), here[i]) + out[i], 0.0)
        below = max(out[i] - min(min(left, right), here[i]), 0.0)
        out[i] = (above - against * below) / max(above + below, 1e-300) + 0.0 * here[i]
