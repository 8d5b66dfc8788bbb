"""Finding the members of a sweep."""

from typing import Any, Self

import numpy as np

from ..compute.arrays import Array
from ..errors import InputError
from ..store.clock import frame_times
from ..store.files import Files
from ..store.info import describe
from ..store.sweep_writer import member, member_root
from .labels import member_names, setting, swept_keys, swept_labels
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
        self.keys, self.labels = swept_keys(info), swept_labels(info)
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

    def dimension(self, key: str) -> str:
        """The sweep's name for a swept key, which may also be given in full, as `model.eps`."""
        found = [name for name, full in self.keys.items() if key in (name, full)]
        if not found:
            raise InputError(f"{key!r} is not swept here; use one of {', '.join(self.axes)}")
        return found[0]

    def _places(self, at: dict[str, Any] | None) -> dict[str, int]:
        """The place along every key of its value in `at`, or 0."""
        places = dict.fromkeys(self.axes, 0)
        for given, value in (at or {}).items():
            key = self.dimension(given)
            known = self.axes[key] if value in self.axes[key] else self.names[key]
            if value not in known:
                raise InputError(f"{given} = {value!r} is not in this sweep; use one of {known}")
            places[key] = known.index(value)
        return places

    def along(self, keys: list[str], at: dict[str, Any] | None) -> Any:
        """The members over `keys`, with every other key at its value in `at`, or its first."""
        where = [slice(None) if key in keys else n for key, n in self._places(at).items()]
        found = self.members[tuple(where)]
        return found if keys == [key for key in self.axes if key in keys] else found.T

    def setting(self, key: str, place: int) -> str:
        """One swept value in words, as in "M = 20"."""
        return setting(self.keys[key], self.names[key][place], self.labels[key])

    def slice_label(self, keys: list[str], at: dict[str, Any] | None) -> str:
        """The values at which `along` holds the other keys, where they have several."""
        held = self._places(at).items()
        return ", ".join(
            self.setting(key, n) for key, n in held if key not in keys and len(self.axes[key]) > 1
        )

    def order(self, key: str) -> list[int]:
        """The places along a key, by rising value if its values are numbers."""
        values = self.axes[key]
        return sorted(
            range(len(values)), key=lambda n: n if isinstance(values[n], str) else values[n]
        )

    def _shared_times(self) -> Array:
        """The frame times of every clock that a member keeps."""
        clock_keys = ("case", "end", "frames", "time.end", "time.frames")
        keys = [name for name, key in self.keys.items() if key in clock_keys]
        numbers = (self.info["runs"][n]["member"] for n in np.ravel(self.along(keys, None)))
        clocks = [frame_times(member_root(self.files, n)["attributes"]) for n in numbers]
        times = np.unique(np.concatenate(clocks))
        return times[np.diff(times, prepend=-1) > 1e-9 * times[-1]]
