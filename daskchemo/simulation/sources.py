"""Where a run's blocks come from: its initial data, or its checkpoint."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from ..blocks import Blocks, Engine, SingleBlock, Source
from ..case import Case
from ..geometry import Mesh, geometry_of
from ..model.initial import Start, initial_state
from ..schemes import ExplicitScheme, Scheme, build_scheme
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


@dataclass(frozen=True)
class _Initial:
    """Builds any block at t = 0 where it will live, so that f is never in one place."""

    scheme: Scheme
    saved: Checkpoint | None

    def __call__(self, start: int, stop: int) -> Array:
        if self.saved is None:
            return self.scheme.start(initial_state(self.scheme.case).density[start:stop], None)
        f = None
        if self.saved.has("has_f"):
            nodes = self.scheme.model.velocities.node_weights.shape
            f = self.saved.load_cells("f", start, stop).T.reshape(-1, *nodes)
        return self.scheme.start(np.array(self.saved.load("density")[start:stop]), f)


def initial_source(files: Files, case: Case) -> tuple[Scheme, Source]:
    saved = Checkpoint(files, INPUT)
    if saved.has("density"):
        scheme = build_scheme(case, saved_mesh(case, saved))
        return scheme, _Initial(scheme, saved)
    uniform = geometry_of(case).uniform(case)
    scheme = build_scheme(
        case, initial_state(case).mesh if case.grid.refine == "graded" else uniform
    )
    return scheme, _Initial(scheme, None)


def load_blocks(scheme: Scheme, source: Source, engine: Engine, stack: ExitStack) -> Blocks:
    count = engine.blocks_for(scheme)
    if count == 1:
        return SingleBlock(scheme, source(0, scheme.mesh.cells))
    from ..blocks.chunked import ChunkedBlocks

    client = None
    if engine.distributed:
        from distributed import worker_client

        client = stack.enter_context(worker_client())
    assert isinstance(scheme, ExplicitScheme)
    return ChunkedBlocks(scheme, source, count, client, engine.threads)
