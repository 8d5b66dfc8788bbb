"""What a case can state, but no scheme solves."""

from ..case import Case
from ..errors import InputError


def refuse_unsupported(case: Case) -> None:
    for key, is_used in {
        "[boundary]": bool(case.boundary),
        "model.flow": case.model.flow is not None,
        "model.source": case.model.source is not None,
        "grid.inside": case.grid.inside is not None,
        "a grid.edge that differs between the axes": len(set(case.domain.periodic)) > 1,
    }.items():
        if is_used and case.model.geometry == "plane":
            raise InputError(f"{key} is not solved in the plane yet; remove it")
