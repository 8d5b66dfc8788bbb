"""What to tell the user when a run cannot go on."""

from ..schemes import Scheme
from ..stepping import FormulaFailed, NoConvergence, StepFailed, StepTooShort
from .watch import Overflow

_BRIEF = 1e-12  # of the time; what happens within less cannot be followed


def explain(failure: StepFailed, scheme: Scheme, time: float) -> str:
    """Why the step failed, and which key of the case the user could change."""
    case = scheme.case
    is_short = isinstance(failure, StepTooShort)
    cause = (failure.cause or failure) if isinstance(failure, StepTooShort) else failure
    if isinstance(cause, FormulaFailed):
        mend = "Mend that formula, and run the case again"
    elif isinstance(cause, Overflow) and (cause.field != "rho" or case.model.growth is not None):
        key = "model.growth" if cause.field == "rho" else f"chemicals.{cause.field}.source"
        mend = f"Give {key} a limit, such as a carrying capacity or a decay, or lower time.end"
    elif isinstance(cause, StepTooShort) and cause.field != "rho":
        mend = (
            f"The chemical {cause.field} changes ever faster, as it does when it blows up in a "
            f"finite time. Mend chemicals.{cause.field}.source, or lower time.end"
        )
    elif isinstance(cause, NoConvergence) and (is_short or case.time.step == "auto"):
        keys = " and ".join(f"chemicals.{field}.source" for field in cause.fields)
        mend = f"There may be none beyond this time. Mend {keys}, or lower time.end"
    elif case.time.step != "auto":
        mend = 'Lower time.step, or use "auto"'
    elif is_short and 0 < case.model.eps**2 < _BRIEF * time:
        mend = "A run between tumbles is too brief to count at this time; raise model.eps"
    elif scheme.controls_step:
        mend = "Raise grid.cells or time.tolerance"
    else:
        mend = (
            'The grid cannot hold this peak: use time.scheme = "auto" with grid.refine = "graded"'
        )
    return f"{failure}. {mend}"
