"""Measured data, from Python or from a file, as a list of points.

What could be read in two ways is refused, with the cause and the mend.
"""

from .points import Points, Wanted
from .reading import read_points

__all__ = ["Points", "Wanted", "read_points"]
