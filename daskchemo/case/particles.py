"""The keys that only particles can honour."""

from .section import Section
from .values import Formula

DEFAULT_PARTICLES, MOST_TRACKS = 100_000, 100_000
ANGLE = "angle"  # of a turn, in `turn_weight`
TURNING = ("turn_angles", "turn_weight", "rotational_diffusivity", "tumble_time")
DIMENSIONS = {"line": 1, "radial": 2, "plane": 2, "sphere": 3}  # unless `model.dimensions` is more


class Internal(Section):
    """A number m that each cell carries: dm = `change` dt + `noise` dW, in Itô's sense."""

    change: Formula = 0.0
    noise: Formula = 0.0
    initial: Formula = 0.0
