"""Reading as little of a store as a plot needs."""

from typing import Any, NamedTuple, Self

import numpy as np
import zarr

from .._arrays import Array
from ..case import load_case
from ..errors import InputError
from ..geometry import Interval, geometry_of
from ..store.files import Files
from ..store.format import read_root
from ..store.info import describe, stored_shapes
from ..store.reading import files_of
from ..store.sweep_writer import member


class Frame(NamedTuple):
    time: float
    mesh: Interval
    density: Array


class RunReader:
    """One committed state of a run; `refresh` moves on to the latest."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.info: dict[str, Any] = {}
        self._mesh: tuple[int, Interval] | None = None
        self._frame: tuple[int, Frame] | None = None
        self.refresh()

    @classmethod
    def of(cls, run: Any) -> Self:
        reader = run if isinstance(run, cls) else cls(files_of(run))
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
        shapes = stored_shapes(read_root(self.files))
        options = dict(self.files.options) or None
        self.root: Any = zarr.open_group(
            self.files.url, mode="r", zarr_format=3, storage_options=options
        )
        self.places = [
            (group, row) for group, (frames, _) in enumerate(shapes) for row in range(frames)
        ]
        times = [
            self.root[f"fields/{group}/time"][:frames] for group, (frames, _) in enumerate(shapes)
        ]
        self.times: Array = np.concatenate([np.empty(0), *times])
        self.info, self.case = info, load_case(info["case"])
        self.velocities = geometry_of(self.case).velocities(self.case)
        return True

    def index(self, time: float | None) -> int:
        return len(self.times) - 1 if time is None else int(np.abs(self.times - time).argmin())

    def mesh(self, index: int) -> Interval:
        group = self.places[index][0]
        if self._mesh is None or self._mesh[0] != group:
            edges = {"edges": self.root[f"fields/{group}/edges"][:]}
            mesh: Any = geometry_of(self.case).stored(self.case, edges)
            self._mesh = group, mesh
        return self._mesh[1]

    def frame(self, time: float | None) -> Frame:
        index = self.index(time)
        if self._frame is None or self._frame[0] != index:
            group, row = self.places[index]
            density = self.root[f"fields/{group}/rho"][row]
            self._frame = index, Frame(float(self.times[index]), self.mesh(index), density)
        return self._frame[1]

    @property
    def has_f(self) -> bool:
        return bool(self.places) and f"fields/{self.places[-1][0]}/f" in self.root

    def f_time(self, time: float | None) -> float:
        """The nearest time at which f is stored."""
        if not self.has_f:
            raise InputError(
                f'{self.files.url} does not hold f; run the case with output.f = "last" or "all"'
            )
        return float(self.times[self.index(time if self.case.output.f == "all" else None)])

    def f(self, time: float, cells: slice | int) -> Array:
        group, row = self.places[self.index(time)]
        where = (row, cells) if self.case.output.f == "all" else cells
        return np.asarray(self.root[f"fields/{group}/f"][where])

    def diagnostics(self, *names: str) -> list[Array]:
        return [self.root[f"diagnostics/{name}"][:] for name in names]


class SweepReader:
    def __init__(self, files: Files) -> None:
        self.files = files
        self.info: dict[str, Any] = {}
        self._readers: dict[int, RunReader] = {}
        self.refresh()

    @classmethod
    def of(cls, sweep: Any) -> Self:
        return sweep if isinstance(sweep, cls) else cls(files_of(sweep))

    def refresh(self) -> bool:
        info = describe(self.files)
        if info["kind"] != "sweep":
            raise InputError(f"{self.files.url} holds one run, not a sweep; use the views of a run")
        changed, self.info = info != self.info, info
        self.axes: dict[str, list[Any]] = info["axes"]
        shape = [len(values) for values in self.axes.values()]
        self.members = np.arange(info["members"]).reshape(shape)
        if changed:
            self._readers = {}
        return changed

    def run(self, index: int) -> RunReader:
        if index not in self._readers:
            if len(self._readers) > 100:
                self._readers.clear()
            self._readers[index] = RunReader(member(self.files, index))
        return self._readers[index]

    def along(self, keys: list[str], at: dict[str, Any] | None) -> Any:
        """The members over `keys`, with every other key at its value in `at`, or its first."""
        for key in [*keys, *(at or {})]:
            if key not in self.axes:
                raise InputError(f"{key!r} is not swept here; use one of {', '.join(self.axes)}")
        where: list[Any] = []
        for key, values in self.axes.items():
            value = (at or {}).get(key, values[0])
            if value not in values:
                raise InputError(f"{key} = {value!r} is not in this sweep; use one of {values}")
            where.append(slice(None) if key in keys else values.index(value))
        found = self.members[tuple(where)]
        return found if keys == [key for key in self.axes if key in keys] else found.T

    @property
    def times(self) -> Array:
        clock = self.info["case"]["time"]
        ends = [clock["end"], *self.axes.get("end", [])]
        ends += [run["final"]["time"] for run in self.info["runs"] if run.get("final")]
        return np.linspace(0, max(ends), clock["frames"] + 1)
