"""Time methods, their solvers, the error norm and the step controller. Knows no geometry."""

from .anderson import Anderson
from .extrapolation import local_error
from .failure import FormulaFailed, NoConvergence, StepFailed, StepTooShort
from .norm import NOTHING, RIPPLE, ErrorNorm

__all__ = [
    "NOTHING",
    "RIPPLE",
    "Anderson",
    "ErrorNorm",
    "FormulaFailed",
    "NoConvergence",
    "StepFailed",
    "StepTooShort",
    "local_error",
]
