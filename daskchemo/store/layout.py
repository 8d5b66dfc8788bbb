"""Which arrays a run has, with their shapes and chunks."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..case.grid import SIDE_NAMES
from ..compute.arrays import Array
from ..geometry import Mesh
from ..geometry.velocities import MEANINGS as VELOCITY_AXES
from . import format as zarr
from . import tracks
from .species import distributions

DIAGNOSTICS = {
    "time": "time",
    "mass": "mass in the domain",
    "rho_max": "largest density",
    "grad_s_max": "largest |∇S|",
    "second_moment": "integral of |x|² ρ",
    "f_min": "least value of f",
    "cells": "number of cells",
    "dt": "time step",
    "peak_cells": "cells across the narrowest peak at half height",
    "outflow": "net mass that has left through the sides",
}
MEANINGS = DIAGNOSTICS | {
    "front_cells": "cells across the steepest front",
    "particles": "number of particles",
    "produced": "mass that growth and sources have made",
    **{f"outflow_{side}": f"net mass that has left through the side {side}" for side in SIDE_NAMES},
    "volume": "open part of the cell",
    "rho": "density",
    "grad_s": "gradient of S",
    "flux_x": "flux along x",
    "flux_y": "flux along y",
    "f": "phase-space density",
}
_OF_A_SPECIES = {"mass": "mass", "max": "largest density", "f": MEANINGS["f"]}
# The values in one chunk: 4 kB of a series, which each commit rewrites; 1 MB of a field; 8 MB of f.
ROWS, _CELLS, _VALUES = 512, 2**17, 2**20


@dataclass
class Group:
    """The frames on one mesh."""

    axes: list[str]
    coordinates: dict[str, list[Any]]  # name: [dimension, length, meaning]
    fields: list[str]
    velocity_axes: list[str]  # of f, or as v_NAME of each f_NAME; none if f is not stored
    frames: int = 0
    side: int = _CELLS  # the most cells along each axis in a chunk of a field

    @classmethod
    def on(cls, mesh: Mesh, fields: list[str], velocities: dict[str, Array], side: int) -> Self:
        """In chunks of about the `side` of a block, if that is less than usual."""
        own = {n: [c.dimension, len(c.values), c.meaning] for n, c in mesh.coordinates.items()}
        own |= {n: [n, len(values), _of_velocity(n)] for n, values in velocities.items()}
        return cls(
            list(mesh.axes), own, fields, list(velocities), side=1 << (side - 1).bit_length()
        )

    @classmethod
    def listed(cls, arrays: dict[str, zarr.Node]) -> Self:
        """The group that these array documents describe."""
        axes = arrays["rho"]["dimension_names"][1:]
        own = {
            name: [*node["dimension_names"], *node["shape"], node["attributes"]["long_name"]]
            for name, node in arrays.items()
            if len(node["shape"]) == 1 and name != "time"
        }
        fields = [n for n, node in arrays.items() if node["dimension_names"] == ["time", *axes]]
        velocity_axes = [name for name in own if name.partition("_")[0] in VELOCITY_AXES]
        side = max(arrays["rho"]["chunk_grid"]["configuration"]["chunk_shape"])
        return cls(axes, own, fields, velocity_axes, arrays["rho"]["shape"][0], side)

    @property
    def distributions(self) -> dict[str, list[str]]:
        """The velocity axes of f, or of each species' f_NAME."""
        found: dict[str, list[str]] = {}
        for axis in self.velocity_axes:
            found.setdefault("".join(["f", *axis.partition("_")[1:]]), []).append(axis)
        return found

    def velocity_axes_of(self, name: str) -> list[str] | None:
        """None for what is not an f."""
        if not name.startswith("f_"):
            return self.velocity_axes if name == "f" else None
        own = (kind + name[1:] for kind in VELOCITY_AXES)
        return [axis for axis in own if axis in self.coordinates] or None

    def sizes(self, names: list[str]) -> list[int]:
        return [self.coordinates[name][1] for name in names]

    def chunk(self, name: str) -> list[int]:
        """The shape of a chunk of one frame of an array."""
        if name in self.coordinates:
            return [min(self.coordinates[name][1], _CELLS)]
        over = self.velocity_axes_of(name)
        is_f, nodes = over is not None, self.sizes(over or [])
        cells = max(1, _VALUES // math.prod(nodes)) if is_f else _CELLS
        side = cells if len(self.axes) == 1 else 2 ** int(math.log2(cells) / len(self.axes))
        side = side if is_f else min(side, self.side)
        return [*(min(size, side) for size in self.sizes(self.axes)), *nodes]

    def arrays(self, f: str, checked: bool, species: Collection[str] = ()) -> dict[str, zarr.Node]:
        """The documents of its arrays, with f at "all" times, at the "last", or at "none"."""
        nodes = {"time": zarr.array(["time"], [self.frames], [ROWS], "time", checked=checked)}
        for name, (dimension, size, words) in self.coordinates.items():
            nodes[name] = zarr.array([dimension], [size], self.chunk(name), words, checked=checked)
        for name in [*self.fields, *(self.distributions if f != "none" else [])]:
            over = self.axes + (self.velocity_axes_of(name) or [])
            first = int(over != self.axes and f == "last")
            nodes[name] = zarr.array(
                ["time", *over][first:],
                [self.frames, *self.sizes(over)][first:],
                [1, *self.chunk(name)][first:],
                meaning(name, species),
                checked=checked,
            )
        return nodes


@dataclass
class Contents:
    """How much of a run has been written; enough to list every array."""

    rows: int = 0
    diagnostics: list[str] = field(default_factory=lambda: list(DIAGNOSTICS))
    groups: list[Group] = field(default_factory=list)
    on_stored_mesh: bool = False  # whether the run is still on the last of them
    last_f: bool = False
    checked: bool = True  # False in a store of format 1, whose chunks are bare numbers
    tracked: list[str] = field(default_factory=list)  # the variables of tracks, if there are any
    tracks: int = 0

    @classmethod
    def listed(cls, root: zarr.Node) -> Self:
        """All that a root document has committed."""
        rows = zarr.arrays_in(root, "diagnostics")
        arrays = [zarr.arrays_in(root, f"fields/{n}") for n in range(len(stored_shapes(root)))]
        stored = [
            own[f] for own in arrays for f in distributions(root["attributes"]["case"]) if f in own
        ]
        last_f = any("time" not in node["dimension_names"] for node in stored)
        checked = root["attributes"]["format_version"] > 1
        groups = [Group.listed(own) for own in arrays]
        return cls(rows["time"]["shape"][0], list(rows), groups, False, last_f, checked)

    @classmethod
    def noted(cls, note: dict[str, Any], root: zarr.Node) -> Self:
        """From a checkpoint's note. That of format 1 has only counts, and the root has the rest."""
        if "groups" in note:
            return replace(cls(**note), groups=[Group(**group) for group in note["groups"]])
        contents = cls.listed(root)
        contents.rows, contents.on_stored_mesh = note["rows"], note["on_stored_mesh"]
        del contents.groups[len(note["frames"]) :]
        for group, frames in zip(contents.groups, note["frames"], strict=True):
            group.frames = frames
        return contents

    def listing(self, every_f: bool, species: Collection[str] = ()) -> dict[str, zarr.Node]:
        nodes = {"diagnostics": zarr.group(), "fields": zarr.group()}
        for name in self.diagnostics:
            nodes[f"diagnostics/{name}"] = zarr.array(
                ["time"], [self.rows], [ROWS], meaning(name, species), kind_of(name), self.checked
            )
        for index, group in enumerate(self.groups):
            last = self.last_f and group is self.groups[-1]
            arrays = group.arrays(
                "all" if every_f else "last" if last else "none", self.checked, species
            )
            nodes[f"fields/{index}"] = zarr.group()
            nodes |= {f"fields/{index}/{name}": node for name, node in arrays.items()}
        if self.tracked:
            nodes |= tracks.listing(self.tracked, self.tracks, self.groups[0].frames, ROWS)
        return nodes


def meaning(name: str, species: Collection[str]) -> str:
    """The `long_name` of an array. That of a chemical or a measure is its name."""
    kind, _, owner = name.partition("_")
    if owner in species and kind in _OF_A_SPECIES:
        return f"{_OF_A_SPECIES[kind]} of {owner}"
    return f"density of {name}" if name in species else MEANINGS.get(name, name)


def _of_velocity(axis: str) -> str:
    kind, _, owner = axis.partition("_")
    return VELOCITY_AXES[kind] + f" of {owner}" * bool(owner)


def kind_of(diagnostic: str) -> str:
    return "int64" if diagnostic == "cells" else "float64"


def stored_shapes(root: zarr.Node) -> list[list[int]]:
    """[frames, *the mesh's shape] of each group under `fields`, in order."""
    listing = zarr.listing_of(root)
    count = sum(path.startswith("fields/") and path.endswith("/rho") for path in listing)
    return [listing[f"fields/{index}/rho"]["shape"] for index in range(count)]
