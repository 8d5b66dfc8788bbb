"""Advancing one block: compiled functions on plain arrays. Knows nothing of Dask or files."""

from .base import Scheme, StepFailed, Steps
from .choice import build_scheme, resolve_scheme, values_per_cell
from .implicit.stepper import ImplicitScheme
from .parity.explicit import Block, ExplicitScheme

__all__ = [
    "Block",
    "ExplicitScheme",
    "ImplicitScheme",
    "Scheme",
    "StepFailed",
    "Steps",
    "build_scheme",
    "resolve_scheme",
    "values_per_cell",
]
