"""The fluid's velocity at the faces of a block."""

import numpy as np

from ..case.formula import name
from ..compute.arrays import Array
from ..geometry import End
from ..model import ZERO, Model, Values, evaluator, fault, leaves
from .patch import Faces, Patch


class Flow:
    """For each axis, w along it at the own faces across it; 0 if the fluid is at rest."""

    def __init__(self, model: Model, patch: Patch, time: Array) -> None:
        self.model, self.patch, self.time = model, patch, time
        self.trees = model.vessel.flow or (ZERO,) * len(patch.axes)
        self.is_steady = name("t") not in leaves(*self.trees)
        self._found: tuple[float, Faces] | None = None

    @property
    def faces(self) -> Faces:
        """At the present time. They are the same arrays for as long as the flow is the same."""
        time = 0.0 if self.is_steady else float(self.time)
        if self._found is None or self._found[0] != time:
            self._found = time, tuple(self._across(axis, time) for axis in self.patch.axes)
        return self._found[1]

    def fault(self) -> str:
        """What to say if the flow is not finite; "" if it is."""
        terms = [term for key, term in self.model.terms.items() if key.startswith("model.flow")]
        for axis, term in enumerate(terms):
            places, time = self._places(axis), float(self.time)
            if cause := fault([term], Values.named(places | {"t": time}), places, time):
                return cause
        return ""

    def _across(self, axis: int, time: float) -> Array:
        shape = np.add(self.patch.shape, np.equal(self.patch.axes, axis))
        with np.errstate(all="ignore"):
            found = evaluator(self.trees[axis])(Values.named(self._places(axis) | {"t": time}))
        return np.where(self.patch.apertures(axis), found, np.zeros(shape))

    def _places(self, axis: int) -> dict[str, Array]:
        """The two ends of a ring are one face. The centre has no size, and Q/r no value there."""
        cells, box = self.patch.mesh.intervals[axis], self.patch.box[axis]
        edges = cells.edges.copy()
        if cells.periodic:
            edges[-1] = edges[0]
        elif cells.ends[0] is End.CENTRE:
            edges[0] = cells.centers[0]
        along = self.patch.along(axis, edges[box.start : box.stop + 1])
        places, mask, names = self.patch.places, self.patch.mask, self.patch.mesh.axes
        if mask:  # at the middle of each face's open part
            places = {names[1 - axis]: mask.faces(self.patch.box, axis, mask.cut.face_centres)}
        return places | {names[axis]: along}
