"""Finding the members of a sweep."""

from typing import Any, Self

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..store.clock import frame_times
from ..store.files import Files
from ..store.info import describe
from ..store.sweep_writer import member, member_root
from .labels import member_names
from .reader import RunReader, store_of


class SweepReader:
    def __init__(self, files: Files) -> None:
        self.files = files
        self.info: dict[str, Any] = {}
        self._readers: dict[int, RunReader] = {}
        self.refresh()

    @classmethod
    def of(cls, sweep: Any) -> Self:
        return sweep if isinstance(sweep, cls) else cls(store_of(sweep))

    def refresh(self) -> bool:
        info = describe(self.files)
        if info["kind"] != "sweep":
            raise InputError(f"{self.files.url} holds one run, not a sweep; use the views of a run")
        if info == self.info:
            return False
        self.info, self._readers = info, {}
        self.axes: dict[str, list[Any]] = info["axes"]
        shape = [len(values) for values in self.axes.values()]
        self.members = np.arange(info["members"]).reshape(shape)
        self.names = dict(self.axes)  # the swept values as they are shown
        if "case" in self.axes:
            firsts = self.along(["case"], None)
            self.names["case"] = member_names([info["runs"][n]["title"] for n in firsts])
        self.times = self._shared_times()
        return True

    def run(self, index: int) -> RunReader:
        """A member, by its place in row-major order over the axes."""
        if index not in self._readers:
            if len(self._readers) > 30:
                self._readers.clear()
            self._readers[index] = RunReader(member(self.files, self.info["runs"][index]["member"]))
        return self._readers[index]

    def along(self, keys: list[str], at: dict[str, Any] | None) -> Any:
        """The members over `keys`, with every other key at its value in `at`, or its first."""
        for key in [*keys, *(at or {})]:
            if key not in self.axes:
                raise InputError(f"{key!r} is not swept here; use one of {', '.join(self.axes)}")
        where: list[Any] = []
        for key, values in self.axes.items():
            value = (at or {}).get(key, values[0])
            known = values if value in values else self.names[key]
            if value not in known:
                raise InputError(f"{key} = {value!r} is not in this sweep; use one of {known}")
            where.append(slice(None) if key in keys else known.index(value))
        found = self.members[tuple(where)]
        return found if keys == [key for key in self.axes if key in keys] else found.T

    def order(self, key: str) -> list[int]:
        """The places along a key, by rising value if its values are numbers."""
        values = self.axes[key]
        return sorted(
            range(len(values)), key=lambda n: n if isinstance(values[n], str) else values[n]
        )

    def _shared_times(self) -> Array:
        """The frame times of every clock that a member keeps."""
        keys = [key for key in self.axes if key in ("case", "end", "frames")]
        numbers = (self.info["runs"][n]["member"] for n in np.ravel(self.along(keys, None)))
        clocks = [frame_times(member_root(self.files, n)["attributes"]) for n in numbers]
        times = np.unique(np.concatenate(clocks))
        return times[np.diff(times, prepend=-1) > 1e-9 * times[-1]]
