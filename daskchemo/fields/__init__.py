"""Operators on named fields, for any mesh. Knows nothing of f, or of how time is stepped."""

from .chemistry import Chemistry
from .conversions import Conversions
from .drift import Drift, velocities_evaluated
from .drift_diffusion import DriftDiffusion, leanings, leans_exactly, rough_leaning
from .faults import diagnose
from .growth import Growth
from .influence import influence
from .measures import Measures
from .nodes import Nodes
from .patch import LEAST_SIDE, Faces, Layout, Patch, arrangement, centered, centered_slope
from .reactions import rate_of_change
from .senses import Senses
from .sides import Crossing
from .sites import Sites, Table, all_sites, tiles
from .tape import Immediate, Tape
from .tridiagonal import Tridiagonal
from .values import Fields, InCells

__all__ = [
    "LEAST_SIDE",
    "Chemistry",
    "Conversions",
    "Crossing",
    "Drift",
    "DriftDiffusion",
    "Faces",
    "Fields",
    "Growth",
    "Immediate",
    "InCells",
    "Layout",
    "Measures",
    "Nodes",
    "Patch",
    "Senses",
    "Sites",
    "Table",
    "Tape",
    "Tridiagonal",
    "all_sites",
    "arrangement",
    "centered",
    "centered_slope",
    "diagnose",
    "influence",
    "leanings",
    "leans_exactly",
    "rate_of_change",
    "rough_leaning",
    "tiles",
    "velocities_evaluated",
]
