"""A case's mask and measured fields, among the initial data that its store keeps."""

import numpy as np

from ..case import Case
from ..case.files import Axis, Field
from ..case.lasting import lasting_field, with_kept_files
from ..compute.arrays import Array
from ..store.checkpoint import INPUT, Checkpoint
from ..store.files import Files


def keep_files(files: Files, case: Case) -> None:
    saved = Checkpoint(files, INPUT)
    for index, key in enumerate(sorted(case.lasting_files)):
        for part, values in _parts(lasting_field(case, key)).items():
            saved.save(f"file_{index}_{part}", values)


def with_files_from(files: Files, case: Case) -> Case:
    """The case of a stored run, which then reads nothing from outside the store."""
    saved, keys = Checkpoint(files, INPUT), enumerate(sorted(case.lasting_files))
    fields = {key: _loaded(saved, index, len(case.domain.axes)) for index, key in keys}
    return with_kept_files(case, fields) if fields else case


def has_same_files(files: Files, case: Case) -> bool:
    """Whether the files that a case names still hold what the store kept."""
    kept = with_files_from(files, case)
    for key in case.lasting_files:
        old, new = (_parts(lasting_field(one, key)) for one in (kept, case))
        if old.keys() != new.keys() or not all(np.array_equal(old[k], new[k]) for k in old):
            return False
    return True


def _parts(field: Field) -> dict[str, Array]:
    found = {"values": field.values, "times": field.times}
    for k, axis in enumerate(field.axes):
        found |= {f"positions_{k}": axis.positions, f"edges_{k}": axis.edges}
    return {part: values for part, values in found.items() if values is not None}


def _loaded(saved: Checkpoint, index: int, axes: int) -> Field:
    def part(name: str) -> Array | None:
        stem = f"file_{index}_{name}"
        return saved.load(stem) if saved.has(stem) else None

    along = tuple(Axis(part(f"positions_{k}"), part(f"edges_{k}")) for k in range(axes))
    return Field(saved.load(f"file_{index}_values"), along, times=part("times"))
