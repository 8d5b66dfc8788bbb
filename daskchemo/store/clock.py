"""When a run stores its frames."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compute.arrays import Array


def frame_times(attributes: Mapping[str, Any]) -> Array:
    """Equal intervals up to `time.end`, or listed times and both ends, from a run's attributes.

    A run that was extended keeps each of its `earlier_clocks` up to the time it had then reached.
    """
    parts, reached = [], -1.0
    for clock in [*attributes.get("earlier_clocks", []), attributes["case"]["time"]]:
        end, frames = clock["end"], clock["frames"]
        if isinstance(frames, int):
            times = np.append(end * np.arange(frames) / frames, end)
        else:
            times = np.array([0.0, *(t for t in frames if 0 < t < end * (1 - 1e-12)), end])
        until = clock.get("until", end)
        parts.append(times[(times > reached * (1 + 1e-12)) & (times <= until)])
        reached = until
    return np.concatenate(parts)
