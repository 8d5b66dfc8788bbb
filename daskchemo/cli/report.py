"""What the commands print."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

_MOST_ROWS = 60


def printable(text: str) -> str:
    """Users' text, with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def number(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return "" if value is None else str(value)


def size(count: float) -> str:
    power = min(4, int(math.log10(max(count, 1)) // 3))
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    texts = [list(header), *([number(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in texts)


def store_report(found: Mapping[str, Any]) -> str:
    title = [found["case"]["title"]] if found["case"]["title"] else []
    body = _run_lines(found) if found["kind"] == "run" else _sweep_lines(found)
    return "\n".join(title + body)


def _run_lines(run: Mapping[str, Any]) -> list[str]:
    case, final = run["case"], run.get("final")
    model, mass = case["model"], case["initial"]["mass"]
    solver = case["time"]["scheme"]
    if model["eps"] == 0:
        solver = f"Keller–Segel, {'implicit' if solver == 'implicit' else 'explicit'}"
    lines = {
        "status": run["status"] + (f": {run['message']}" if run["message"] else ""),
        "model": f"{model['geometry']}, {model['kernel']} kernel, ε = {model['eps']:g}, {solver}",
    }
    if final:
        critical = run.get("critical_mass")
        against = (
            f", {mass / critical:.4g} × the Keller–Segel critical mass {critical:.6g}"
            if critical
            else ""
        )
        lines |= {
            "time": f"{final['time']:.9g} of {case['time']['end']:g}, in {run['steps']} steps on "
            f"{final['cells']} cells; {run['frames']} frames",
            "mass": f"M = {mass:.6g}{against}",
            "mass drift": f"{run['mass_drift']:.1e}",
            "max ρ": f"{final['rho_max']:.6g}",
            "resolved": "throughout"
            if run["resolved"]
            else f"only until t = {run['resolved_until']:.6g}",
        }
        if case["grid"]["edge"] == "open":
            lines["outflow"] = f"{final['outflow']:.6g}"
    if "blow_up_time" in run:
        lines["blow-up"] = (
            f"t = {run['blow_up_time']:.6g} ± {run['blow_up_uncertainty']:.2g}, extrapolated"
        )
    warnings = [f"Warning: {warning}" for warning in run.get("warnings", [])]
    return [f"{name:<11}{text}" for name, text in lines.items()] + warnings


def _sweep_lines(sweep: Mapping[str, Any]) -> list[str]:
    runs, axes = sweep["runs"], sweep["axes"]
    counts = ", ".join(f"{n} {status}" for status, n in Counter(r["status"] for r in runs).items())
    rows = [
        [
            index, *labels, run["status"], run.get("final", {}).get("time"),
            run.get("final", {}).get("rho_max"),
            "throughout" if run.get("resolved") else run.get("resolved_until"),
            run.get("blow_up_time"), len(run.get("warnings", [])) or None,
        ]
        for index, (labels, run) in enumerate(zip(product(*axes.values()), runs, strict=True))
    ]  # fmt: skip
    header = ["member", *axes, "status", "time", "max ρ", "resolved", "blow-up", "warnings"]
    lines = [f"status     {sweep['status']}: {counts}", table(header, rows[:_MOST_ROWS])]
    if len(rows) > _MOST_ROWS:
        lines.append(f"… and {len(rows) - _MOST_ROWS} more; `daskchemo info --json` lists them all")
    failures = [
        f"Member {n} failed: {r['message']}" for n, r in enumerate(runs) if r["status"] == "failed"
    ]
    if unresolved := sum(run.get("resolved") is False for run in runs):
        lines.append(
            f"Warning: {unresolved} member(s) are unresolved after the time shown. "
            'Raise grid.cells, or set grid.refine = "graded".'
        )
    if any(run.get("warnings") for run in runs):
        lines.append("`daskchemo info STORE/members/N` shows a member's warnings.")
    return lines + failures[:_MOST_ROWS]


def plan_report(axes: Mapping[str, list[Any]], cases: Sequence[Any], plans: Sequence[Any]) -> str:
    rows, refusals = [], []
    for index, (labels, case, plan) in enumerate(
        zip(product(*axes.values()), cases, plans, strict=True)
    ):
        if isinstance(plan, Exception):
            costs = ["refused", "", "", ""]
            refusals.append(f"Member {index} cannot run: {plan}")
        else:
            costs = [
                f"{plan.steps:.0f}",
                size(plan.memory),
                size(plan.output),
                f"{plan.seconds:.2g}",
            ]
        rows.append([index, *labels, case.time.scheme, *costs])
    total = sum(plan.output for plan in plans if not isinstance(plan, Exception))
    note = (
        f"Output in all: {size(total)}. These are estimates: an implicit run picks its steps as it "
        "goes, and a run that refines grows. Nothing was run or written."
    )
    header = ["member", *axes, "scheme", "steps", "memory", "output", "core seconds"]
    return "\n".join([table(header, rows), *refusals, note])


def convergence_report(study: Any) -> str:
    names = [str(name) for name in study.quantity.values]
    columns = (study[name].values.tolist() for name in ("cells", "difference", "order", "resolved"))
    rows = [
        [*row, *values] for *row, values in zip(*columns, study.value.values.tolist(), strict=True)
    ]
    rows.append(["limit", "", "", "", *study.extrapolated.values.tolist()])
    rows.append(["±", "", "", "", *(number(float(f"{x:.2g}")) for x in study.uncertainty.values)])
    error = float(study.error)
    verdict = (
        "The runs are unresolved or do not converge, so there is no error estimate. "
        "Raise grid.cells or lower time.end."
        if math.isnan(error)
        else (
            f"Observed order {float(study.order[-1]):.2f}; the finest run's "
            f"relative L¹ error is about {error:.1e}."
        )
    )
    heading = f"At t = {float(study.time):.6g}:"
    return "\n".join(
        [heading, table(["cells", "L¹ difference", "order", "resolved", *names], rows), verdict]
    )


def threshold_report(search: Any) -> str:
    names = ("mass", "verdict", "status", "blow_up_time", "blow_up_uncertainty")
    rows = list(zip(*(search[name].values.tolist() for name in names), strict=True))
    low, high, horizon = float(search.low), float(search.high), float(search.horizon)
    if math.isnan(high):
        verdict = (
            f"Undecided: no mass was seen to blow up by t = {horizon:g}. Raise --high or time.end."
        )
    elif math.isnan(low):
        verdict = (
            f"Undecided: no mass below {high:.6g} was seen to survive "
            f"to t = {horizon:g}. Lower --low."
        )
    else:
        verdict = (
            f"The least mass that blows up by t = {horizon:g} is between {low:.6g} and {high:.6g}."
        )
        if not search.decided:
            verdict += " Masses between them are undecided; raise grid.cells to narrow it."
    return f"{table(['mass', 'verdict', 'status', 'blow-up', '±'], rows)}\n{verdict}"
