"""Where a run's blocks come from: its initial data, or its checkpoint."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..blocks import Blocks, Engine, Source, restoring
from ..case import Case
from ..compute.arrays import Array
from ..compute.team import whole
from ..geometry import Mesh, Plane, geometry_of
from ..geometry.transfer import Transfer
from ..model.initial import Start, initial_part, initial_state
from ..model.outline import cut_cells
from ..schemes import Scheme, State, build_scheme
from ..store.checkpoint import INPUT, Checkpoint
from ..store.files import Files
from .kept_files import has_same_files

_PIECE = 2**21  # values of f in one file, so that a block reads little that is not its own


def save_start(files: Files, start: Start, name: str = INPUT) -> None:
    """Keep initial data from a file or from Python, so that the store alone can run."""
    saved = Checkpoint(files, name)
    save_mesh(saved, start.mesh)
    for suffix, one in _populations(start).items():
        for rows in _runs(one.f):
            saved.save_piece(f"distribution{suffix}", (rows,), one.f[rows])
        if suffix:
            saved.save(f"density{suffix}", one.density)
    for index, chemical in enumerate(sorted(start.chemicals)):
        saved.save(f"chemical_{index}", start.chemicals[chemical])
    saved.save("density", start.density)


def _populations(start: Start) -> dict[str, Any]:
    """Each one's start, by what its arrays' names end in. Species are in the order of names."""
    return {f"_{k}": start.species[word] for k, word in enumerate(sorted(start.species))} or {
        "": start
    }


def keeps_f(files: Files, case: Case) -> bool:
    """Whether the initial data that a store kept has an f."""
    stems = ["f", "distribution", *(f"distribution_{k}" for k in range(len(case.species)))]
    return any(map(Checkpoint(files, INPUT).has, stems))


def save_moved_start(files: Files, case: Case, other: Files, other_case: Case) -> None:
    """Keep in another store what one has kept, averaged onto the cells of that other's case."""
    saved, geometry = Checkpoint(files, INPUT), geometry_of(case)
    start, mesh = _kept_start(saved, case, saved_mesh(case, saved)), geometry.uniform(other_case)
    if case.grid.refine == "graded":  # its edges, taken more or less often
        edges, scale = {}, other_case.grid.cells / case.grid.cells
        for name, axis in zip(geometry.edge_names, start.mesh.intervals, strict=True):
            taken = np.linspace(0, axis.cells, 2 * round(scale * axis.cells / 2) + 1)
            edges[name] = np.interp(taken, np.arange(axis.cells + 1), axis.edges)
        mesh = geometry.stored(other_case, edges)
    transfer, cells = Transfer(start.mesh, mesh, smooth=False), cut_cells(case, start.mesh)
    share = np.ones(start.mesh.shape) if cells is None else cells.share

    def moved(values: Any, rows: slice = slice(None)) -> Array:
        """Averages over the part of each cell that a mask leaves open."""
        amounts = transfer.rows(lambda used: (values[used].T * share[used].T).T, rows)
        return (amounts.T / np.maximum(transfer.rows(share.__getitem__, rows).T, 1e-300)).T

    kept = Checkpoint(other, INPUT)
    for suffix, one in _populations(start).items():
        if one.f is not None:
            step = max(1, _PIECE // one.f[:1].size)
            for rows in (slice(first, first + step) for first in range(0, mesh.shape[0], step)):
                kept.save_piece(f"distribution{suffix}", (rows,), moved(one.f, rows))
    chemicals = {name: moved(values) for name, values in start.chemicals.items()}
    species = {name: Start(mesh, moved(one.density), None) for name, one in start.species.items()}
    save_start(other, Start(mesh, moved(start.density), None, chemicals, species))
    kept.save_note({})


def starts_from(files: Files, case: Case, initial: Any) -> bool:
    """Whether the initial data that the store kept, if any, is still what the case gives."""
    saved = Checkpoint(files, INPUT)
    if not case.reads_files or not saved.has("density"):
        return True
    if not has_same_files(files, case):
        return False
    kept, now = _kept_start(saved, case, saved_mesh(case, saved)), initial_state(case, initial)
    if not all(_alike(values, now.chemicals[name]) for name, values in kept.chemicals.items()):
        return False
    return all(map(_start_alike, _populations(kept).values(), _populations(now).values()))


def _start_alike(kept: Start, now: Start) -> bool:
    if not _alike(kept.density, now.density):
        return False
    if kept.f is None or now.f is None:
        return kept.f is now.f
    return all(_alike(kept.f[rows], now.f[rows]) for rows in _runs(now.f))


def _alike(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=0)


def _runs(f: Array | None) -> list[slice]:
    if f is None:
        return []
    step = max(1, _PIECE // f[:1].size)
    return [slice(first, min(first + step, len(f))) for first in range(0, len(f), step)]


def save_mesh(saved: Checkpoint, mesh: Mesh) -> None:
    for name in mesh.edge_names:
        saved.save(name, mesh.coordinates[name].values)


def saved_mesh(case: Case, saved: Checkpoint) -> Mesh:
    geometry = geometry_of(case)
    return geometry.stored(case, {name: saved.load(name) for name in geometry.edge_names})


def initial_blocks(case: Case, saved: Checkpoint, engine: Engine, stack: ExitStack) -> Blocks:
    """Blocks from the initial data kept in `saved`, or from the case if that holds none."""
    if saved.has("density"):
        return _blocks(case, saved_mesh(case, saved), partial(_from_kept, saved), engine, stack)
    graded = case.grid.refine == "graded"
    mesh = initial_state(case).mesh if graded else geometry_of(case).uniform(case)
    return _blocks(case, mesh, from_case, engine, stack)


def save_blocks(saved: Checkpoint, blocks: Blocks) -> None:
    save_mesh(saved, blocks.scheme.mesh)
    blocks.save_state(saved.save_piece)


def restored_blocks(case: Case, saved: Checkpoint, engine: Engine, stack: ExitStack) -> Blocks:
    return _blocks(case, saved_mesh(case, saved), restoring(saved), engine, stack)


def _blocks(case: Case, mesh: Mesh, source: Source, engine: Engine, stack: ExitStack) -> Blocks:
    return stack.enter_context(closing(Blocks(build_scheme(case, mesh), source, engine)))


def from_case(scheme: Scheme) -> State:
    if isinstance(scheme.mesh, Plane) and scheme.f_piece != whole(scheme.mesh.shape):
        return scheme.start(initial_part(scheme.case, scheme.mesh, scheme.f_piece, scheme.team))
    return scheme.start(initial_state(scheme.case))


def _from_kept(saved: Checkpoint, scheme: Scheme) -> State:
    return scheme.start(
        _kept_start(saved, scheme.case, scheme.mesh, isinstance(scheme.mesh, Plane))
    )


def _kept_start(saved: Checkpoint, case: Case, mesh: Mesh, by_boxes: bool = False) -> Start:
    load: Any = partial(_KeptField, saved) if by_boxes else saved.load

    def of_cells(own: Case, suffix: str) -> Start:
        f: Any = None
        if saved.has(stem := f"distribution{suffix}") or saved.has("f"):
            f = _KeptDistribution(saved, stem, geometry_of(case).velocities(own).node_weights.shape)
        return Start(mesh, load(f"density{suffix}"), f)

    species = {
        name: of_cells(case.as_species(name), f"_{k}")
        for k, name in enumerate(sorted(case.species))
    }
    names = sorted(name for name, chemical in case.chemicals.items() if chemical.given is None)
    chemicals = {name: load(f"chemical_{index}") for index, name in enumerate(names)}
    return of_cells(case, "")._replace(chemicals=chemicals, species=species)


@dataclass(frozen=True)
class _KeptField:
    """A field of which each block reads only the box that it asks for."""

    saved: Checkpoint
    stem: str

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        return self.saved.load_piece(self.stem, box)


@dataclass(frozen=True)
class _KeptDistribution:
    """An f of which each block reads only the box that it asks for."""

    saved: Checkpoint
    stem: str
    nodes: tuple[int, ...]

    def __getitem__(self, where: slice | tuple[slice, ...]) -> Array:
        box = where if isinstance(where, tuple) else (where,)
        if self.saved.has(self.stem):
            return self.saved.load_piece(self.stem, box)
        by_node = self.saved.load_piece("f", (slice(None), box[0]))  # format 1
        return by_node.T.reshape(-1, *self.nodes)[:, *box[1:]]
