"""Saved states, in pieces that any division into blocks can read back."""

import io
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import RunError
from .files import PRIVATE, Files


@dataclass(frozen=True)
class Checkpoint:
    """A private folder of plain .npy arrays and one JSON note."""

    files: Files
    name: str

    def key(self, name: str) -> str:
        return f"{PRIVATE}/{self.name}/{name}"

    def save(self, name: str, values: Array) -> None:
        with self.files.writing(self.key(f"{name}.npy")) as file:
            # Not np.save, which copies the array for a remote file and hides why a write failed.
            header = np.lib.format.header_data_from_array_1_0(values)
            np.lib.format.write_array_header_1_0(file, header)
            ordered = values.T if header["fortran_order"] else np.ascontiguousarray(values)
            file.write(ordered.data.cast("B"))

    def load(self, name: str) -> Array:
        key = self.key(f"{name}.npy")
        try:
            if self.files.local:
                return np.load(self.files.path(key), mmap_mode="r", allow_pickle=False)
            return np.load(io.BytesIO(self.files.read(key) or b""), allow_pickle=False)
        except (ValueError, EOFError, FileNotFoundError) as error:
            raise self._damaged(error) from None

    def has(self, name: str) -> bool:
        return f"{name}.npy" in self.files.names(self.key(""))

    def save_cells(self, stem: str, first: int, values: Array) -> None:
        """Save the columns of the cells from `first` on."""
        self.save(f"{stem}-{first}-{first + values.shape[1]}", values)

    def load_cells(self, stem: str, start: int, stop: int) -> Array:
        """The columns [start, stop), gathered from whichever pieces hold them."""
        names = [n.removesuffix(".npy").split("-") for n in self.files.names(self.key(""))]
        spans = sorted((int(name[1]), int(name[2])) for name in names if name[0] == stem)
        result, filled = np.empty(0), 0
        for first, last in spans:
            low, high = max(first, start), min(last, stop)
            if low < high:
                piece = self.load(f"{stem}-{first}-{last}")
                if not filled:
                    order: Any = "F" if np.isfortran(piece) else "C"
                    result = np.empty((len(piece), stop - start), order=order)
                result[:, low - start : high - start] = piece[:, low - first : high - first]
                filled += high - low
        if filled != stop - start:
            raise self._damaged("cells are missing")
        return result

    def save_note(self, note: dict[str, Any]) -> None:
        self.files.write(self.key("note.json"), json.dumps(note).encode())

    def load_note(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self.files.read(self.key("note.json")) or b""))
        except ValueError as error:
            raise self._damaged(error) from None

    def _damaged(self, cause: object) -> RunError:
        return RunError(
            f"the checkpoint in {self.files.url} is damaged ({cause}); its frames still open, "
            "but the case must be run again with --overwrite"
        )
