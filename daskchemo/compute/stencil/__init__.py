"""Array expressions that run as fused, vectorised loops.

NumPy makes one pass over memory for each operation. Here the same expression, written on `Lazy`
arrays, is only noted down. A `Pipeline` then turns each assignment into one loop of machine code,
and runs its loops a row at a time, so that what one hands to the next is still in the cache:

    slope = stored(u[1:] - u[:-1])
    pipeline = Pipeline()
    pipeline.assign((lazy(out), slope[1:] - slope[:-1]))
    pipeline.run()  # as often as wanted, on whatever the arrays then hold

The last two axes of every array are x and y. Any others, such as velocities, are a *batch*.
"""

from . import functions as functions
from .functions import take
from .lazy import Lazy, View, lazy, made_by_rows, rarely, scratch, stored, stored_together
from .pipeline import Pipeline, Tables, assignment, run_loop

__all__ = [
    "Lazy",
    "Pipeline",
    "Tables",
    "View",
    "assignment",
    "lazy",
    "made_by_rows",
    "rarely",
    "run_loop",
    "scratch",
    "stored",
    "stored_together",
    "take",
]
