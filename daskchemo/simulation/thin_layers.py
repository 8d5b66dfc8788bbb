"""Features of a formula that are thinner than a cell, which particles can step over unseen.

A particle samples its rates at a few points of each step, and a step is at most one cell long. The
other schemes take true means over cells, and so need no such check.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from ..compute.arrays import Array
from ..geometry import geometry_of
from ..model import Model
from ..model.intervals import Bounds
from ..model.means import Averaging, means_in
from ..model.quadrature import Quadrature

_NOTICED = 0.05  # of a formula's range; a smooth peak of some six cells stays below it


@lru_cache(maxsize=4)
def thin_layers(model: Model) -> list[str]:
    """A sentence for each formula that particles evaluate, and that has such a feature."""
    case = model.case
    if not case.has_particles:
        return []
    mesh, averaging = geometry_of(case).uniform(case), Averaging(case.domain, case.time.end)
    # A layer that covers an edge of a cell lies within a box from centre to centre.
    lattices = [
        {word: getattr(axis, points) for word, axis in zip(mesh.axes, mesh.intervals, strict=True)}
        for points in ("edges", "centers")
    ]
    return [
        f"{model.terms[key]} has a feature thinner than a cell, which particles can step over. "
        "Raise grid.cells until a cell is narrower than it, or use another time.scheme."
        for key, tree in model.explicit.items()
        if key.startswith(("model.", "species.", "internal.")) and not key.endswith(".source")
        if any(
            _hides_between(mean.quadrature, lattice, time)
            for mean in means_in(averaging.of(tree))
            for time in mean.quadrature.times
            for lattice in lattices
        )
    ]


def _hides_between(quadrature: Quadrature, lattice: dict[str, Array], time: float) -> bool:
    """Whether the mean over some box lies outside the range of the values at its corners."""
    means = quadrature.means({k: Bounds(x[:-1], x[1:]) for k, x in lattice.items()}, time)
    values = quadrature.means({k: Bounds(x, x) for k, x in lattice.items()}, time)
    ends = [(slice(-1), slice(1, None)) if n > 1 else (slice(None),) for n in values.shape]
    corners = np.array([values[corner] for corner in product(*ends)])
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(means - corners.max(axis=0), corners.min(axis=0) - means)
    known = means[np.isfinite(means)]
    least = _NOTICED * np.ptp(known) + 1e-9 * abs(known).max() if known.size else np.inf
    return bool((beyond > least).any())
