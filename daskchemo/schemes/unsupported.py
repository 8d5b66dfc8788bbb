"""What a case can state, but no scheme solves."""

from ..case import Case
from ..errors import InputError


def refuse_unsupported(case: Case) -> None:
    in_plane = case.model.geometry == "plane"
    for key, is_used in {
        "[boundary]": bool(case.boundary),
        "model.flow": case.model.flow is not None,
        "model.source": case.model.source is not None,
        "grid.inside": case.grid.inside is not None,
        "a grid.edge that differs between the axes": len(set(case.domain.periodic)) > 1,
        'model.geometry = "sphere" at model.eps > 0': case.model.geometry == "sphere"
        and case.kinetic,
    }.items():
        if is_used:
            where = "in the plane" if in_plane else "on one axis"
            raise InputError(f"{key} is not solved {where} yet; remove it")
