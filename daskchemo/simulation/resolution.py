"""Whether a run is called resolved: from its rough error, and from the signs seen on the way."""

from collections.abc import Mapping
from typing import Any

from ..case import Case
from ..model import Model
from .rough_error import RoughError
from .thin_layers import thin_layers

# Signs are only guesses at an error of a percent or more. They are dropped if the rough error is
# below this in every frame that was compared, and in the highest max ρ.
_OVERRULING = 0.02
_NOISE_LIMIT = 0.1  # of ρ in L¹
_QUANTITIES = {"rho_max": "max ρ", "rho": "ρ", "blow_up_time": "the blow-up time"}


def resolution(
    model: Model,
    signs: dict[str, float],
    now: float,
    rough: RoughError | None,
    whose: Mapping[str, str],
    counted: Mapping[str, float],
) -> dict[str, Any]:
    """As root attributes. `signs` are the keys that seem too low, each with the time since when.

    With species, `whose` names the one that showed each. `counted` is the noise that the families
    of particles show, which is known with no rough error too.
    """
    found: dict[str, Any] = {"estimated_error": rough.errors} if rough else {}
    if rough and rough.chemicals:
        found["estimated_chemical_error"] = rough.chemicals
    if rough and rough.noise:
        found |= {"noise": rough.noise, "beyond_noise": rough.beyond_noise}
    if rough and rough.worst < _OVERRULING:
        signs = {key: since for key, since in signs.items() if key not in rough.varied}
    causes = [
        (since, _sign(model.case, key, whose.get(key, "rho"))) for key, since in signs.items()
    ]
    if rough and rough.until is not None:
        causes.append((rough.until, _excess(model.case, rough, advises=not signs)))
    noise = rough.noise if rough and rough.noise else counted
    if noise.get("rho", 0.0) > _NOISE_LIMIT:
        causes.append((0.0, _noisy(model.case, noise)))
    causes += [(0.0, cause) for cause in thin_layers(model)]
    causes = [(0.0, cause) for cause in poles(model)] or causes
    return found | {
        "resolved": not causes,
        "resolved_until": min([now, *(since for since, _ in causes)]),
        "warnings": [f"Unresolved after t = {since:.6g}: {cause}" for since, cause in causes],
    }


def poles(model: Model) -> list[str]:
    """A sentence for each growth rate or source that has no integral round some place."""
    return [
        f"{model.terms[key]} has a pole at {place}, so no mesh gives it a value there. Keep it "
        "finite, as with a small constant in its denominator."
        for mean, key in model.means.items()
        if (key.endswith((".growth", ".source")) or ".becomes." in key)
        and (place := ", ".join(f"{axis} = {x:.6g}" for axis, x in mean.quadrature.pole.items()))
    ]


def _sign(case: Case, key: str, word: str) -> str:
    of = "" if word == "rho" else f" of {word}"
    if key != "grid.cells":
        nodes = "speeds" if key == "grid.velocities" else "directions"
        return (
            f"there are too few {nodes} to follow f{of}, so later values depend on their number. "
            f"Raise {key}."
        )
    mend = ', or set grid.refine = "graded" with time.scheme = "auto"'
    if case.grid.refine == "graded":
        mend = " and grid.max_cells"
    return (
        f"the cells are too wide for a peak{of}, so later values depend on the grid and a plateau "
        f"may hide a blow-up. Raise grid.cells{mend}."
    )


def _noisy(case: Case, noise: Mapping[str, float]) -> str:
    return (
        f"the noise of {case.particles:,} particles is {min(1.0, noise['rho']):.0%} of ρ in L¹. "
        "Sums over many cells, such as measures, have far less. For ρ itself, raise "
        "grid.particles or lower grid.cells."
    )


def _excess(case: Case, rough: RoughError, advises: bool) -> str:
    name, time, error = rough.excess
    if rough.is_chaotic:
        return (
            "the pattern looks chaotic. A coarser run keeps the same mean height but parts from it "
            "in every detail, and a finer grid only delays that. Quote statistics, such as means "
            "over time, and check those on a finer grid."
        )
    has_nodes = not all(case.cells_of(word).speeds for word in case.densities)
    keys = ["grid.cells"] + ["grid.velocities"] * (case.kinetic and has_nodes)
    keys += ["grid.angles"] * (case.kinetic and case.model.geometry != "line")
    keys = ["grid.cells and grid.particles"] if case.has_particles else keys
    mend = f"Raise {' or '.join(keys)}"
    if case.time.step != "auto" or case.time.tolerance != "auto":
        mend += f", or lower time.{'tolerance' if case.time.step == 'auto' else 'step'}"
    mend = f" {mend}; or ask for an accuracy." if advises else ""
    if not name:
        return f"a coarser run got no further, so the error after that is unknown.{mend}"
    size = f"about {error:.0%}" if error < 1 else "100% or more"
    return (
        f"by a coarser run, the error in {_QUANTITIES.get(name, name)} at t = {time:.6g} is "
        f"{size}.{mend}"
    )
