"""The elliptic system (A - D Δ) x = source, between walls or periodic, on any mesh.

x is a few fields, each with a constant diffusivity D, and A is a matrix in each cell. The solve is
direct along the first axis. In the plane the fields are first expanded in modes along y, which
separates the lines if A is uniform. If it is not, that solve for its mean is the preconditioner of
a Krylov method.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..compute.arrays import Array
from ..geometry.modes import modes_of
from .coupled import Banded
from .patch import Patch
from .tape import Immediate, Tape, constant
from .tridiagonal import Lines, Tridiagonal

# Each solve is a correction within Newton's method, which checks the residual and goes on.
_REDUCTION, _MOST_ITERATIONS = 1e-4, 400
_DIRECTIONS = 5  # that are remembered; one would do for a single field, whose system is symmetric


def diffusion(tape: Tape, patch: Patch, field: Array, diffusivity: float) -> Array:
    """Together, when played: D Δ of a field, as the divergence of its flux."""
    padded, fluxes = patch.padded(tape, field), []
    for axis in patch.axes:
        below, above = patch.beside_faces(padded, axis)
        conductances = constant(diffusivity * patch.openings[axis] / patch.gaps[axis])
        fluxes.append(tape.apply(np.multiply, tape.apply(np.subtract, above, below), conductances))
    return patch.divergence(tape, tuple(fluxes))


class Elliptic:
    """Every method is called by all blocks together.

    If A is 0, a single field `floats`: its source loses its mean, and so does the result.
    """

    def __init__(self, patch: Patch, diffusivities: Sequence[float], floats: bool = False) -> None:
        self.patch, self.diffusivities, self.floats = patch, diffusivities, floats
        self.factorised: bytes | None = None  # the last matrix, if it was uniform
        self.axis, *others = patch.mesh.intervals
        self.modes = modes_of(others[0]) if others else None
        self.eigenvalues = np.zeros(1)  # of -∂²/∂y², for this block's lines
        if self.modes:
            shape = self.axis.cells, len(self.modes.eigenvalues)
            self.eigenvalues = self.modes.eigenvalues[patch.part(0, shape)[1]]

    def is_exact(self, matrix: Array) -> bool:
        """Whether A leaves nothing to iterate on."""
        return self.modes is None or matrix[0, 0].size == 1

    def factorise(self, matrix: Array, drifts: Sequence[Array | None] = ()) -> None:
        """A is over (equation, unknown, *cells); if it is uniform its cells have length 1.

        On a line, `drifts` may give a field a speed u at the faces, which adds u ∂x to its row.
        """
        is_uniform = matrix[0, 0].size == 1 and all(drift is None for drift in drifts)
        if is_uniform and matrix.tobytes() == self.factorised:
            return
        self.factorised = matrix.tobytes() if is_uniform else None
        self.matrix, axis, lines = matrix, self.axis, []
        if not self.is_exact(matrix):
            matrix = np.array([[self.patch.mean(entry) for entry in row] for row in matrix])
        count = len(matrix)
        by_line = np.empty((count, count, axis.cells, len(self.eigenvalues)))
        by_line[...] = matrix.reshape(count, count, -1, 1)
        for k, diffusivity in enumerate(self.diffusivities):
            rightward = leftward = diffusivity * axis.openings / axis.gaps
            if drifts and (drift := drifts[k]) is not None:  # u ∂x = ∂(u x) - x ∂u, centred
                rightward, leftward = rightward + drift / 2, leftward - drift / 2
                by_line[k, k, :, 0] -= np.diff(drift) / axis.volumes
            by_line[k, k] += diffusivity * self.eigenvalues
            lines.append(Lines.between(axis.volumes, rightward, leftward))
        if self.floats:  # with a source of mean 0, this only pins the first cell of a uniform mode
            by_line[0, 0, 0, self.eigenvalues == 0] += lines[0].rightward[0] / axis.volumes[0]
        self.direct: Banded | Tridiagonal = (
            Banded(lines, by_line, axis.periodic)
            if count > 1
            else Tridiagonal(lines[0], by_line[0, 0], axis.periodic)
        )

    def solve(self, source: Array) -> Array:
        """For a source over (field, *cells)."""
        if self.floats:
            result = self._separable(source - self.patch.mean(source[0]))
            return result - self.patch.mean(result[0])
        return self._separable(source) if self.is_exact(self.matrix) else self._krylov(source)

    def _separable(self, source: Array) -> Array:
        if self.modes is None:
            return self.direct.solve(source[..., None].copy())[..., 0]
        move, modes = self.patch.redistributed, self.modes
        lines = _stacked([move(modes.of(move(x, "boxes", 1)), 1, 0) for x in source])
        solved = self.direct.solve(np.ascontiguousarray(lines))
        return _stacked([move(modes.summed(move(x, 0, 1)), 1, "boxes") for x in solved])

    def _krylov(self, residual: Array) -> Array:
        """Semi-conjugate gradients: each direction p is made to have (earlier p)·(image of p) = 0.

        For a symmetric system that is the method of conjugate gradients.
        """

        def dot(one: Array, other: Array) -> float:
            return self.patch.integral((one * other).sum(axis=0))

        earlier: deque[tuple[Array, Array, float]] = deque(maxlen=_DIRECTIONS)
        result, enough = 0 * residual, _REDUCTION**2 * dot(residual, residual)  # 0·NaN is NaN
        for _ in range(_MOST_ITERATIONS):
            if not dot(residual, residual) > enough:
                break
            direction = self._separable(residual)
            pairs = zip(direction, self.diffusivities, strict=True)
            spread = [diffusion(Immediate(), self.patch, *pair) for pair in pairs]
            image = (self.matrix * direction).sum(axis=1) - spread
            for old, old_image, old_product in earlier:
                share = dot(old, image) / old_product
                direction, image = direction - share * old, image - share * old_image
            product = np.float64(dot(direction, image))
            length = dot(direction, residual) / product
            result, residual = result + length * direction, residual - length * image
            earlier.append((direction, image, product))
        return result


def _stacked(fields: list[Array]) -> Array:
    """A single field is not copied."""
    return fields[0][None] if len(fields) == 1 else np.array(fields)
