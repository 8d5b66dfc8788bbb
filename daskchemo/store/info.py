"""What a store says about itself, read from its root documents alone."""

import math
import re
from typing import Any

from .claim import is_being_written
from .files import Files
from .format import read_root
from .layout import stored_shapes as stored_shapes
from .sweep_writer import member


def describe(files: Files) -> dict[str, Any]:
    """The root attributes, with frame counts, and for a sweep those of each member."""
    root = read_root(files)
    live = root["attributes"]["status"] in ("pending", "running") and _is_live(files)
    found = _with_contents(root, live)
    if found["kind"] == "sweep":
        runs = (read_root(member(files, index)) for index in range(found["members"]))
        found["runs"] = [_with_contents(run, live) for run in runs]
        for run in found["runs"]:
            del run["case"]
    return found


def _is_live(files: Files) -> bool:
    """Whether this store, or the sweep that it is a member of, has a writer."""
    sweep = re.fullmatch(r"(.+)/members/\d+", files.url)
    return is_being_written(files) or bool(
        sweep and is_being_written(Files(sweep[1], files.options))
    )


def _with_contents(root: dict[str, Any], live: bool) -> dict[str, Any]:
    found = dict(root["attributes"])
    if found["status"] == "running" and not live:  # its writer was killed
        found["status"] = "interrupted"
    if found["kind"] == "run":
        shapes = stored_shapes(root)
        found["frames"] = sum(shape[0] for shape in shapes)
        found["meshes"] = [math.prod(shape[1:]) for shape in shapes]
    return found
