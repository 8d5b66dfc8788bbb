"""Fields as readers of the CF conventions, such as ParaView's, need them.

Such a reader takes the last dimension for x, finds cells by `bounds`, and knows only one mesh.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import geometry_of
from ..store.species import distributions
from .shares import with_shares
from .source import Run, cells_of, free_name

_FINER = 1.5  # an earlier frame's cells may be this much narrower than those it is put on
_MOST_CELLS = 4096**2
_MOVED = "averaged onto one mesh for all times, which keeps the mass of each frame"


def axis_order(dimensions: list[str], space: list[str]) -> list[int]:
    """The indices that put space last, with x the very last. VTK finds time only if it is first."""
    others = sorted((one for one in dimensions if one not in space), key=lambda one: one != "time")
    return [dimensions.index(one) for one in (*others, *reversed(space))]


def fields_without_f(run: Run) -> list[xr.Dataset]:
    return [with_shares(run, own.drop_dims(_velocity_axes(run, own))) for own in _on_one_mesh(run)]


def distribution(run: Run) -> list[xr.Dataset]:
    """Only f and its coordinates; nothing if the run stored no f."""
    if not any(_velocity_axes(run, own) for own in run.fields):
        return []
    over_space = {"time", *run.axes}
    return [
        own.drop_vars([name for name, one in own.data_vars.items() if {*one.dims} == over_space])
        for own in _on_one_mesh(run)
    ]


def _velocity_axes(run: Run, fields: xr.Dataset) -> set[Any]:
    stored = (fields[f] for f in distributions(run.attributes["case"]) if f in fields)
    return {axis for f in stored for axis in f.dims} - {"time", *run.axes}


def _on_one_mesh(run: Run) -> list[xr.Dataset]:
    """A run's fields on a mesh that they share, with CF's bounds in place of the edges."""
    fields = run.fields
    if len(fields) > 1:
        names = geometry_of(run.case).edge_names
        edges = {name: _shared_edges([own[name].values for own in fields]) for name in names}
        if (cells := math.prod(len(own) - 1 for own in edges.values())) > _MOST_CELLS:
            raise InputError(
                f'order = "cf" puts all frames on one mesh, which would have {cells:,} cells, over '
                "the limit of 4096²; export one time"
            )
        fields = [_averaged(run, own, edges) for own in fields]
    return [_with_bounds(run, own) for own in fields]


def _shared_edges(meshes: list[Array]) -> Array:
    """The last mesh's edges, so that its frames lose nothing, and earlier ones that are finer."""
    shared = meshes[-1]
    for edges in reversed(meshes[:-1]):
        around = np.searchsorted(shared, (edges[:-1] + edges[1:]) / 2) - 1
        finer = _FINER * np.diff(edges) < np.diff(shared)[around]
        new = np.union1d(edges[:-1][finer], edges[1:][finer])
        above = np.clip(np.searchsorted(shared, new), 1, len(shared) - 1)
        gaps = np.minimum(new - shared[above - 1], shared[above] - new)
        widths = np.interp(new, edges, np.gradient(edges))
        shared = np.union1d(shared, new[gaps > widths / 4])  # a nearer one would leave a sliver
    return shared


def _averaged(run: Run, fields: xr.Dataset, edges: dict[str, Array]) -> xr.Dataset:
    """Still read on demand, a frame at a time."""
    mesh, axes = geometry_of(run.case).stored(run.case, edges), list(run.axes)
    own = mesh.stored(run.case, {name: fields[name].values for name in edges})
    spatial = [name for name, one in fields.data_vars.items() if {*axes} <= {*one.dims}]
    source, is_masked = fields[spatial], run.case.domain.masked
    if is_masked:  # what is averaged is then each field times the open share of its cell
        share = fields["volume"] / xr.DataArray(own.volumes, dims=axes)
        source = (source.fillna(0.0) * share).assign(volume=share)
    moved = xr.apply_ufunc(
        partial(own.averaged_onto, mesh),
        source.chunk(dict.fromkeys(source.dims, -1) | {"time": 1}),
        input_core_dims=[axes],
        output_core_dims=[axes],
        exclude_dims={*axes},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": dict(zip(axes, mesh.shape, strict=True))},
    )
    if is_masked:
        share = moved["volume"]
        volume = share * xr.DataArray(mesh.volumes, dims=axes)
        moved = (moved / share.where(share > 0)).assign(volume=volume)
    for name in spatial:
        moved[name] = moved[name].transpose(*fields[name].dims)
        moved[name].attrs = fields[name].attrs | {"comment": _MOVED}
    places = {n: (c.dimension, c.values, fields[n].attrs) for n, c in mesh.coordinates.items()}
    return moved.assign(places)


def _with_bounds(run: Run, fields: xr.Dataset) -> xr.Dataset:
    names, cells = geometry_of(run.case).edge_names, cells_of(run, fields)[1]
    ends, found = free_name("bounds", fields.variables), fields.drop_vars(names)
    for axis, name, own in zip(run.axes, names, cells, strict=True):
        bounds = free_name(f"{axis}_bounds", fields.variables)
        found[bounds] = (axis, ends), fields[name].values[np.c_[own, own + 1]]
        found[axis] = found[axis].assign_attrs(bounds=bounds)
    return found
