"""Warning of a default that makes a user's own model into one that they may not have meant."""

from collections.abc import Mapping
from typing import Any

from ..case import Case
from ..case.names import POTENTIAL

_POTENTIAL = "the potential S of their own density, -ΔS = ρ"


def unmeant_keys(case: Case) -> list[str]:
    """Those left to the paper's model, in a case that has terms of its own."""
    model = case.model
    if not (
        case.chemicals or any(x is not None for x in (model.diffusivity, model.rate, model.growth))
    ):
        return []
    in_effect = {
        "model.kernel": model.kernel != "none",
        "model.sensitivity": POTENTIAL not in case.chemicals,
    }
    return sorted(key for key in case.assumed if in_effect[key])


def assumptions(case: Case, attributes: Mapping[str, Any]) -> list[str]:
    """A warning for each key that a run's root lists as `assumed`."""
    kernel, own = case.model.kernel, next(iter(case.chemicals), None)
    effect = "climb the chemical S" if POTENTIAL in case.chemicals else f"climb {_POTENTIAL}"
    chemical = f"model.sensitivity = {{ {own} = … }}" if own else "a table [chemicals.S]"
    warnings = {
        "model.kernel": f"model.kernel is not given, so it is the paper's {kernel!r}: cells "
        f"{effect}{'' if POTENTIAL in case.chemicals else ', and so attract one another'}. For no "
        f'chemotaxis, type model.kernel = "none". To keep it, type model.kernel = "{kernel}".',
        "model.sensitivity": "model.sensitivity names no chemical, and there is no [chemicals.S], "
        f"so cells climb {_POTENTIAL}, and attract one another. For a chemical of your own, type "
        f"{chemical}. To keep it, type model.sensitivity = {{ S = … }}.",
    }
    return [warnings[key] for key in attributes.get("assumed", ())]
