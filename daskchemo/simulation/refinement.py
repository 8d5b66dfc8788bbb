"""When the mesh changes, and to what."""

from dataclasses import dataclass

from ..case import Case
from ..geometry import Mesh
from ..schemes import Scheme, memory_needed
from .watch import Observation

_PLENTY = 48.0  # cells across a peak or a front; a mesh with half as many doubles
# In looks. A peak can seem wide on one mesh and narrow on the next, and a change at every step
# keeps the steps tiny. So a mesh that at once undoes a coarsening is kept for a while.
_AT_ONCE, _STAY = 3, 50


class CellLimit(Exception):
    """The mesh should be refined and cannot be; the message says why."""

    def __init__(self, cause: str, memory: float = 0.0) -> None:
        super().__init__(cause)
        self.memory = memory  # the bytes wanted, when memory is the only cause


@dataclass
class Refinement:
    reference: float = 0.0  # max |∇S| at the last doubling
    looks: int = 0  # on this graded mesh
    stay: int = 0
    coarsened: bool = False  # whether the mesh before was only too fine

    def next_mesh(self, scheme: Scheme, observation: Observation, memory: float) -> Mesh | None:
        case, mesh = scheme.case, scheme.mesh
        if case.grid.refine == "none":
            return None
        peaks, steepest = observation.peaks, observation.row["grad_s_max"]
        if scheme.model.is_fed or (scheme.model.forms_fronts and not scheme.model.uses_potential):
            across = min(observation.row["peak_cells"], observation.row["front_cells"], _PLENTY)
            steepest = max(mesh.shape) / across
            self.reference = min(self.reference or steepest, steepest)
        if case.grid.refine == "double":
            return self._doubled(case, mesh, steepest, memory)
        self.looks += 1
        if scheme.suits(peaks, thrifty=self.looks > self.stay):
            return None
        will_do = scheme.suits(peaks, thrifty=False)
        was_hasty = self.coarsened and not will_do and self.looks <= _AT_ONCE
        self.looks, self.stay, self.coarsened = 0, _STAY * was_hasty, will_do
        if (graded := scheme.grading.mesh(peaks)) is None:
            raise CellLimit(
                f"a peak is too narrow for grid.max_cells = {case.cell_limit}, or for the "
                "precision of positions; set time.stop_density to stop sooner"
            )
        _check_memory(case, max(graded.shape), memory)
        return graded

    def _doubled(self, case: Case, mesh: Mesh, steepest: float, memory: float) -> Mesh | None:
        """The paper's rule: double the cells whenever max |∇S| has doubled.

        With no potential S, or where cells are fed in, the inverse width of the narrowest peak or
        front takes its place.
        """
        self.reference = self.reference or steepest
        if steepest < 2 * self.reference or not steepest:
            return None
        cells = 2 * max(mesh.shape)
        if cells > case.cell_limit:
            raise CellLimit(f"{cells} cells would pass grid.max_cells = {case.cell_limit}")
        _check_memory(case, cells, memory)
        self.reference = steepest
        return mesh.uniform(case, cells)


def _check_memory(case: Case, cells: int, memory: float) -> None:
    if (needed := memory_needed(case, cells)) > memory:
        raise CellLimit(f"{cells} cells would not fit in {memory / 1e9:.3g} GB of memory", needed)
