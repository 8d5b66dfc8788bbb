"""All that depends on the shape of space. Knows nothing of turning or of time."""

from ..case import Case
from .axis import Axis
from .base import Coordinate, End, Mesh, Peak
from .interval import Interval
from .line import Line
from .plane import Plane
from .radial import Radial
from .velocities import Velocities

__all__ = [
    "Axis",
    "Coordinate",
    "End",
    "Interval",
    "Line",
    "Mesh",
    "Peak",
    "Plane",
    "Radial",
    "Velocities",
    "geometry_of",
]
_GEOMETRIES: dict[str, type[Mesh]] = {"line": Line, "radial": Radial, "plane": Plane}


def geometry_of(case: Case) -> type[Mesh]:
    """The class of a case's meshes."""
    return _GEOMETRIES[case.model.geometry]
