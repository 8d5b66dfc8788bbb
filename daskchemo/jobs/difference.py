"""How a stored run differs from a case, and whether continuing the run can close the gap."""

import json
import math
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..case import Case
from ..case.values import names_a_file

LIMITS = ("time.end", "time.frames", "time.stop_density", "grid.max_cells")
_MOST_NAMED = 6


class Difference(NamedTuple):
    changes: dict[str, Any]  # what the stored case must take on: a title, or raised limits
    conflicts: list[str]  # the other differences, each with its key and both values

    def __str__(self) -> str:
        more = len(self.conflicts) - _MOST_NAMED
        return "; ".join(self.conflicts[:_MOST_NAMED] + [f"and {more} more keys"] * (more > 0))


def keys_of(case: Case) -> dict[str, Any]:
    return dict(_flattened(case.as_dict(), ""))


def difference(stored: Case, wanted: Case) -> Difference:
    """The scheme "auto" accepts the stored one. Files of initial data are judged by contents."""
    old, new, found = keys_of(stored), keys_of(wanted), Difference({}, [])
    later = wanted.time.end > stored.time.end
    stops = [case.time.stop_density or math.inf for case in (stored, wanted)]
    allowed = {
        "title": True,
        "time.end": later,
        "time.frames": later,
        "time.stop_density": stops[1] > stops[0],
        "grid.max_cells": wanted.cell_limit >= stored.cell_limit,
    }
    if stored.densities != wanted.densities and {*stored.densities} == {*wanted.densities}:
        found.conflicts.append(
            f"the species are in the order {_shown(stored.densities)} in the store"
        )
    for key in old | new:
        before, after = old.get(key), new.get(key)
        if before == after or (key, after) == ("time.scheme", "auto"):
            continue
        if _is_file(key, before) and _is_file(key, after):
            continue
        if allowed.get(key):
            found.changes[key] = after
        else:
            rule = ", and may change only with a later time.end" if key == "time.frames" else ""
            rule = rule or (", and can only be raised" if key in LIMITS else "")
            found.conflicts.append(
                f"{key} is {_shown(before)} in the store and {_shown(after)} here{rule}"
            )
    return found


def case_signature(case: Case, *ignored: str) -> str:
    """Equal for cases that differ only in their titles and in the `ignored` keys.

    The word "files" among those stands for the names of files of initial data.
    """
    keys = {
        key: "file" if "files" in ignored and _is_file(key, value) else value
        for key, value in keys_of(case).items()
        if key not in ("title", *ignored)
    }
    return json.dumps(keys, sort_keys=True)


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        # An empty table of sensitivities overrules that of [model], so it counts.
        overrules = name == "sensitivity" and prefix.startswith("species.")
        if isinstance(value, Mapping) and (value or not overrules):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _is_file(key: str, value: Any) -> bool:
    if key == "initial.file":
        return value is not None
    of_field = key.startswith(("chemicals.", "species.")) and key.endswith((".initial", ".given"))
    return (of_field or key == "grid.inside") and names_a_file(value)


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    brief = reprlib.Repr()
    brief.maxstring = 120
    return brief.repr(value)
