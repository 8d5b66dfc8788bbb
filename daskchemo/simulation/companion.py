"""The run on half the cells, with longer steps, from which a finished run's rough error comes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..blocks import Engine
from ..case import Case, load_case
from ..case.schema import Coarsening
from ..errors import InputError
from ..geometry import geometry_of
from ..schemes import Scheme
from ..store.files import PRIVATE, Files
from ..store.format import prepare, read_root
from ..store.run_writer import create_run
from .sources import keeps_f, save_moved_start
from .stored_run import StoredRun

COMPANION = f"{PRIVATE}/companion"
_FRAMES = 8  # at most, at which the two runs are compared
_STEP_COST = 3e5  # of any step, in the units of `Scheme.cost`
_WORTH_SAVING = 1e10  # about ten seconds; a cheaper run's companion is just started again
# On one axis a step on half the cells costs nearly as much. After this many steps, about a second,
# the companion's are three times as long and not twice, so that it adds under a third.
_MANY_STEPS = 1500
REPLICAS = 4
_FEWER, _FEWER_IN_A_REPLICA = 4, 8  # times as many particles in the run
_RUNAWAY = 100.0  # times the run's highest max ρ, at which a companion that refines is stopped


@dataclass(frozen=True)
class Companion:
    case: Case
    files: Files
    most_steps: float  # a companion that needs more has lost its way, and is given up

    @staticmethod
    def all_of(files: Files, run: StoredRun, scheme: Scheme) -> Iterator["Companion"]:
        """The coarser run; and for particles that act on one another, the replicas after it."""
        if not run.case.has_particles:
            case = _coarser(run, keeps_f(files, run.case))
            yield Companion._of(files, run, case, COMPANION, scheme.cost)
            return
        for sample in range(1, 2 + REPLICAS * scheme.is_interacting):
            case, folder = _sampled(run, sample), f"{COMPANION}/{sample}"
            yield Companion._of(files, run, case, folder, scheme.cost)

    @staticmethod
    def _of(files: Files, run: StoredRun, case: Case, folder: str, step_cost: float) -> "Companion":
        """With its store, which is made unless an earlier attempt has left it."""
        steps = run.attributes["steps"]
        is_saved = files.memory is None and steps * (step_cost + _STEP_COST) > _WORTH_SAVING
        own = files / folder if is_saved else Files.in_memory()
        if not _holds(own, case):
            own.remove()
            prepare(own)
            if case.reads_files:
                save_moved_start(files, run.case, own, case)
            create_run(own, case, {"status": "pending", "message": "", "estimate": False})
            if is_saved:
                files.write_and_sync({}, (f"{folder}/{key}" for key in own.walk()))
        most = 200 + steps * (2 if case.fineness < 1 else 6)
        return Companion(case, own, math.inf if case.has_particles else most)

    def engine(self, own: Engine) -> Engine:
        """That of its run, unless other workers could not reach its store."""
        return Engine(own.threads, own.memory) if self.files.memory and own.distributed else own


def ends_in_blow_up(attributes: dict[str, Any], case: Case) -> bool:
    return "blow_up_time" in attributes and attributes["final"]["time"] < case.time.end


def _coarser(run: StoredRun, keeps_velocities: bool) -> Case:
    """Cells or fixed steps that are too few to halve are doubled instead."""
    case, grid, time = run.case, run.case.grid, run.case.time
    steps = run.attributes["steps"]
    can_halve = grid.cells >= 2 * case.domain.least_cells and (time.step == "auto" or steps > 3)
    cells = grid.cells // 2 if can_halve else 2 * grid.cells
    stride = grid.cells / cells
    if can_halve and len(case.domain.axes) == 1 and steps > _MANY_STEPS:
        stride = 3.0
    times = sorted(run.frames)[1:]
    keys: dict[str, Any] = {
        "grid.cells": case.domain.cells_key(cells),
        "grid.max_cells": max(cells, case.cell_limit * cells // grid.cells),
        "time.frames": times[:: -math.ceil(len(times) / min(_FRAMES, steps / 2))][::-1],
        "time.step": "auto" if time.step == "auto" else time.step * grid.cells / cells,
        "output.f": "none",
    }
    if not ends_in_blow_up(run.attributes, case):
        highest = None if grid.refine == "none" else _RUNAWAY * run.heights[1].max()
        keys |= {"time.end": max(times[-1], 1e-15), "time.stop_density": highest or None}
    if case.kinetic and not keeps_velocities:
        keys |= _fewer_velocities(case)
    coarser = load_case(case.model_copy(update={"measures": {}}), keys)
    return coarser.coarsened(Coarsening(grid.cells, stride, stride * time.end / time.frames))


def _sampled(run: StoredRun, sample: int) -> Case:
    """For particles: first the run on other cells, and then the replicas on its own."""
    case, cells, end = run.case, run.case.grid.cells, run.attributes["final"]["time"]
    if sample == 1:
        cells = cells // 2 if cells >= 2 * case.domain.least_cells else 2 * cells
    stride, fewer = case.grid.cells / cells, _FEWER if sample == 1 else _FEWER_IN_A_REPLICA
    keys = {
        "grid.cells": case.domain.cells_key(cells),
        "grid.max_cells": None,
        "grid.particles": max(1, case.particles // fewer),
        "time.end": end,
        "time.frames": 1,
        "time.step": "auto" if case.time.step == "auto" else case.time.step * stride,
        "time.stop_density": None,
        "output.f": "none",
        "output.tracks": None,
    }
    return load_case(case, keys).coarsened(Coarsening(case.grid.cells, stride, end, sample))


def _fewer_velocities(case: Case) -> dict[str, int]:
    """Gauss nodes converge so fast that half of them would overstate the error; 3/4 do not."""
    grid, in_plane = case.grid, len(case.domain.axes) > 1
    is_spectral = grid.nodes == "gauss"
    multiple = 2 if geometry_of(case).dimensions == 1 else 1
    share_of_angles = 1 / 2 if case.time.scheme == "parity1" else 2 / 3

    def fewer(count: int, share: float, multiple: int, least: int) -> int:
        return max(least, multiple * math.floor(count * share / multiple))

    angles = fewer(grid.angles, share_of_angles, 2, 4)
    if in_plane:  # to the nearest multiple, since rounding down would leave 16 only half
        angles = max(4, 4 * round(grid.angles * share_of_angles / 4))
    return {
        "grid.velocities": fewer(grid.velocities, 3 / 4 if is_spectral else 1 / 2, multiple, 2),
        "grid.angles": angles,
    }


def _holds(files: Files, case: Case) -> bool:
    try:
        return bool(read_root(files)["attributes"]["case"] == case.as_dict())
    except InputError:
        return False
