"""The flux u ρ - D ∇ρ of Scharfetter and Gummel (1969), on any mesh.

It is the centred flux, with ρ at a face leaning from the mean of its cells toward the upwind one
by coth(P/2) - 2/P, where P = uΔx/D is the cell Péclet number. It is second order, keeps ρ positive
at any P, and leaves exp(∫u/D) exactly steady.

On one axis, a model with no chemicals leans by P/√(36 + P²) instead, as the parity schemes do. That
agrees for small and for large P, and its stored runs were made with it, so they go on smoothly.
"""

import math
from typing import Any

import numpy as np

from ..compute.kernels import Array, inner, kernel, pointwise
from ..compute.stencil import rarely
from ..model import Model
from .patch import Faces, cut
from .tape import Immediate
from .tridiagonal import Lines, Tridiagonal
from .values import Fields

LEAST_DIFFUSIVITY = 1e-100  # stands for 0, at which the flux is upwind


def leans_exactly(model: Model) -> bool:
    return bool(model.chemicals or model.case.species) or model.case.model.geometry == "plane"


@inner
def rough_leaning(peclet: float) -> float:
    return peclet / math.sqrt(36 + peclet * peclet)


@pointwise
def _gentle_leaning(peclet: Any) -> Any:
    """A convergent of Lambert's continued fraction, exact up to |P| = 2."""
    half = 0.5 * peclet
    z = half * half
    above = 675675 + z * (45045 + z * (594 + z))
    return half * above / (2027025 + z * (270270 + z * (6930 + z * 36)))


@pointwise
def _steep_leaning(peclet: Any) -> Any:
    return 1 / np.tanh(0.5 * peclet) - 2 / peclet


@pointwise
def _both_ways(drift: Any, conductance: Any, lean: Any) -> tuple[Any, Any]:
    """a and b in the flux a·ρ_left - b·ρ_right, where `conductance` is D/Δx."""
    half = 0.5 * drift
    shared = np.maximum(conductance + half * lean, abs(half))  # which only round-off could undo
    return shared + half, shared - half


def leaning(peclet: Any) -> Any:
    """Of a lazy array."""
    return rarely(abs(peclet) > 2, _steep_leaning(peclet), _gentle_leaning(peclet))


def conductances(drift: Any, conductance: Any) -> tuple[Any, Any]:
    """`_both_ways` for a lazy drift."""
    is_fixed = isinstance(conductance, np.ndarray) and not conductance.flags.writeable
    peclet = drift * (1 / conductance) if is_fixed else drift / conductance
    return _both_ways(drift, conductance, leaning(peclet))


@kernel
def leanings(peclet: Array, exact: bool, lean: Array) -> None:
    """From -1 to 1, for a flat array of faces. All but the last loop are vectorised."""
    if not exact:
        for face in range(len(peclet)):
            lean[face] = rough_leaning(peclet[face])
        return
    steep = 0
    for face in range(len(peclet)):
        lean[face] = _gentle_leaning(peclet[face])
        steep += abs(peclet[face]) > 2
    for face in range(len(peclet) if steep else 0):
        if abs(peclet[face]) > 2:
            lean[face] = _steep_leaning(peclet[face])


@kernel
def _conductances(
    drift: Array, diffusivity: Array, metric: Array, exact: bool, found: Array
) -> None:
    """The whole flux through a face is found[0]·ρ_left - found[1]·ρ_right. All rows are flat."""
    over_gaps, openings, rightward, leftward = metric[0], metric[1], found[0], found[1]
    for face in range(len(drift)):
        leftward[face] = drift[face] / (diffusivity[face] * over_gaps[face])
    leanings(leftward, exact, rightward)
    for face in range(len(drift)):
        a, b = _both_ways(drift[face], diffusivity[face] * over_gaps[face], rightward[face])
        opening = openings[face]
        rightward[face] = opening * a if opening else 0.0  # even if u is not finite
        leftward[face] = opening * b if opening else 0.0


class DriftDiffusion:
    """For given u and D at a block's own faces. Every method is called by all blocks together."""

    def __init__(self, fields: Fields, drift: Faces, diffusivity: Faces) -> None:
        patch, exact = fields.patch, leans_exactly(fields.model)
        self.patch, self.drift, self.diffusivity, self.conductances = patch, drift, diffusivity, []
        for u, d, metric in zip(drift, diffusivity, patch.face_metrics, strict=True):
            self.conductances.append(found := np.empty((2, *u.shape)))
            _conductances(u.ravel(), d.ravel(), metric, exact, found.reshape(2, -1))
        self._lines: dict[int, Lines] = {}

    def flux(self, density: Array) -> Faces:
        """The whole flux through each own face, which includes its area."""
        padded, found = self.patch.padded(Immediate(), density), []
        for axis, (rightward, leftward) in enumerate(self.conductances):
            below, above = self.patch.beside_faces(padded, axis)
            found.append(rightward * below - leftward * above)
        return tuple(found)

    def shifted(self, axis: int, shift: Array | float) -> Tridiagonal:
        """shift·ρ + div(flux along one axis), for this block's whole lines along it.

        The volumes are those of whole cells, whatever a mask leaves open.
        """
        patch, cells = self.patch, self.patch.mesh.intervals[axis]

        def in_lines(values: Array) -> Array:
            return np.ascontiguousarray(
                patch.redistributed(values, "boxes", axis).swapaxes(0, axis)
            )

        if axis not in self._lines:
            rightward, leftward = self.conductances[axis]
            leaving = cut(rightward, axis, 1, None), cut(leftward, axis, 0, -1)
            self._lines[axis] = Lines(cells.volumes, *map(in_lines, leaving))
        lines = self._lines[axis]
        diagonal = np.full(lines.rightward.shape, in_lines(shift) if np.ndim(shift) else shift)  # type: ignore[arg-type]
        return Tridiagonal(lines, diagonal, cells.periodic)
