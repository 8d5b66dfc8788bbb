"""Initial data, as cell averages on the mesh that a run starts with."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from ..case import Case, read_table
from ..errors import InputError
from ..geometry import Interval, Mesh, Peak, Velocities, geometry_of

Sampler = Callable[[Any], Array]  # the cell averages of ρ, or of f with cells first
_FLOOR = 1e-150  # of the peak: keeps far tails clear of slow subnormal arithmetic


class Start(NamedTuple):
    mesh: Mesh
    density: Array
    f: Array | None  # None means f = ρF


def initial_state(case: Case, given: Any = None) -> Start:
    """Sample the case's initial data, or a `given` function or DataArray, and scale its mass."""
    geometry = geometry_of(case)
    velocities = geometry.velocities(case)
    name, sample = _sampler(case, given, velocities)

    def on(mesh: Mesh) -> Start:
        values = sample(mesh)
        if not (np.isfinite(values).all() and values.min() >= 0):
            bad = values[~(np.isfinite(values) & (values >= 0))][0]
            raise InputError(f"{name} takes the value {bad:g}; make it finite and not negative")
        whole_f = values.ndim > 1
        weights = velocities.node_weights
        density = np.tensordot(values, weights, weights.ndim) if whole_f else values
        mass = mesh.integrate(density)
        if not 1e-250 < mass < np.inf:
            raise InputError(
                f"{name} puts no mass on the cells within grid.extent = {case.grid.extent:g}; "
                "move it there, or raise grid.extent or grid.cells"
            )
        scale = case.initial.mass / mass
        density = scale * np.maximum(density, _FLOOR * density.max())
        return Start(mesh, density, scale * values if whole_f else None)

    mesh = geometry.uniform(case)
    if case.grid.refine != "graded":
        return on(mesh)
    grader = geometry.grading(case)
    if given is None and case.initial.peaks:  # a narrow peak could fall between equal cells
        sharp = [peak for peak in case.initial.peaks if peak.sharpness > 0]
        mesh = grader.mesh([Peak(p.center, p.sharpness**-0.5, 0) for p in sharp]) or mesh
    start = on(mesh)
    for _ in range(10):
        peaks = start.mesh.peaks(start.density)
        if grader.suits(start.mesh, peaks) or (finer := grader.mesh(peaks)) is None:
            break
        start = on(finer)
    return start


def _sampler(case: Case, given: Any, velocities: Velocities) -> tuple[str, Sampler]:
    if given is None and case.initial.file is not None:
        positions, values = np.array(read_table(Path(case.initial.file), "initial.file")).T
        return f"initial.file = '{case.initial.file}'", _table(positions, values)
    if given is None:
        peaks = case.initial.peaks or ()
        return "initial.peaks", _function(
            lambda x: sum(p.weight * np.exp(-p.sharpness * (x - p.center) ** 2) for p in peaks), []
        )
    axes = velocities.coordinates
    if hasattr(given, "dims"):
        return "initial", _labelled(given, geometry_of(case).axes[0], axes)
    if not callable(given):
        raise InputError(f"initial is a {type(given).__name__}; use a function or a DataArray")
    count = _arguments(given)
    if count not in (1, 1 + len(axes)):
        names = ", ".join([*geometry_of(case).axes, *axes])
        raise InputError(f"initial takes {count} arguments; use ρ({names[0]}) or f({names})")
    return "initial", _function(given, list(axes.values()) if count > 1 else [])


def _arguments(function: Callable[..., Any]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # NumPy's own functions have no signature
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return max(1, sum(p.default is p.empty for p in positional))


def _function(function: Callable[..., Any], axes: list[Array]) -> Sampler:
    def sample(mesh: Mesh) -> Array:
        try:
            return mesh.averages(function, axes)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"initial failed on arrays of positions ({error}); write it with NumPy "
                "operations that give one real value for each position"
            ) from error

    return sample


def _table(positions: Array, values: Array) -> Sampler:
    """Exact cell averages of the straight lines through a table; zero outside it."""

    def sample(mesh: Interval) -> Array:
        if (
            len(positions) == mesh.cells
            and (abs(positions - mesh.centers) < 1e-3 * mesh.widths).all()
        ):
            return values  # already one value a cell, as in a stored frame
        inside = positions[(positions > mesh.edges[0]) & (positions < mesh.edges[-1])]
        pieces = mesh.between(np.union1d(mesh.edges, inside))
        offsets, weights = pieces.quadrature(2)
        reach = _reach(positions, mesh)
        points = pieces.centers[:, None] + offsets
        heights = np.interp(points, positions, values) * (points >= reach[0]) * (points <= reach[1])
        cell = np.searchsorted(mesh.edges, pieces.edges[:-1], side="right") - 1
        return np.bincount(cell, (heights * weights).sum(axis=1) * pieces.volumes) / mesh.volumes

    return sample


def _reach(positions: Array, mesh: Interval) -> tuple[float, float]:
    """The span of a table. One of cell centres, half a row short of a wall, extends to it."""
    first, last = positions[0], positions[-1]
    if first - mesh.edges[0] < 0.51 * (positions[1] - first):
        first = mesh.edges[0]
    if mesh.edges[-1] - last < 0.51 * (last - positions[-2]):
        last = mesh.edges[-1]
    return first, last


def _labelled(array: Any, space: str, axes: dict[str, Array]) -> Sampler:
    wanted = [space] if array.ndim == 1 else [space, *axes]
    if set(array.dims) != set(wanted) or not all(
        name in array.coords and array.sizes[name] > 1 and array.indexes[name].is_unique
        for name in wanted
    ):
        raise InputError(
            f"initial has the dimensions {array.dims}; use ({space},) for ρ or "
            f"{(space, *axes)} for f, each with two or more distinct coordinates"
        )
    array = array.sortby(wanted).transpose(*wanted).astype(float).compute()
    if not float(array.min(skipna=False)) >= 0:
        raise InputError("initial holds NaN or a negative value; make it finite and not negative")
    for name in wanted[1:]:
        array = array.interp({name: np.clip(axes[name], *array[name].values[[0, -1]])})
    positions, columns = array[space].values.astype(float), array.values

    def sample(mesh: Interval) -> Array:
        return np.apply_along_axis(lambda column: _table(positions, column)(mesh), 0, columns)

    return sample
