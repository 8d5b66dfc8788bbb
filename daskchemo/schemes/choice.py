"""Which scheme runs a case."""

from functools import lru_cache

from ..case import Case, load_case
from ..errors import InputError
from ..mesh import Mesh
from .base import Scheme
from .implicit.keller_segel import ImplicitKellerSegel
from .implicit.line import ImplicitLine
from .implicit.radial import ImplicitRadial
from .keller_segel import KellerSegelLine, KellerSegelRadial
from .parity_line import ParityLine
from .parity_radial import ParityRadial

_LARGE = 2**24  # values of f; the implicit scheme keeps several copies and cannot be spread


def values_per_cell(case: Case) -> int:
    return case.grid.velocities * (case.grid.angles if case.radial else 1) if case.kinetic else 1


def resolve_scheme(case: Case, chunks: int | None) -> Case:
    """The case with `time.scheme = "auto"` replaced by the best scheme for it.

    Naming any number of chunks, even 1, picks a scheme that can be chunked, so that results do
    not depend on that number.
    """
    grid, scheme = case.grid, case.time.scheme
    if scheme == "implicit" or grid.refine == "graded":
        if chunks is not None and chunks > 1:
            key = (
                'grid.refine = "graded"' if grid.refine == "graded" else 'time.scheme = "implicit"'
            )
            raise InputError(
                f"chunks = {chunks} cannot be used with {key}: each implicit solve couples the "
                'whole mesh. Leave chunks out, or use time.scheme = "auto" with grid.refine = '
                '"none" or "double"'
            )
        scheme = "implicit"
    elif scheme == "auto":
        explicit = (
            chunks is not None
            or grid.edge == "open"
            or (case.kinetic and grid.refine == "double" and not case.radial)
            or (case.kinetic and grid.cells * values_per_cell(case) >= _LARGE)
        )
        scheme = ("parity1" if case.radial else "parity2") if explicit else "implicit"
    return case if scheme == case.time.scheme else load_case(case, {"time.scheme": scheme})


def build_scheme(case: Case, mesh: Mesh) -> Scheme:
    """The scheme that a resolved case names."""
    if case.time.scheme == "implicit":
        if not case.kinetic:
            return ImplicitKellerSegel(case, mesh)
        return (ImplicitRadial if case.radial else ImplicitLine)(case, mesh)
    if case.radial:
        return (ParityRadial if case.kinetic else KellerSegelRadial)(case, mesh)
    return (ParityLine if case.kinetic else KellerSegelLine)(case, mesh)


@lru_cache(maxsize=4)
def rebuild(case: Case, cells: int) -> Scheme:
    return build_scheme(case, Mesh.uniform(case.grid.extent, cells, case.radial))
