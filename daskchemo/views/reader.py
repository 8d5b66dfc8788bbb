"""Reading as little of a run as a plot needs."""

import math
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, Self

import holoviews as hv
import numpy as np
import xarray as xr

from ..case import load_case
from ..case.spelling import nearest as nearest_name
from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import Velocities, geometry_of
from ..geometry.outline import Outline
from ..model.outline import outline_of
from ..simulation.kept_files import with_files_from
from ..store.files import Files
from ..store.info import describe, stored_shapes
from ..store.reading import checked_group, files_of
from ..store.species import SHARE, share_of
from ..store.units import units_of
from .labels import field_label, flat_keys

FEW = 6  # species that are shown each on its own terms; more are taken for a family
FAINT = 1e-6  # of max ρ: below this a share is the ratio of two errors, and is not shown


class Frame(NamedTuple):
    """One field at one time."""

    time: float
    edges: list[Array]  # of the cells, along each axis
    values: Array


def store_of(source: Any) -> Files:
    """The store behind a path or a result, or behind one member of an opened sweep."""
    if isinstance(source, xr.DataTree) and source.parent and source.attrs.get("kind") == "run":
        return files_of(source.root) / source.path.lstrip("/")
    return files_of(source)


def nearest(times: Array, time: Any) -> int:
    """The index of the nearest time, or of the last."""
    if time is None:
        return len(times) - 1
    value = np.asarray(time).item() if np.size(time) == 1 else None
    if not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"time = {time!r} is not valid; give a number, or None for the last frame")
    return int(np.abs(times - np.clip(float(value), times[0], times[-1])).argmin())


def _f_of(population: str) -> str:
    return "f" if population == "rho" else f"f_{population}"


