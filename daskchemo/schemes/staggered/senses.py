"""What cells can sense at one moment: each field over the cells that a block holds."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Array
from ...case.formula import Node
from .far import Far

if TYPE_CHECKING:
    from .chemistry import Chemistry, Fields

_ROUND_OFF = 1e-14  # of a chemical's size: what a solve for its diffusion may leave anywhere


class Senses:
    """Building one is done together, and gathers all that the `leaves` need from other blocks."""

    def __init__(
        self, chemistry: "Chemistry", fields: "Fields", time: float, leaves: set[Node],
        averages_jumps: bool = False, far: Far | None = None,
    ) -> None:  # fmt: skip
        self.model, self.patch, self.faults = chemistry.model, chemistry.patch, chemistry.faults
        self.time, self.averages_jumps, self.far = time, averages_jumps, far
        angles = self.model.velocities.coordinates["theta"][:, None, None, None]
        self.directions = np.cos(angles), np.sin(angles)
        self.speeds = self.model.velocities.speeds[:, None, None]
        self._fields, self._goes_on = fields, chemistry.goes_on
        self._arrays: dict[tuple[str, str], Array] = {}
        self._noise: dict[str, float] = {}
        for operation, (word,) in sorted(leaf for leaf in leaves if leaf.parts[0] in fields):
            if operation == "dt":
                rate = self.patch.widened(np.array(chemistry.rate_of(word, fields, time)))
                self._arrays["rate", word] = pad(rate, False)
                continue
            self.held(word)
            if operation in ("ahead", "behind") and far is not None:
                self._kept("whole", word, partial(far.whole, word, fields))
            if operation == "along" and averages_jumps and chemistry.diffuses(word):
                self._noise[word] = _ROUND_OFF * self.patch.largest(np.abs(fields[word]).max())[0]

    def held(self, word: str) -> Array:
        """Together, unless the field is among the leaves."""
        return self._kept("held", word, lambda: self.patch.widened(self._fields[word]))

    def padded(self, word: str) -> Array:
        """With one more cell all round: a mirror image, or the parabola through the last three."""
        return self._kept(
            "padded", word, lambda: pad(self._arrays["held", word], self._goes_on(word))
        )

    def rate_of(self, word: str) -> Array:
        """∂t of a field, padded."""
        return self._arrays["rate", word]

    def whole(self, word: str) -> Array:
        return self._arrays["whole", word]

    def noise(self, word: str) -> float:
        return self._noise.get(word, 0.0)

    def face_slopes(self, word: str, scale: float = 1.0) -> tuple[Array, Array]:
        return self.patch.face_slopes(self.held(word), self._goes_on(word), scale)

    def slope(self, word: str, axis: int) -> Array:
        """A field's derivative along an axis at the centres, padded."""
        return self._kept(
            f"slope {axis}", word, lambda: pad(centered(self.face_slopes(word)[axis], axis), True)
        )

    def _kept(self, kind: str, word: str, make: Callable[[], Array]) -> Array:
        if (kind, word) not in self._arrays:
            self._arrays[kind, word] = make()
        return self._arrays[kind, word]


def centered(faces: Array, axis: int) -> Array:
    return (faces[:, :-1] + faces[:, 1:]) / 2 if axis else (faces[:-1] + faces[1:]) / 2


def pad(field: Array, goes_on: bool) -> Array:
    padded = np.empty((field.shape[0] + 2, field.shape[1] + 2))
    padded[1:-1, 1:-1] = field
    for lines in (padded[:, 1:-1], padded.T):
        for end in (lines, lines[::-1]):
            end[0] = 3 * (end[1] - end[2]) + end[3] if goes_on else end[1]
    return padded
