"""Where a run's blocks come from: its initial data, or its checkpoint."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from ..blocks import Blocks, Engine, Source
from ..case import Case
from ..geometry import Mesh, geometry_of
from ..model.initial import Start, initial_state
from ..schemes import Scheme, State, build_scheme
from ..store.checkpoint import Checkpoint
from ..store.files import Files
from ..store.run_writer import INPUT


def save_start(files: Files, start: Start) -> None:
    """Keep initial data from a file or from Python, so that the store alone can run."""
    saved = Checkpoint(files, INPUT)
    save_mesh(saved, start.mesh)
    if start.f is not None:
        saved.save_cells("f", 0, start.f.reshape(start.mesh.cells, -1).T)
        saved.save("has_f", np.ones(1))
    saved.save("density", start.density)


def starts_from(files: Files, case: Case, initial: Any) -> bool:
    """Whether the initial density that the store kept, if any, is still what the case gives."""
    saved = Checkpoint(files, INPUT)
    if case.initial.file is None or not saved.has("density"):
        return True
    kept, now = saved.load("density"), initial_state(case, initial).density
    return kept.shape == now.shape and np.allclose(kept, now, rtol=1e-9, atol=0)


def save_mesh(saved: Checkpoint, mesh: Mesh) -> None:
    for name in mesh.edge_names:
        saved.save(name, mesh.coordinates[name].values)


def saved_mesh(case: Case, saved: Checkpoint) -> Mesh:
    geometry = geometry_of(case)
    return geometry.stored(case, {name: saved.load(name) for name in geometry.edge_names})


def initial_source(files: Files, case: Case) -> tuple[Scheme, Source]:
    saved = Checkpoint(files, INPUT)
    if saved.has("density"):
        return build_scheme(case, saved_mesh(case, saved)), partial(_from_input, saved)
    graded = case.grid.refine == "graded"
    mesh = initial_state(case).mesh if graded else geometry_of(case).uniform(case)
    return build_scheme(case, mesh), _from_case


def saved_source(case: Case, saved: Checkpoint) -> tuple[Scheme, Source]:
    return build_scheme(case, saved_mesh(case, saved)), partial(_from_checkpoint, saved)


def _from_case(scheme: Scheme) -> State:
    return scheme.start(initial_state(scheme.case))


def _from_input(saved: Checkpoint, scheme: Scheme) -> State:
    f = None
    if saved.has("has_f"):
        nodes = scheme.model.velocities.node_weights.shape
        f = saved.load_cells("f", 0, scheme.mesh.cells).T.reshape(-1, *nodes)
    return scheme.start(Start(scheme.mesh, np.array(saved.load("density")), f))


def _from_checkpoint(saved: Any, scheme: Scheme) -> State:
    return scheme.restore(saved)


class _ByCells(Blocks):
    """For a loop that saves columns of cells."""

    def save_state(self, sink: Any) -> None:
        if getattr(getattr(sink, "func", None), "__name__", "") == "save_cells":
            super().save_state(lambda stem, where, values: sink(where[1].start, values))
        else:
            super().save_state(sink)


def load_blocks(scheme: Scheme, source: Any, engine: Engine, stack: ExitStack) -> Blocks:
    if getattr(getattr(source, "func", None), "__name__", "") == "load_cells":
        columns = source

        def source(scheme: Scheme) -> State:
            return columns(scheme.piece[1].start, scheme.piece[1].stop)

    blocks = _ByCells(scheme, source, engine.blocks_for(scheme))
    stack.callback(blocks.close)
    return blocks
