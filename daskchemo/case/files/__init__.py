"""Users' files of numbers: tables, matrices, NetCDF and images.

Each format has a module that gives a `Field`. What could be read in two ways is refused, with the
cause and the mend.
"""

from .dataarray import field_of
from .field import Axis, Field, Request, axis_of_cells
from .readers import read_field, read_table

__all__ = ["Axis", "Field", "Request", "axis_of_cells", "field_of", "read_field", "read_table"]
