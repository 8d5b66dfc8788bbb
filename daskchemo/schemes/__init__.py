"""Advancing one block: compiled functions on plain arrays. Knows nothing of Dask or files."""

from ..compute.team import ALONE, Piece, Team
from ..stepping import StepFailed
from .base import Error, Reading, Saved, Scheme, State, Steps
from .choice import build_scheme, resolve_scheme
from .memory import memory_needed, values_per_cell

__all__ = [
    "ALONE",
    "Error",
    "Piece",
    "Reading",
    "Saved",
    "Scheme",
    "State",
    "StepFailed",
    "Steps",
    "Team",
    "build_scheme",
    "memory_needed",
    "resolve_scheme",
    "values_per_cell",
]
