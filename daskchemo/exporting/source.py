"""What is exported, as a sequence of runs that are read on demand."""

import json
import math
from collections.abc import Iterator, Mapping
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..case import Case, load_case
from ..errors import InputError
from ..geometry import geometry_of
from ..store.files import Files
from ..store.format import read_root
from ..store.layout import stored_shapes
from ..store.reading import files_of, lazy_group, meshes, only_at_the_end
from ..store.snapshot import Snapshot
from ..store.sweep_writer import member, member_order, member_root

_SLAB = 2**19  # values in one read


class Run(NamedTuple):
    place: tuple[int, ...]  # along the axes of a sweep
    attributes: dict[str, Any]
    fields: list[xr.Dataset]  # one for each mesh, each over time
    diagnostics: xr.Dataset | None
    tracks: xr.Dataset | None = None  # of particles, at the times of the frames

    @property
    def case(self) -> Case:
        return load_case(self.attributes["case"])

    @property
    def axes(self) -> tuple[str, ...]:
        return geometry_of(self.case).axes

    @property
    def case_json(self) -> str:
        return json.dumps(self.attributes["case"], ensure_ascii=False)

    @property
    def times(self) -> NDArray[Any]:
        return np.concatenate([np.empty(0), *(fields.time.values for fields in self.fields)])


