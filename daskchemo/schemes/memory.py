"""How much memory a run needs, without building its mesh."""

import math

from ..case import Case
from ..geometry import geometry_of


def values_per_cell(case: Case) -> int:
    if not case.kinetic:
        return len(case.densities)
    own = map(case.as_species, case.species) if case.species else [case]
    return sum(geometry_of(case).velocities(one).node_weights.size for one in own)


def memory_needed(case: Case, cells: int) -> float:
    """Peak bytes over all blocks, on a mesh of this many cells along the axis that has most.

    Each scheme holds some copies of f, and some arrays with one number for each cell. The counts
    are those of the arrays that it makes, rounded up to cover the peaks that `make bench` measures.
    """
    grid, chemicals = case.grid, len(case.chemicals)
    if case.has_particles:
        return particle_memory(case) + _mesh_memory_of_particles(case, cells)
    if case.time.scheme == "staggered":  # a change of mesh holds the old f and the new
        copies, fields = 1.0 if grid.refine == "none" else 2.0, 40.0 + 25 * chemicals
        fields += 30 * bool(case.boundary or case.domain.masked or case.model.flow is not None)
    elif case.time.scheme == "implicit":  # the stages and tables; when radial, the factors too
        factors = 4 * grid.angles * (grid.angles // 2 + 3) if case.radial and case.kinetic else 0
        copies, fields = 8.0, 100.0 + 20 * chemicals + factors
        if case.model.flow is not None or any(
            word in side for side in case.conditions.values() for word in case.densities
        ):
            modes = grid.angles // 2 if case.radial else 1  # the envelope of each speed's matrix
            copies += 6.0 + 2 * modes * (1 if case.model.flow is None else 2)
    else:  # the nonlocal kernel needs S as far beyond the walls as a cell can sense
        beyond = (case.model.kernel == "nonlocal") * case.model.eps * case.model.v_max / grid.extent
        copies, fields = 1.3, 20.0 + 10 * beyond
    if count := len(case.species):
        links = sum(len(one.becomes) for one in case.species.values())
        fields += (count - 1) * (fields - 20 * chemicals) + 3 * links
        if links and case.time.scheme == "implicit":  # the band of a solve with fast switching
            fields += 2 * count**2 * (1 + case.periodic)
    return (
        8.0 * math.prod(case.domain.shape_with(cells)) * (copies * values_per_cell(case) + fields)
    )


def particle_memory(case: Case) -> float:
    """Of the particles alone. Where cells grow or come in, their count can nearly double."""
    tables = [case.cells_of(name) for name in case.densities]
    numbers = 11 + 2 * case.dimensions + len(case.internal)  # at most, in `particles.cells.Layout`
    is_fed = case.conditions or any(one.source is not None for one in tables)
    grows = is_fed or case.species or any(one.growth is not None for one in tables)
    return 8.0 * case.particles * numbers * (4.0 if is_fed else 2.0 if grows else 1.0)


def _mesh_memory_of_particles(case: Case, cells: int) -> float:
    """The fields, and for the noise the density of each of 32 families and of their halvings."""
    fields = 60.0 + 40 * len(case.chemicals) + 170 * len(case.densities)
    fields += 4 * values_per_cell(case) * (case.output.f != "none" or case.reads_files)
    return 8.0 * math.prod(case.domain.shape_with(cells)) * fields
