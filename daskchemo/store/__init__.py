"""The zarr format: writing it so that a crash never spoils it, and opening it."""
