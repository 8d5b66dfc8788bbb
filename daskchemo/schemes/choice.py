"""Which scheme runs a case."""

from pkgutil import resolve_name

from ..case import Case, load_case
from ..compute.team import ALONE, Team
from ..geometry import Mesh
from ..model import Model
from .base import Scheme
from .memory import values_per_cell
from .unsupported import refuse_unsupported

# By geometry and `time.scheme`: the class for ε > 0, and the class for ε = 0. They are named and
# not imported, so that a run loads only its own kernels.
_IMPLICIT_LIMIT = "implicit.keller_segel:ImplicitKellerSegel"
_PARITY_LINE = ("parity.line:ParityLine", "parity.keller_segel:KellerSegelLine")
_PARITY_RADIAL = ("parity.radial:ParityRadial", "parity.keller_segel:KellerSegelRadial")
_SCHEMES = {
    ("line", "implicit"): ("implicit.line:ImplicitLine", _IMPLICIT_LIMIT),
    ("line", "parity1"): _PARITY_LINE,
    ("line", "parity2"): _PARITY_LINE,
    ("radial", "implicit"): ("implicit.radial:ImplicitRadial", _IMPLICIT_LIMIT),
    ("radial", "parity1"): _PARITY_RADIAL,
    ("radial", "parity2"): _PARITY_RADIAL,
    ("sphere", "implicit"): ("implicit.radial:ImplicitRadial", _IMPLICIT_LIMIT),
    ("plane", "staggered"): (
        "staggered.kinetic:StaggeredKinetic",
        "staggered.limit:StaggeredLimit",
    ),
}
_LARGE = 2**24  # values of f, of which the implicit scheme keeps several copies


def resolve_scheme(case: Case, chunks: int | None) -> Case:
    """The case with `time.scheme = "auto"` replaced by the best scheme for it.

    For the paper's models on equal cells, naming any number of chunks, even 1, picks a scheme that
    is cut along space, so that results do not depend on that number.
    """
    refuse_unsupported(case)
    grid, scheme = case.grid, case.time.scheme
    if case.has_particles:
        scheme = "particles"
    elif case.model.geometry == "plane":
        scheme = "staggered"
    elif scheme == "implicit" or grid.refine == "graded" or case.beyond_the_paper:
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


def _may_travel(case: Case) -> bool:
    """A chemical that does not diffuse keeps detail that moving cells would blur.

    Sides, flows, species, measured fields and sharp features are stated on a mesh at rest.
    """
    if (case.model.geometry, case.grid.refine, case.time.step) != (
        "line",
        "graded",
        "auto",
    ) or case.species:
        return False
    model = Model.of(case)
    if model.vessel.conditions or model.vessel.flow or case.lasting_files or model.means:
        return False
    evolving = (chemical for chemical in model.chemicals.values() if chemical.kind == "evolving")
    return all(chemical.diffusivity for chemical in evolving) and not model.switches


def build_scheme(case: Case, mesh: Mesh, team: Team = ALONE) -> Scheme:
    """The scheme that a resolved case names."""
    if case.species and case.time.scheme == "implicit":
        mixture: type[Scheme] = resolve_name(f"{__package__}.implicit.species:ImplicitSpecies")
        return mixture(case, mesh, team)
    return kind_for(Model.of(case))(case, mesh, team)


def kind_for(model: Model) -> type[Scheme]:
    """Of scheme, for a whole case or for one species on one axis."""
    case = model.whole.case
    if case.has_particles:
        return resolve_name(f"{__package__}.particles.scheme:Particles")  # type: ignore[no-any-return]
    kinetic, limit = _SCHEMES[case.model.geometry, case.time.scheme]
    if case.model.geometry != "plane" and not model.vessel.is_closed_to(model.name):
        kinetic = "implicit.vessel:VesselRadial" if case.radial else "implicit.vessel:VesselLine"
    elif _may_travel(case):
        kinetic, limit = "implicit.moving_line:MovingLine", "implicit.moving_line:MovingLimit"
    return resolve_name(f"{__package__}.{kinetic if model.is_kinetic else limit}")  # type: ignore[no-any-return]
