"""Cells in space and quadrature in velocity. Knows nothing of time stepping."""

from .cells import Mesh
from .velocity import Velocities

__all__ = ["Mesh", "Velocities"]
