"""The numbers of a fit in words, from the attributes of its store."""

import math
from collections.abc import Mapping
from typing import Any

HEADER = ("parameter", "value", "error", "95% interval", "")


def rows_of(fit: Mapping[str, Any]) -> list[list[str]]:
    rows = []
    for key, found in fit["parameters"].items():
        value, error = found["value"], found["error"]
        low, high, shown = (_rounded(found[name], error) for name in ("low", "high", "value"))
        remark = "" if found["identifiable"] else "not identifiable"
        if error is None:
            rows.append([key, f"{value:.6g}", "", "", remark])
        else:
            rows.append([key, shown, f"± {_rounded(error, error)}", f"{low} to {high}", remark])
    return rows


def facts_of(fit: Mapping[str, Any]) -> str:
    """One line on what was fitted, and how closely."""
    request = fit["request"]
    count = len(request["experiments"])
    facts = f"{' '.join(fit['observe'].split())}" + f", in {count} experiments" * (count > 1)
    if "parameters" not in fit:
        status = fit["status"] + (f": {fit['message']}" if fit["message"] else "")
        return f"Fit of {', '.join(one[0] for one in request['vary'])} to {facts}; {status}"
    size = f"rms residual {fit['rms_residual']:.3g}"
    if "reduced_chi_square" in fit:
        size += f", reduced χ² {fit['reduced_chi_square']:.3g}"
    origin = "the profile likelihood" if request["profile"] else "the curvature"
    counts = f"{fit['points']} points, {fit['runs']} runs"
    return f"Fit to {facts}: {counts}, {size}; intervals from {origin}"


def _rounded(value: float, error: float | None) -> str:
    """To the second digit of its error."""
    if not (value and error):
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 2), 10)}g}".rstrip(".")
