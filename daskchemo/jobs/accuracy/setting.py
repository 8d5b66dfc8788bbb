"""The numerical keys that a search chooses, and where it starts."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

from ...case import Case, load_case
from ...case.values import MOST_FRAMES
from ...errors import InputError
from ...geometry import geometry_of
from ...model import cut_cells
from ...model.initial import initial_state
from ...schemes import build_scheme, resolve_scheme
from ..compare import Profile, distance

LEAST_TOLERANCE = 1e-11
# By the number of axes: the first mesh, and the most equal cells that initial data may call for.
_FIRST_CELLS, _MOST_FIRST_CELLS = {1: 32, 2: 16}, {1: 2048, 2: 128}
_FIRST_PARTICLES = 20_000
_WAVE_CELLS, _FEW_TUMBLES = 50, 10  # a wave crosses more cells than this, in fewer tumbles
_PEAK_CELLS = 2.5  # across an initial peak's width at half height, on the first mesh


class Setting(NamedTuple):
    """The numerical keys of one trial."""

    cells: int
    velocities: int
    angles: int
    tolerance: float
    scheme: str
    refine: str
    step: float | None = None  # the longest, for a scheme without error control
    halved: bool = False  # whether the longest step that frames allow is halved
    particles: int = 0  # if the scheme has any; it then keeps the case's own steps and velocities

    @property
    def name(self) -> str:
        parts = self if self.particles else self[:-1]
        return "-".join(f"{part:.3g}" if isinstance(part, float) else str(part) for part in parts)

    def with_count(self, key: str, count: int) -> "Setting":
        return self._replace(**{key: count})  # type: ignore[arg-type]

    def applied_to(self, asked: Case) -> Case:
        if self.particles:
            own = {"grid.cells": asked.domain.cells_key(self.cells), "grid.max_cells": None}
            return load_case(
                asked, own | {"grid.particles": self.particles, "time.scheme": self.scheme}
            )
        keys: dict[str, Any] = {
            "grid.cells": asked.domain.cells_key(self.cells),
            "grid.velocities": self.velocities,
            "grid.angles": self.angles,
            "grid.refine": self.refine,
            "grid.max_cells": self._cell_limit(asked),
            "time.scheme": self.scheme,
            "time.tolerance": self.tolerance,
            "time.step": "auto",
            "time.frames": _twice_the_frames(asked) if self.halved else asked.time.stated_frames,
        }
        case = load_case(asked, keys)
        if self.step and self.step < build(case).automatic_step(0.0):
            return load_case(case, {"time.step": self.step})
        return case

    def _cell_limit(self, asked: Case) -> int | None:
        """`grid.max_cells`, scaled so that a mesh can still refine by the factor asked for."""
        grid = asked.grid
        if self.refine == "none":
            return grid.max_cells and max(grid.max_cells, self.cells)
        if grid.refine == "none":
            return None
        if self.refine == "double":
            return grid.max_cells and max(self.cells, grid.max_cells * self.cells // grid.cells)
        return max(asked.cell_limit, asked.cell_limit * self.cells // grid.cells)


def _twice_the_frames(case: Case) -> int | list[float]:
    if case.time.listed is None:
        return min(MOST_FRAMES, 2 * case.time.frames)
    times = sorted({0.0, *case.time.listed, case.time.end})
    middles = [(early + late) / 2 for early, late in pairwise(times)]
    return [*case.time.listed, *middles][:MOST_FRAMES]


def build(case: Case) -> Any:
    return build_scheme(case, geometry_of(case).uniform(case))


def axes_of(case: Case) -> int:
    return len(geometry_of(case).axes)


def rounded(count: float, multiple: int) -> int:
    return multiple * math.ceil(count / multiple - 1e-9)


def velocity_keys(case: Case) -> dict[str, int]:
    """The counts of velocity nodes that can change the answer, each with its multiple."""
    on_line, cells = geometry_of(case).dimensions == 1, list(map(case.cells_of, case.densities))
    is_plain = (
        one.equilibrium == "uniform" and one.bias is None and one.tumbling is None for one in cells
    )
    if not case.kinetic and case.grid.nodes == "gauss" and all(is_plain):
        return {}
    speeds = {} if all(one.speeds for one in cells) else {"velocities": 2 if on_line else 1}
    return speeds | ({} if on_line else {"angles": 4})


def _first_cells(case: Case) -> int:
    """Graded meshes from fewer cells would be alike at a peak, and so hide their error."""
    least = _FIRST_CELLS[axes_of(case)] * (1 if case.grid.refine == "none" else 2)
    if case.grid.refine == "graded":
        least = geometry_of(case).grading(case).least
    return max(least, case.domain.least_cells)


def graded(setting: Setting, asked: Case) -> Setting | None:
    """The first setting on a mesh that follows peaks, if this case can have one."""
    try:
        case = load_case(asked, {"grid.refine": "graded", "time.scheme": "auto"})
    except InputError:
        return None
    scheme, cells = resolve_scheme(case, None).time.scheme, _first_cells(case)
    return setting._replace(cells=cells, refine="graded", scheme=scheme, step=None)


def first_setting(asked: Case, accuracy: float, chunks: int | None, initial: Any) -> Setting:
    """A coarse start, whatever the case's own grid, that resolves the initial data.

    The counts are only first guesses, which the probes raise. The tolerance bounds a local error
    of order Δt³ and the accuracy a global one of order Δt², hence the power 1.5.
    """
    fine, on_line = accuracy < 5e-3, geometry_of(asked).dimensions == 1
    setting = Setting(
        cells=_first_cells(asked),
        velocities=8 if on_line else (4 if fine else 3),
        angles=asked.grid.angles if on_line else 12,
        tolerance=float(f"{min(1e-3, max(LEAST_TOLERANCE, 2 * accuracy**1.5)):.2g}"),
        scheme=asked.time.scheme,
        refine=asked.grid.refine,
        particles=max(_FIRST_PARTICLES, asked.output.tracks) * asked.has_particles,
    )
    # A narrow F could fall between few speeds.
    if any(asked.cells_of(name).equilibrium != "uniform" for name in asked.densities):
        setting = setting._replace(velocities=max(setting.velocities, 32 if on_line else 8))
    setting = setting._replace(scheme=resolve_scheme(setting.applied_to(asked), chunks).time.scheme)
    if setting.refine == "graded":
        return setting
    most = _MOST_FIRST_CELLS[axes_of(asked)]
    seen = min(max(asked.grid.cells, 4 * setting.cells), 4 * most)
    reference = initial_state(setting._replace(cells=seen).applied_to(asked), initial)
    sharpest = max((peak.sharpness for peak in asked.initial.peaks or ()), default=0.0)
    while setting.cells <= most:
        if _resolves_initial_data(setting.applied_to(asked), initial, reference, sharpest):
            return _explicit_for_waves(setting, asked)
        setting = setting._replace(cells=2 * setting.cells)
    other = graded(setting, asked)
    return other if other and other.scheme == setting.scheme else setting


def _explicit_for_waves(setting: Setting, asked: Case) -> Setting:
    """Choose the explicit scheme where transport, and not diffusion, dominates.

    A wave that crosses much of the mesh in a few tumbles holds any scheme to short steps.
    """
    model, end = asked.model, asked.time.end
    can = asked.time.scheme == "auto" and model.geometry == "line" and not asked.beyond_the_paper
    far = end * model.v_max * setting.cells > _WAVE_CELLS * model.eps * 2 * asked.grid.extent
    can &= not asked.has_particles
    waves = can and far and end < _FEW_TUMBLES * model.eps**2
    return setting._replace(scheme="parity2") if waves else setting


def _resolves_initial_data(case: Case, initial: Any, reference: Any, sharpest: float) -> bool:
    """Whether a case's mesh has the initial data to 5% in L¹ and 20% in height.

    A peak exp(−sharpness x²) must also have enough cells in its width, 2 √(ln 2 / sharpness).
    """
    try:
        start = initial_state(case, initial)
    except InputError:
        return False
    mesh = start.mesh
    if mesh.narrowest * _PEAK_CELLS * math.sqrt(sharpest) > 2 * math.sqrt(math.log(2)):
        return False
    if mesh.cells >= reference.mesh.cells:
        return True
    cut = [cut_cells(case, one.mesh) for one in (start, reference)]
    if cut[0] and cut[1] and cut[0].narrow.size and not cut[1].narrow.size:
        return False  # meshes that all shut a passage would agree
    volumes = [
        cells.share * one.mesh.volumes if cells else None
        for one, cells in zip((start, reference), cut, strict=True)
    ]
    pairs = [(start, reference), *((start.species[n], reference.species[n]) for n in case.species)]
    for ours, theirs in ((one.density, other.density) for one, other in pairs):
        profiles = map(Profile.of, (mesh, reference.mesh), (ours, theirs), volumes)
        if not (distance(*profiles) < 0.05 and ours.max() >= 0.8 * theirs.max()):
            return False
    return True
