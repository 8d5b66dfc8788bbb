"""The equations' coefficients, initial data and chemoattractant. Knows nothing of stepping."""

from .algebra import (
    PARTIALS,
    ZERO,
    apply,
    derivative,
    is_of_velocity,
    jumps,
    leaves,
    speed_power,
    summed,
)
from .chemicals import Chemical, are_linear, has_uniform_slopes, reacting_groups
from .evaluation import Values, evaluator
from .outline import cut_cells
from .physics import Model
from .terms import fault
from .vessel import Condition, Vessel

__all__ = [
    "PARTIALS",
    "ZERO",
    "Chemical",
    "Condition",
    "Model",
    "Values",
    "Vessel",
    "apply",
    "are_linear",
    "cut_cells",
    "derivative",
    "evaluator",
    "fault",
    "has_uniform_slopes",
    "is_of_velocity",
    "jumps",
    "leaves",
    "reacting_groups",
    "speed_power",
    "summed",
]
