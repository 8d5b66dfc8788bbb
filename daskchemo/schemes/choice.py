"""Which scheme runs a case."""

from ..case import Case, load_case
from ..errors import InputError
from ..geometry import Mesh, geometry_of
from .base import Scheme
from .implicit.keller_segel import ImplicitKellerSegel
from .implicit.line import ImplicitLine
from .implicit.radial import ImplicitRadial
from .parity.keller_segel import KellerSegelLine, KellerSegelRadial
from .parity.line import ParityLine
from .parity.radial import ParityRadial

# By geometry and `time.scheme`: the class for ε > 0, and the class for ε = 0.
_SCHEMES: dict[tuple[str, str], tuple[type[Scheme], type[Scheme]]] = {
    ("line", "implicit"): (ImplicitLine, ImplicitKellerSegel),
    ("line", "parity1"): (ParityLine, KellerSegelLine),
    ("line", "parity2"): (ParityLine, KellerSegelLine),
    ("radial", "implicit"): (ImplicitRadial, ImplicitKellerSegel),
    ("radial", "parity1"): (ParityRadial, KellerSegelRadial),
    ("radial", "parity2"): (ParityRadial, KellerSegelRadial),
}
_LARGE = 2**24  # values of f; the implicit scheme keeps several copies and cannot be spread


def values_per_cell(case: Case) -> int:
    return geometry_of(case).velocities(case).node_weights.size if case.kinetic else 1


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
    kinetic, limit = _SCHEMES[case.model.geometry, case.time.scheme]
    return (kinetic if case.kinetic else limit)(case, mesh)
