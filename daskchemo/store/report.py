"""A store in words, for the terminal and the notebook."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from . import fit_report

_MOST_ROWS, _MOST_COLUMNS = 60, 4
_ROUND_OFF = 1e-12  # a relative noise that is not worth a ±
_ESTIMATED = {"rho_max": "max ρ", "rho": "ρ in L¹", "blow_up_time": "the blow-up time"}
# Spelled out, since importing `case` would load NumPy and pydantic for `daskchemo --help`.
_FORMULAS = (
    "tumbling", "bias", "growth", "source", "flow", "rate", "diffusivity", "sensitivity",
    "turn_angles", "turn_weight", "rotational_diffusivity", "tumble_time", "dimensions",
)  # fmt: skip


def printable(text: str) -> str:
    """Users' text, with its control characters escaped."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def number(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return "" if value is None else str(value)


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    texts = [list(header), *([number(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in texts)


def store_report(found: Mapping[str, Any]) -> str:
    title = found["case"]["title"] if "case" not in found.get("axes", ()) else ""
    body = {"run": _run_lines, "sweep": _sweep_lines, "fit": _fit_lines}[found["kind"]](found)
    return "\n".join([title, *body] if title else body)


def _run_lines(run: Mapping[str, Any]) -> list[str]:
    case, final = run["case"], run.get("final")
    lines = {
        "status": run["status"] + (f": {run['message']}" if run["message"] else ""),
        **_model_lines(case),
    }
    if final:
        critical, mass = run.get("critical_mass"), case["initial"].get("mass")
        produced = final.get("produced", 0.0)
        mass = mass or final["mass"] + final["outflow"] - produced
        mass *= abs(mass) > 1e-10 * max(final["mass"], abs(final["outflow"]))  # an empty start
        against = (
            f", {mass / critical:.4g} × the Keller–Segel critical mass {critical:.6g}"
            if critical
            else ""
        )
        lines |= {
            "time": f"{final['time']:.9g} of {case['time']['end']:g}, in {run['steps']} steps on "
            f"{final['cells']} cells; {run['frames']} frames",
            "mass": f"M = {mass:.6g}{against}"
            + (f", and {final['mass']:.6g} at the end" if produced or "boundary" in case else ""),
            "mass drift": f"{run['mass_drift']:.1e}",
            "max ρ": with_error(run, "rho_max"),
            "resolved": "throughout"
            if run["resolved"]
            else f"only until t = {run['resolved_until']:.6g}",
        }
        if "particles" in final:
            lines["particles"] = (
                f"{final['particles']:,.0f}, from the seed {case['initial'].get('seed', 0)}"
            )
        if case["grid"]["edge"] == "open":
            lines["outflow"] = f"{final['outflow']:.6g}"
        if sides := {
            k[8:]: v
            for k, v in final.items()
            if k[8:] in case.get("boundary", ()) and k[:8] == "outflow_"
        }:
            lines["outflow"] = _pairs(sides)
        if "species" in case:
            lines["species"] = _species_table(run).replace("\n", "\n" + " " * 11)
        if measures := case.get("measures"):
            shown = {word: with_error(run, word) if word in final else "none" for word in measures}
            lines["measures"] = _pairs(shown)
    if final and "error" in run:
        lines |= _error_lines(run)
    elif rough := run.get("estimated_error"):
        errors = (
            f"{_ESTIMATED[name]} {_percent(x)}" for name, x in rough.items() if name in _ESTIMATED
        )
        lines["error"] = f"roughly: {', '.join(errors)}"
    if "blow_up_time" in run:
        whose = f", of {run['blow_up_species']}" if "blow_up_species" in run else ""
        lines["blow-up"] = f"t = {_blow_up(run)}, extrapolated{whose}"
    if "blow_up_place" in run:
        place = run["blow_up_place"]
        place = f"({', '.join(map(number, place))})" if isinstance(place, list) else number(place)
        lines["place"] = place
    warnings = [f"Warning: {warning}" for warning in run.get("warnings", [])]
    return [f"{name:<11}{text}" for name, text in lines.items()] + warnings


def _species_table(run: Mapping[str, Any]) -> str:
    """Each species at the end, with its error in L¹ against its own mass."""
    final, errors = run["final"], run.get("error") or run.get("estimated_error") or {}
    rows = [
        [
            name,
            with_error(run, f"mass_{name}"),
            f"{final[f'mass_{name}'] / final['mass']:.4g}" if final["mass"] > 0 else "",
            with_error(run, f"max_{name}"),
            _percent(errors[name]) if name in errors else "",
        ]
        for name in run["case"]["species"]
    ]
    header = ["name", "mass", "share", "max", "error in L¹" * any(row[-1] for row in rows)]
    more = len(rows) - _MOST_ROWS
    rest = f"\n… and {more} more; `daskchemo info --json` lists them all" * (more > 0)
    return table(header, rows[:_MOST_ROWS]) + rest


def with_error(run: Mapping[str, Any], name: str) -> str:
    """A final value, with its ± if the error was estimated at that time."""
    final = run.get("final", {})
    errors = run["error"] if "error" in run and run["error_time"] == final["time"] else {}
    if name not in errors and run.get("noise", {}).get(name, 0.0) > _ROUND_OFF:
        errors = {name: run["noise"][name] + run.get("beyond_noise", {}).get(name, 0.0)}
    if name not in errors:
        return number(final.get(name))
    return f"{final[name]:.6g} ± {errors[name] * abs(final[name]):.2g}"


def _percent(error: float) -> str:
    return "under 0.001%" if error < 1e-5 else f"{float(f'{100 * error:.2g}'):g}%"


def _rough_error(run: Mapping[str, Any]) -> str | None:
    errors = run.get("estimated_error")
    return errors and _percent(max(errors.values()))


def _error_lines(run: Mapping[str, Any]) -> dict[str, str]:
    error, grid = run["error"], run["case"]["grid"]
    parts = ("space", "noise") if "particles" in grid else ("space", "velocity", "time")
    shares = ", ".join(f"{name} {error[name]:.0%}" for name in parts)
    angles = f" × {grid['angles']} angles" if run["case"]["model"]["geometry"] != "line" else ""
    nodes = (
        f"{grid['particles']:,} particles"
        if "particles" in grid
        else f"{grid['velocities']} velocities{angles}"
    )
    return {
        "∫|x|²ρ": with_error(run, "second_moment"),
        "accuracy": f"{run['accuracy']:g} {'met' if run['accuracy_met'] else 'NOT met'}, with "
        f"{grid['cells']} cells{'' if grid['refine'] == 'none' else ' at first'} and "
        f"{nodes}, after {len(run['trials'])} trials",
        "error": f"at t = {run['error_time']:.6g}: max ρ {error['rho_max']:.1e}, ρ in L¹ "
        f"{error['rho']:.1e}, ∫|x|²ρ {error['second_moment']:.1e}; from {shares}",
    }


def _blow_up(run: Mapping[str, Any]) -> str | None:
    time = run.get("blow_up_time")
    return time and f"{time:.6g} ± {run['blow_up_uncertainty']:.2g}"


def _model_lines(case: Mapping[str, Any]) -> dict[str, str]:
    model, solver = case["model"], case["time"]["scheme"]
    if model["eps"] == 0:
        solver = f"Keller–Segel, {'explicit' if solver.startswith('parity') else solver}"
    formulas = {key: model[key] for key in _FORMULAS if key in model}
    kernel = (
        ""
        if (formulas or "species" in case) and model["kernel"] == "none"
        else f", {model['kernel']} kernel"
    )
    lines = {
        "model": f"{model['geometry']}{kernel}, ε = {model['eps']:g}, {solver}",
        "formulas": _pairs(formulas),
        "parameters": _pairs(case.get("parameters", {})),
        "chemicals": ", ".join(case.get("chemicals", ())),
        "species": ", ".join(case.get("species", ())),
        "internal": ", ".join(case.get("internal", ())),
        "units": _pairs(case.get("units", {})),
    }
    return {name: _shortened(text) for name, text in lines.items() if text}


def _pairs(values: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{name} = {f'({_pairs(value)})' if isinstance(value, Mapping) else number(value)}"
        for name, value in values.items()
    )


def _shortened(text: str, length: int = 160) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else f"{text[: length - 1]}…"


def _fit_lines(fit: Mapping[str, Any]) -> list[str]:
    numbers = [table(fit_report.HEADER, fit_report.rows_of(fit))] if "parameters" in fit else []
    warnings = [f"Warning: {warning}" for warning in fit.get("warnings", [])]
    return [fit_report.facts_of(fit), *numbers, *warnings]


def _sweep_lines(sweep: Mapping[str, Any]) -> list[str]:
    runs, axes = sweep["runs"], sweep["axes"]
    counts = ", ".join(f"{n} {status}" for status, n in Counter(r["status"] for r in runs).items())
    species = list(sweep["case"].get("species", ()))
    masses = [f"mass_{name}" for name in species] if len(species) <= _MOST_COLUMNS else []
    rows = [
        [
            run["member"], *_named(axes, labels, run), run["status"],
            run.get("final", {}).get("time"), with_error(run, "rho_max"),
            *(with_error(run, name) for name in masses), _rough_error(run),
            "throughout" if run.get("resolved") else run.get("resolved_until"),
            _blow_up(run), len(run.get("warnings", [])) or None,
        ]
        for labels, run in zip(product(*axes.values()), runs, strict=True)
    ]  # fmt: skip
    header = [
        "member",
        *axes,
        "status",
        "time",
        "max ρ",
        *masses,
        "error",
        "resolved",
        "blow-up",
        "warnings",
    ]
    lines = [f"status     {sweep['status']}: {counts}", table(header, rows[:_MOST_ROWS])]
    if len(rows) > _MOST_ROWS:
        lines.append(f"… and {len(rows) - _MOST_ROWS} more; `daskchemo info --json` lists them all")
    failures = [
        f"Member {r['member']} failed: {r['message']}" for r in runs if r["status"] == "failed"
    ]
    if unresolved := sum(run.get("resolved") is False for run in runs):
        lines.append(f"Warning: {unresolved} member(s) are unresolved after the time shown.")
    if missed := [str(run["member"]) for run in runs if run.get("accuracy_met") is False]:
        named = _shortened(", ".join(missed), 60)
        lines.append(f"Warning: the accuracy was not reached by member(s) {named}.")
    if any(run.get("warnings") for run in runs):
        lines.append("`daskchemo info STORE/members/N` shows a member's warnings and mends.")
    return lines + failures[:_MOST_ROWS]


def _named(axes: Iterable[str], labels: Iterable[Any], run: Mapping[str, Any]) -> list[Any]:
    """A member's labels, with its title for its place in a list of cases."""
    return [
        _shortened(run["title"], 40) if axis == "case" and run["title"] else label
        for axis, label in zip(axes, labels, strict=True)
    ]
