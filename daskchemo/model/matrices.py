"""Initial data in the plane, from a matrix in a file or from a DataArray."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..case.matrix import Matrix, read_matrix
from ..geometry import Plane
from .tables import sorted_onto, table_sampler

Sampler = Callable[[Plane], Array]


def from_file(path: Path, key: str, signed: bool) -> Sampler:
    return _sampler(read_matrix(path, key, signed))


def from_array(array: Any, places: tuple[str, ...], axes: dict[str, Array]) -> Sampler:
    """A DataArray over x and y, or over the velocity `axes` too."""
    array = sorted_onto(array, places, axes)
    return _sampler(Matrix(array.values, *(array[axis].values.astype(float) for axis in places)))


def _sampler(matrix: Matrix) -> Sampler:
    """Exact cell averages of the bilinear surface through the values; zero outside them."""

    def sample(mesh: Plane) -> Array:
        values = matrix.values
        for axis, (side, given) in enumerate(zip(mesh.sides, matrix[1:], strict=True)):
            count = values.shape[axis]
            spread = side.edges[0] + side.length * (np.arange(count) + 0.5) / count
            positions = spread if given is None else given
            units = (np.eye(1, count, k)[0] for k in range(count))
            weights = np.stack([table_sampler(positions, unit)(side) for unit in units], axis=1)
            values = np.moveaxis(np.tensordot(weights, values, (1, axis)), 0, axis)
        return np.ascontiguousarray(values)

    return sample