class RunReader:
    """One committed state of a run; `refresh` moves on to the latest."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.info: dict[str, Any] = {}
        self.refresh()

    @classmethod
    def of(cls, run: Any) -> Self:
        reader = run if isinstance(run, cls) else cls(store_of(run))
        if not len(reader.times):
            raise InputError(
                f"{reader.files.url} has no frames to show: it is {reader.info['status']}"
            )
        return reader

    def refresh(self) -> bool:
        """Whether anything changed."""
        info = describe(self.files)
        if info == self.info:
            return False
        if info["kind"] != "run":
            raise InputError(
                f"{self.files.url} is a sweep; pass one of its runs, as in STORE/members/0"
            )
        self.root = checked_group(self.files)
        counts = [shape[0] for shape in stored_shapes(self.root.root)]
        self.places = [(group, row) for group, count in enumerate(counts) for row in range(count)]
        times = [self.root[f"fields/{group}/time"][:count] for group, count in enumerate(counts)]
        self.times: Array = np.concatenate([np.empty(0), *times])
        self.info, self.case = info, load_case(info["case"])
        self.geometry = geometry_of(self.case)
        self.species = list(self.case.species)
        self.chemicals = list(info["case"].get("chemicals", ()))
        self.units = units_of(info["case"])
        self._edges: dict[int, list[Array]] = {}
        self._frames: dict[str, Frame] = {}
        return True

    @property
    def axes(self) -> tuple[str, ...]:
        return self.geometry.axes

    @property
    def planar(self) -> bool:
        return len(self.axes) == 2

    def dimension(self, name: str, label: str = "", like: str = "", **options: Any) -> Any:
        """An axis of a plot, in the unit of the stored quantity that it is, or is `like`."""
        return hv.Dimension((name, label or name), unit=self.units.get(like or name), **options)

    def label(self, field: str) -> str:
        return f"mean {field}" if field in self.case.internal else field_label(field, self.species)

    def checked_species(self, name: Any) -> str:
        if name not in self.species:
            mend = "it has none; leave that out"
            if self.species:
                mend = f"did you mean {nearest_name(str(name), self.species)}?"
            raise InputError(f"this run has no species {name!r}; {mend}")
        return str(name)

    def population(self, species: str | None) -> str:
        """The density whose f is meant: that of a species, by default the first, or else rho."""
        if species is None:
            return next(filter(self._has_f, self.case.densities), self.case.densities[0])
        return self.checked_species(species)

    def velocities(self, population: str) -> Velocities:
        return self.geometry.velocities(self.case.as_species(population))

    @property
    def time_axis(self) -> Any:
        return self.dimension("t", "time t", like="time")

    @cached_property
    def outline(self) -> Outline | None:
        """The mask, if there is one."""
        return (
            outline_of(with_files_from(self.files, self.case)) if self.case.domain.masked else None
        )

    def identity(self, **more: Any) -> dict[str, Any]:
        """What may tell this run from another."""
        store = f"memory://{id(self.files.memory)}" if self.files.memory else self.files.url
        return dict(flat_keys(self.info["case"])) | {"store": store} | more

    def unresolved(self, time: float) -> bool:
        return not self.info["resolved"] and time > self.info["resolved_until"]

    def time_label(self, time: float) -> str:
        return f"t = {time:.7g} {self.units.get('time', '')}".rstrip() + (
            ", UNRESOLVED" if self.unresolved(time) else ""
        )

    def edges(self, index: int) -> list[Array]:
        group = self.places[index][0]
        if group not in self._edges:
            names = self.geometry.edge_names
            self._edges = {group: [self.root[f"fields/{group}/{name}"][:] for name in names]}
        return self._edges[group]

    def frame(self, time: float | None, field: str = "rho") -> Frame:
        index = nearest(self.times, time)
        time = float(self.times[index])
        if field not in self._frames or self._frames[field].time != time:
            self._frames[field] = Frame(time, self.edges(index), self._values(index, field))
        return self._frames[field]

    def _values(self, index: int, field: str) -> Array:
        (group, row), time = self.places[index], float(self.times[index])
        if str(field).startswith(SHARE) and (name := field.removeprefix(SHARE)) in self.species:
            total = self.frame(time).values
            return share_of(self.frame(time, name).values, total, FAINT * np.nanmax(total))
        known = [*self.case.cell_fields, *self.chemicals, *self.case.internal, "grad_s"]
        known += ["flux_x", "flux_y"] * self.planar
        if field not in known or not self.holds(field):
            raise InputError(
                f"this run has no field {field!r}; use one of "
                f"{', '.join([*filter(self.holds, known), *[f'{SHARE}NAME'] * bool(self.species)])}"
            )
        return np.asarray(self.root[f"fields/{group}/{field}"][row])

    def presence(self, time: float | None) -> Array:
        """What a window should hold: ρ, and each of a few species against its own largest value."""
        found = [self.frame(time, name).values for name in self.case.cell_fields[: 1 + FEW]]
        return np.max([x / (np.nanmax(np.abs(x)) or 1.0) for x in found], axis=0)

    def holds(self, field: str) -> bool:
        return bool(self.places) and f"fields/{self.places[-1][0]}/{field}" in self.root

    def _has_f(self, population: str) -> bool:
        return self.holds(_f_of(population))

    @property
    def with_f(self) -> list[str]:
        """The populations whose f is stored."""
        return list(filter(self._has_f, self.case.densities))

    def f_time(self, time: float | None) -> float:
        """The nearest time at which f is stored."""
        if not self.with_f:
            raise InputError(
                f'{self.files.url} does not hold f; run the case with output.f = "last" or "all"'
            )
        return float(self.times[nearest(self.times, time if self.case.output.f == "all" else None)])

    def f(self, time: float, population: str, *cells: slice | int) -> Array:
        if not self._has_f(population):
            raise InputError(f"{population} has no f, since it does not swim; use density")
        group, row = self.places[nearest(self.times, time)]
        where = (row, *cells) if self.case.output.f == "all" else cells
        return np.asarray(self.root[f"fields/{group}/{_f_of(population)}"][where])

    def diagnostics(self, *names: str) -> list[Array]:
        """Series over time. One that the store lacks, such as `produced`, is 0."""
        return [
            self.root[path][:]
            if path in self.root
            else np.zeros(self.root["diagnostics/time"].shape)
            for path in (f"diagnostics/{name}" for name in names)
        ]
