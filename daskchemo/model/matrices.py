"""Initial data that are arrays of values, from a file or a DataArray, on any number of axes."""

from collections.abc import Callable

import numpy as np

from ..case import load_case
from ..case.files import Axis, Field
from ..compute.arrays import Array
from ..geometry import Interval, Mesh, Velocities, geometry_of
from .tables import cell_sampler, graded_edges, table_sampler


def field_sampler(field: Field, signed: bool) -> Callable[[Mesh], Array]:
    """Cell averages, taken along one axis after another; so points are joined bilinearly."""
    is_a_density = not signed and field.values.ndim == len(field.axes)

    def sample(mesh: Mesh) -> Array:
        values, sides = field.values, mesh.intervals
        for index, (axis, side) in enumerate(zip(field.axes, sides, strict=True)):
            values = np.moveaxis(_along(axis, side, np.moveaxis(values, index, 0)), 0, index)
        from_cells = all(axis.edges is not None for axis in field.axes)
        if is_a_density and from_cells and values.min() < 0 < (mass := mesh.integrate(values)):
            values = np.maximum(values, 0)  # a run's own undershoots, which must add no mass
            values *= mass / mesh.integrate(values)
        return np.ascontiguousarray(values)

    return sample


def _along(axis: Axis, side: Interval, values: Array) -> Array:
    if axis.positions is None:
        spread = side.edges[0] + side.length * (np.arange(len(values)) + 0.5) / len(values)
        return table_sampler(spread, values)(side)
    edges = graded_edges(axis.positions, side) if axis.edges is None else axis.edges
    if edges is None:
        return table_sampler(axis.positions, values)(side)
    return cell_sampler(edges, values)(side)


def onto_velocities(field: Field, velocities: Velocities) -> Field:
    """An f at the case's velocities: linear between its own, and constant beyond them.

    If it is from a run, each cell then gets back the density that it had on that run's velocities.
    """
    if not field.velocities:
        return field
    values = field.values
    for index, (name, given) in enumerate(field.velocities.items(), len(field.axes)):
        if not np.array_equal(given, wanted := velocities.coordinates[name]):
            weights = np.array([np.interp(wanted, given, unit) for unit in np.eye(len(given))])
            values = np.moveaxis(np.tensordot(values, weights, (index, 0)), -1, index)
    if field.case and values is not field.values:
        case = load_case(field.case)
        before, after = geometry_of(case).velocities(case).node_weights, velocities.node_weights
        if before.shape == field.values.shape[len(field.axes) :]:
            density = np.tensordot(field.values, before, before.ndim)
            values = _with_density(values, after, density)
    return field._replace(values=values)


def _with_density(f: Array, weights: Array, density: Array) -> Array:
    """f scaled in each cell. Where its signs are mixed no factor is safe, so it is shifted."""
    nodes = tuple(range(-weights.ndim, 0))
    had, wanted = (
        np.expand_dims(np.tensordot(f, weights, weights.ndim), nodes),
        np.expand_dims(density, nodes),
    )
    scales = (f >= 0).all(nodes, keepdims=True) & (had > 0) & (wanted > 0)
    factor = np.divide(wanted, had, out=np.ones_like(had), where=scales)
    return np.asarray(f * factor + ~scales * (wanted - had) / weights.sum())
