"""All that is needed to write a compiled kernel. Importing this imports numba, which is slow."""

from .aligned import aligned
from .arrays import Array
from .compile import borrowed, inlined, inner, kernel, pointwise
from .lanes import LANES, entry, lag, larger, least, load, prefetch, smaller, spread, store, total
from .reductions import bounds, dot, largest, largest_step

__all__ = [
    "LANES",
    "Array",
    "aligned",
    "borrowed",
    "bounds",
    "dot",
    "entry",
    "inlined",
    "inner",
    "kernel",
    "lag",
    "larger",
    "largest",
    "largest_step",
    "least",
    "load",
    "pointwise",
    "prefetch",
    "smaller",
    "spread",
    "store",
    "total",
]
