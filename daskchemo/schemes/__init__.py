"""Advancing one block: compiled functions on plain arrays. Knows nothing of Dask or files."""

from .base import Reading, Saved, Scheme, State, StepFailed, Steps
from .choice import build_scheme, resolve_scheme, values_per_cell
from .team import ALONE, Piece, Team

__all__ = [
    "ALONE",
    "Piece",
    "Reading",
    "Saved",
    "Scheme",
    "State",
    "StepFailed",
    "Steps",
    "Team",
    "build_scheme",
    "resolve_scheme",
    "values_per_cell",
]
