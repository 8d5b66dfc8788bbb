"""KEY=VALUE options, and the lists and ranges of --over."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from ..case import parse_value
from ..case.values import parse_mass
from ..errors import InputError

_MOST_POINTS = 100_000


def assignments(
    option: str, texts: Iterable[str], parse: Callable[[str], Any] = parse_value
) -> dict[str, Any]:
    found = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f"{option} {text!r} is not valid: use KEY=VALUE, as in model.eps=0.05")
        if key in found and option == "--over":
            raise InputError(f"--over names {key} twice; list its values once, with commas")
        found[key] = (
            value if key in ("title", "initial.file") and option == "--set" else parse(value)
        )
    return found


def value_list(text: str) -> list[Any]:
    """Values with commas between; lin:FIRST:LAST:COUNT and log:FIRST:LAST:COUNT are ranges."""
    values: list[Any] = []
    depth, start = 0, 0
    for mark in re.finditer(r"[\[\]{}(),]", text + ","):
        depth += (mark[0] in "[{(") - (mark[0] in "]})")
        if mark[0] == "," and depth == 0:
            item, start = text[start : mark.start()].strip(), mark.end()
            if item:
                values += _range(item) if item.startswith(("lin:", "log:")) else [parse_value(item)]
    if depth:
        raise InputError(f"--over {text!r} has a bracket with no partner; close it")
    return values


def _range(text: str) -> list[float]:
    try:
        kind, *ends, count_text = text.split(":")
        (first, last), count = map(parse_mass, ends), int(count_text)
        if not 2 <= count <= _MOST_POINTS:
            raise ValueError
        if kind == "log":
            first, last = math.log(first), math.log(last)
    except ValueError:
        raise InputError(
            f"the range {text!r} is not valid: use lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT, "
            f"with 2 to {_MOST_POINTS} points, and ends above 0 for log"
        ) from None
    points = (first + (last - first) * n / (count - 1) for n in range(count))
    return [float(f"{math.exp(point) if kind == 'log' else point:.13g}") for point in points]
