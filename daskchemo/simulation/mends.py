"""What to tell the user when a run cannot go on."""

import numpy as np

from ..model import ZERO, Model
from ..model.intervals import Bounds, Enclosures
from ..model.separation import largest_parts
from ..model.terms import Term
from ..schemes import Scheme, State
from ..stepping import FormulaFailed, NoConvergence, StepFailed, StepTooShort
from .watch import Overflow

# A pole is blamed for steps that fail within these relative distances of it, in a field or in time.
_NEAR, _MOMENT = 0.02, 1e-4
_HOPS = 10.0  # tolerances
_BRIEF = 1e-12  # of the time; what happens within less cannot be followed


def explain(failure: StepFailed, scheme: Scheme, state: State, time: float) -> tuple[str, bool]:
    """Why the step failed and what to change; and whether that is the model, and not the grid."""
    of_model = _mend_of_model(failure, scheme, _near_now(scheme, state, time), time)
    return f"{failure}. {of_model or _mend_of_numerics(failure, scheme, time)}", bool(of_model)


def is_held_by_pole(scheme: Scheme, height: float) -> bool:
    """Whether max ρ is within a few errors of a pole, round which steps can hop for ever."""
    near = _HOPS * scheme.tolerance * height
    bounds = Enclosures({"rho": Bounds(*np.array([height - near, height + near]))})
    return _at_a_pole(scheme.model, bounds) is not None


def _mend_of_model(failure: StepFailed, scheme: Scheme, bounds: Enclosures, time: float) -> str:
    case, mend = scheme.case, ""
    is_short = isinstance(failure, StepTooShort)
    cause = (failure.cause or failure) if isinstance(failure, StepTooShort) else failure
    if isinstance(cause, FormulaFailed):
        mend = "Mend that formula, and run the case again"
    elif not isinstance(cause, Overflow) and (term := _at_a_pole(scheme.model, bounds)):
        mend = f"{term} has no bound there. Keep its denominator from 0, or lower time.end"
    elif isinstance(cause, Overflow) and (key := _what_makes(scheme.model, cause.field)):
        mend = f"Give {key} a limit, such as a carrying capacity or a decay, or lower time.end"
    elif isinstance(cause, StepTooShort) and cause.field in case.chemicals:
        mend = (
            f"The chemical {cause.field} changes ever faster, as it does when it blows up in a "
            f"finite time. Mend chemicals.{cause.field}.source, or lower time.end"
        )
    elif isinstance(cause, NoConvergence) and (is_short or case.time.step == "auto"):
        keys = " and ".join(f"chemicals.{field}.source" for field in cause.fields)
        mend = f"There may be none beyond this time. Mend {keys}, or lower time.end"
    elif is_short and (term := _growth_without_bound(scheme.model, bounds, time)):
        mend = (
            f"The density blows up under {term}. Give that a limit, "
            "such as a carrying capacity, or lower time.end"
        )
    return mend


def _mend_of_numerics(failure: StepFailed, scheme: Scheme, time: float) -> str:
    case, is_short = scheme.case, isinstance(failure, StepTooShort)
    if case.time.step != "auto":
        mend = 'Lower time.step, or use "auto"'
    elif is_short and 0 < case.model.eps**2 < _BRIEF * time:
        mend = "A run between tumbles is too brief to count at this time; raise model.eps"
    elif scheme.controls_step:
        mend = "Raise grid.cells or time.tolerance"
    else:
        mend = (
            'The grid cannot hold this peak: use time.scheme = "auto" with grid.refine = "graded"'
        )
    return mend


def _near_now(scheme: Scheme, state: State, time: float) -> Enclosures:
    """Bounds in each of the first block's cells, with the fields and time a little in doubt."""
    named = {"t": Bounds(*time * np.array([1 - _MOMENT, 1 + _MOMENT]))}
    if system := getattr(scheme, "system", None):
        named |= {word: Bounds(x, x) for word, x in system.patch.places.items()}
        for word, values in zip(system.fields.rows, state.fields, strict=True):
            named[word] = Bounds(values - _NEAR * abs(values), values + _NEAR * abs(values))
    return Enclosures(named)


def _at_a_pole(model: Model, bounds: Enclosures) -> Term | None:
    for key, tree in model.explicit.items():
        for part in largest_parts(tree, bounds.named):
            if (np.isinf(bounds[part].width) & np.isfinite(bounds[part].nearest_zero)).any():
                return model.terms[key]
    return None


def _what_makes(model: Model, word: str) -> str:
    """The key of the formula by which a field grows; "" if there is none."""
    if word in model.chemicals:
        return f"chemicals.{word}.source"
    keys = (one.key("growth") for one in model.populations if word in ("rho", one.name))
    return next((model.terms[key].key for key in keys if key in model.terms), "")


def _growth_without_bound(model: Model, bounds: Enclosures, time: float) -> Term | None:
    """One that alone would double a density within a moment."""
    for key in (one.key("growth") for one in model.populations):
        if np.max(bounds[model.explicit.get(key, ZERO)].low) * _MOMENT * time > 1:
            return model.terms[key]
    return None
