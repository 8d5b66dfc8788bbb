"""What the `[measures]` of a case must satisfy."""

from typing import TYPE_CHECKING

from .spelling import nearest

if TYPE_CHECKING:
    from .schema import Case

# A measure stands beside these in `diagnostics`, in a sweep's summary and in exported files.
RESULTS = """
    time mass rho_max grad_s_max second_moment f_min cells dt peak_cells outflow produced
    front_cells resolved resolved_until blow_up_time blow_up_uncertainty mass_drift steps status
    message member accuracy accuracy_met error error_time estimated_error final_time rho grad_s
    flux_x flux_y f volume space velocity rho_max_history sample_time t eps pi and or
""".split()  # noqa: SIM905


def check_measures(case: "Case", axes: tuple[str, ...]) -> None:
    """Raise ValueError for a name that is taken, or a place that is not in the domain."""
    taken = {word.lower() for word in (*RESULTS, *axes, *case.chemicals)}
    taken |= {"particles"} if case.has_particles else set()
    taken |= {f"outflow_{side}" for side in case.boundary}
    for word, measure in case.measures.items():
        is_error = word.endswith("_error") and word.removesuffix("_error").lower() in taken
        is_taken = word.lower() in taken or word.startswith("outflow_")
        if is_taken or word in (*case.parameters, "S") or is_error:
            raise ValueError(f"measures.{word} has a name that is in use; rename it")
        taken |= {word.lower(), f"{word.lower()}_error"}
        if measure.of not in (None, *case.cell_fields):
            raise ValueError(
                f"measures.{word}.of = {measure.of!r:.50} is not a species; did you mean "
                f"{nearest(str(measure.of), case.cell_fields)}?"
            )
        if measure.kind != "value":
            continue
        key = f"measures.{word}.at = {list(measure.place) if measure.place[1:] else measure.at}"
        if len(measure.place) != len(axes):
            raise ValueError(
                f'{key} is not a place with model.geometry = "{case.model.geometry}"; '
                f"use {'[x, y]' if len(axes) > 1 else 'one number'}"
            )
        for axis, place, (low, high) in zip(axes, measure.place, case.domain.ends, strict=True):
            if not low <= place <= high:
                raise ValueError(
                    f"{key} is outside the domain; use {axis} from {low:g} to {high:g}"
                )