class Source:
    """A run, a frame or a sweep. The first two are a sweep of one member, over no axes."""

    def __init__(self, given: Any, time: float | None, options: Mapping[str, Any] | None) -> None:
        if time is not None and not (isinstance(time, Real) and 0 <= time < math.inf):
            raise InputError(f"time = {time!r} is not valid; give a number from 0 upward")
        self.time = time
        self.axes: dict[str, list[Any]] = {}
        self.only: Run | None = None
        labelled = isinstance(given, xr.DataTree | xr.Dataset | xr.DataArray)
        if labelled and given.attrs.get("kind") == "run" and not isinstance(given, xr.DataArray):
            self.attributes, self.only = dict(given.attrs), _run_from(given)
        elif labelled and "files" not in given.encoding:
            raise InputError(
                f"this {type(given).__name__} does not say which case it came from; export a "
                "store's path, or what run, frame or sweep returned"
            )
        else:
            self.files = files_of(given) if labelled else Files.at(given, options)
            root = read_root(self.files)
            self.attributes = root["attributes"]
            if self.attributes["kind"] == "fit":
                raise InputError(
                    f"{self.files.url} is a fit, and only runs and sweeps are exported. Its "
                    "numbers are in `daskchemo info --json`, and in the Dataset from "
                    "daskchemo.collect"
                )
            if self.attributes["kind"] == "run":
                self.only = _run_in(self.files, root, ())
            else:
                self._choose_members(given)
        if self.only:
            self._check_frames(self.only)

    def _choose_members(self, given: Any) -> None:
        """All of them, or those left in a selection from the sweep's summary."""
        axes = self.attributes["axes"]
        shape = [len(values) for values in axes.values()]
        numbers = np.reshape(member_order(self.attributes), shape)
        kept = np.isin(numbers, given["member"] if isinstance(given, xr.Dataset) else numbers)
        places = [np.unique(along) for along in np.nonzero(kept)]
        self.numbers = numbers[np.ix_(*places)]
        for (key, values), along in zip(axes.items(), places, strict=True):
            self.axes[key] = [values[n] for n in along]
        if not kept.any():
            raise InputError("this selection from the sweep has no members; select at least one")

    def _check_frames(self, run: Run) -> None:
        if not len(run.times):
            raise InputError(f"this run is {run.attributes['status']} and has no frames to export")
        if self.time is not None and self.time > run.times[-1] * (1 + 1e-9):
            raise InputError(
                f"time = {self.time} is not stored; use a time from 0 to {run.times[-1]:.9g}"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def run(self, place: tuple[int, ...]) -> Run:
        if not (run := self.only):
            number = int(self.numbers[place])
            run = _run_in(member(self.files, number), member_root(self.files, number), place)
        return run if self.time is None else _at(run, self.time)

    def __iter__(self) -> Iterator[Run]:
        return map(self.run, np.ndindex(self.shape))


def _run_in(files: Files, root: dict[str, Any], place: tuple[int, ...]) -> Run:
    """A run that is still being written is taken as it stood at one commit."""
    snapshot = Snapshot(files, root)
    fields = [lazy_group(snapshot, f"fields/{n}") for n in range(len(stored_shapes(root)))]
    rows = lazy_group(snapshot, "diagnostics") if fields else None
    tracks = lazy_group(snapshot, "tracks") if "tracks" in snapshot.groups else None
    return Run(place, root["attributes"], fields, rows, tracks)


def _run_from(given: xr.DataTree | xr.Dataset) -> Run:
    if isinstance(given, xr.DataTree):
        attributes = {str(name): value for name, value in given.attrs.items()}
        tracks = given["tracks"].to_dataset() if "tracks" in given.children else None
        return Run((), attributes, meshes(given), given["diagnostics"].to_dataset(), tracks)
    frame = given.drop_attrs(deep=False)
    for name in ("time", *geometry_of(load_case(given.attrs["case"])).axes):
        if name not in frame.coords:
            raise InputError(f"this frame has lost its coordinate {name}; export it with that kept")
        if name not in frame.dims:
            spread = [one for one in frame.data_vars if not str(one).endswith("edges")]
            frame = frame.drop_vars([*spread, name]).merge(frame[spread].expand_dims(name))
    return Run((), dict(given.attrs), [frame], None)


def _at(run: Run, time: float) -> Run:
    """A run with only its frame nearest to a time, or with none if it stopped before then."""
    if not run.fields or time > run.times[-1] * (1 + 1e-9):
        return run._replace(fields=[], tracks=None)
    fields = min(run.fields, key=lambda group: np.abs(group.time.values - time).min())
    fields = fields.sel(time=[time], method="nearest")
    if fields.time[0] != run.times[-1]:
        fields = fields.drop_vars(only_at_the_end(fields, run.attributes["case"]))
    tracks = None if run.tracks is None else run.tracks.sel(time=fields.time.values)
    return run._replace(fields=[fields], tracks=tracks)


def cells_of(run: Run, fields: xr.Dataset) -> tuple[Any, list[NDArray[Any]]]:
    """The mesh of some fields, and which of its cells they cover along each axis."""
    case = run.case
    geometry = geometry_of(case)
    if missing := [name for name in geometry.edge_names if name not in fields]:
        raise InputError(f"this frame has lost its {missing[0]}; export it with that kept")
    edges = {name: fields[name].values for name in geometry.edge_names}
    along = zip(edges.values(), geometry.axes, strict=True)
    cells = [np.searchsorted(sides, fields[axis].values) - 1 for sides, axis in along]
    return geometry.stored(case, edges), cells


def slabs(shape: tuple[int, ...], most: int = _SLAB) -> Iterator[tuple[slice, ...]]:
    """Pieces of an array, in row-major order, each small enough to hold."""
    steps = [max(1, min(n, most // max(1, math.prod(shape[k + 1 :])))) for k, n in enumerate(shape)]
    for corner in product(*(range(0, n, step) for n, step in zip(shape, steps, strict=True))):
        sides = zip(corner, steps, shape, strict=True)
        yield tuple(slice(first, min(first + step, n)) for first, step, n in sides)


def read(variable: xr.Variable, where: Any = ...) -> NDArray[Any]:
    return np.asarray(variable.to_base_variable()[where].compute(scheduler="synchronous").values)


def results(run: Run) -> dict[str, Any]:
    """What a run came to, as single numbers and words."""
    found: dict[str, Any] = {}
    for name, value in run.attributes.items():
        if isinstance(value, dict) and name in ("final", "error", "noise"):
            found |= {f"{name}_{part}": number for part, number in value.items()}
        elif name == "warnings":
            found[name] = " ".join(value)
        elif name == "blow_up_place" and isinstance(value, list):
            found |= {"blow_up_x": value[0], "blow_up_y": value[1]}
        elif isinstance(value, str | Real) and name not in (
            "kind",
            "format_version",
            "daskchemo_version",
        ):
            found[name] = value
    return {name: value for name, value in found.items() if isinstance(value, str | Real)}


def free_name(name: str, taken: Any) -> str:
    """A name of ours gives way to a user's chemical or parameter."""
    while name in taken:
        name += "_"
    return name
