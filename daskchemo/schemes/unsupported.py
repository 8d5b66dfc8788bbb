"""What a case can state, but no scheme solves."""

from ..case import Case
from ..errors import InputError
from ..model import Model


def refuse_unsupported(case: Case) -> None:
    if not (case.domain.masked and case.kinetic):
        return
    model = Model.of(case)
    for operation, (word,) in sorted(model.leaves):
        if operation in ("ahead", "behind") and (model.is_density(word) or word in model.chemicals):
            raise InputError(
                f"{operation}({word}) would sense through the walls of grid.inside = "
                f"{case.grid.inside!r}; use along({word})"
            )
