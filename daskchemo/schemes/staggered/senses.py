"""What cells can sense at one moment: each field over the cells that a block holds."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Array
from ...case.formula import Node
from .far import Far

if TYPE_CHECKING:
    from .chemistry import Chemistry, Fields

_ROUND_OFF = 1e-14  # of a chemical's size: what a solve for its diffusion may leave anywhere


class Senses:
    """Building one is done together, and gathers all that the `leaves` need from other blocks.

    Its arrays are padded with one more cell all round: a mirror image, or for a field that goes on
    beyond the walls, the parabola through the last three cells.
    """

    def __init__(
        self, chemistry: "Chemistry", fields: "Fields", time: float, leaves: set[Node],
        averages_jumps: bool = False, far: Far | None = None,
    ) -> None:  # fmt: skip
        self.model, self.patch, self.faults = chemistry.model, chemistry.patch, chemistry.faults
        self.time, self.averages_jumps, self.far = time, averages_jumps, far
        angles = self.model.velocities.coordinates["theta"][:, None, None, None]
        self.directions = np.cos(angles), np.sin(angles)
        self.speeds = self.model.velocities.speeds[:, None, None]
        self._arrays: dict[tuple[str, str], Array] = {}
        self._noise: dict[str, float] = {}
        for operation, (word,) in sorted(leaves):
            if word not in fields:
                continue
            if operation == "dt":
                self._keep("rate", word, lambda w: self._padded(chemistry.rate_of(w, fields, time)))
                continue
            self._keep("value", word, lambda w: self._padded(fields[w], chemistry.goes_on(w)))
            if operation in ("ahead", "behind") and far is not None:
                self._keep("whole", word, lambda w: far.whole(w, fields))  # type: ignore[union-attr]
            if operation == "along" and averages_jumps and chemistry.diffuses(word):
                self._noise[word] = _ROUND_OFF * self.patch.largest(np.abs(fields[word]).max())[0]

    def padded(self, word: str) -> Array:
        return self._arrays["value", word]

    def rate_of(self, word: str) -> Array:
        return self._arrays["rate", word]

    def whole(self, word: str) -> Array:
        return self._arrays["whole", word]

    def noise(self, word: str) -> float:
        return self._noise.get(word, 0.0)

    def face_slopes(self, word: str, axis: int) -> Array:
        """A field's derivative along an axis, at every face across it."""
        padded, gaps = self.padded(word), self.patch.spans[axis].gaps
        steps = np.diff(padded[1:-1], axis=1) if axis else np.diff(padded[:, 1:-1], axis=0)
        steps *= 1 / gaps if axis else 1 / gaps[:, None]
        return steps

    def slope(self, word: str, axis: int) -> Array:
        """The same at the centres, padded."""
        key = f"slope {axis}"
        self._keep(key, word, lambda w: pad(centered(self.face_slopes(w, axis), axis), True))
        return self._arrays[key, word]

    def _padded(self, field: Array, goes_on: bool = False) -> Array:
        return pad(self.patch.widened(field), goes_on)

    def _keep(self, kind: str, word: str, make: Callable[[str], Array]) -> None:
        if (kind, word) not in self._arrays:
            self._arrays[kind, word] = make(word)


def centered(faces: Array, axis: int) -> Array:
    return (faces[:, :-1] + faces[:, 1:]) / 2 if axis else (faces[:-1] + faces[1:]) / 2


def pad(field: Array, goes_on: bool) -> Array:
    padded = np.empty((field.shape[0] + 2, field.shape[1] + 2))
    padded[1:-1, 1:-1] = field
    for lines in (padded[:, 1:-1], padded.T):
        for end in (lines, lines[::-1]):
            end[0] = 3 * (end[1] - end[2]) + end[3] if goes_on else end[1]
    return padded
