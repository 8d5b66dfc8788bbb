"""All that depends on the shape of space. Knows nothing of turning or of time."""

from ..case import Case
from .axis import Axis
from .base import Coordinate, End, Grader, Mesh, Peak
from .directions import Directions, cosine_basis
from .interval import Interval
from .line import Line
from .masks import CutCells
from .plane import Plane
from .radial import Radial
from .remap import cell_transfer, cubic_weights, face_transfer
from .sphere import Sphere
from .spikes import Blend, find_spikes, rooms
from .velocities import Velocities

__all__ = [
    "Axis",
    "Blend",
    "Coordinate",
    "CutCells",
    "Directions",
    "End",
    "Grader",
    "Interval",
    "Line",
    "Mesh",
    "Peak",
    "Plane",
    "Radial",
    "Sphere",
    "Velocities",
    "cell_transfer",
    "cosine_basis",
    "cubic_weights",
    "face_transfer",
    "find_spikes",
    "geometry_of",
    "rooms",
]
_GEOMETRIES: dict[str, type[Mesh]] = {
    "line": Line,
    "radial": Radial,
    "sphere": Sphere,
    "plane": Plane,
}


def geometry_of(case: Case) -> type[Mesh]:
    """The class of a case's meshes."""
    return _GEOMETRIES[case.model.geometry]
