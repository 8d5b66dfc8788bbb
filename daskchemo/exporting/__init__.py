"""Taking results out of a store: as a table, as NetCDF, or as a movie."""

from .formats import export

__all__ = ["export"]
