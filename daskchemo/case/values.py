"""The kinds of value that keys take, read as people type them."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_MULTIPLE_OF_PI = re.compile(rf"({_NUMBER})?\s*\*?\s*(?:pi|π)(?:\s*/\s*([1-9]\d*))?")
_FILE_NAME = re.compile(r"\.[A-Za-z]{2,4}\d?$")
LEAST_CELLS, MOST_CELLS, MOST_FRAMES = 8, 2**30, 100_000
GIVEN = "(given in Python)"  # stands in `initial.file` for a function or an array
_SHORTEST = 1e-7  # an axis, over its distance from 0: cells need some digits of their own


def unquoted(value: Any) -> Any:
    """A number or a multiple of pi that was written as text; anything else as it is."""
    if not isinstance(value, str) or len(value) > 64:
        return value
    text = value.strip().lower().replace("−", "-")
    if match := _MULTIPLE_OF_PI.fullmatch(text):
        return float(match[1] or 1) * math.pi / float(match[2] or 1)
    return float(text) if re.fullmatch(_NUMBER, text) else value


def parse_mass(value: Any) -> Any:
    if isinstance(value := unquoted(value), str):
        raise ValueError('use a number, or a multiple of pi such as "4pi"')
    return value


def names_a_file(value: Any) -> bool:
    """No formula ends in a dot and letters."""
    return isinstance(value, str) and bool(_FILE_NAME.search(value.rstrip()[-8:]))


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def _whole(value: Any) -> Any:
    value = unquoted(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _auto_or_positive(value: Any) -> Any:
    value = unquoted(_word(value))
    if value == "auto":
        return value
    if is_number(value) and value > 0:
        return float(value)
    raise ValueError('use "auto" or a number above 0')


def _truth(value: Any) -> Any:
    return (
        {"true": True, "false": False}.get(_word(value), value) if isinstance(value, str) else value
    )


def _formula(value: Any) -> float | str:
    value = unquoted(value)
    if is_number(value):
        return float(value)
    if not isinstance(value, str):
        raise ValueError("use a finite number, or a formula in quotes")
    return value


def which_frames(value: Any) -> Any:
    value = _truth(value)
    return ("all" if value else "none") if isinstance(value, bool) else _word(value)


def equilibrium(value: Any) -> Any:
    if _word(value) in ("uniform", "gaussian"):
        return _word(value)
    try:
        pairs = tuple((float(speed), float(height)) for speed, height in value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            'use "uniform", "gaussian", the name of a .csv file, or [speed, value] pairs'
        ) from None
    if not pairs or not all(0 <= number < math.inf for pair in pairs for number in pair):
        raise ValueError("speeds and values must be finite and not negative")
    if any(later[0] <= earlier[0] for earlier, later in pairwise(pairs)):
        raise ValueError("list each speed once, in rising order")
    return pairs


def _numbers(value: Any) -> list[Any]:
    listed = isinstance(value, Sequence) and not isinstance(value, str)
    return [unquoted(item) for item in (value if listed else [value])]


def speeds(value: Any) -> tuple[float, ...]:
    found = _numbers(value)
    if not (0 < len(found) <= 2048 and all(is_number(v) and 1e-12 <= v <= 1e12 for v in found)):
        raise ValueError("use a list of up to 2048 speeds from 1e-12 to 1e12, such as [0.5, 1.0]")
    if len(set(found)) < len(found):
        raise ValueError("list each speed once")
    return tuple(sorted(map(float, found)))


def angles(value: Any) -> tuple[float, ...]:
    found = _numbers(value)
    if not (0 < len(found) <= 1000 and all(is_number(x) and 0 <= x <= 180 for x in found)):
        raise ValueError("use an angle from 0 to 180 degrees, or a list of them such as [180, 90]")
    return tuple(map(float, found))


def center(value: Any) -> float | tuple[float, ...]:
    found = _numbers(value)
    if not (len(found) in (1, 2) and all(is_number(x) and abs(x) <= 1e12 for x in found)):
        raise ValueError("use a number within ±1e12, or in the plane [x, y]")
    return float(found[0]) if len(found) == 1 else tuple(map(float, found))


def ends(value: Any) -> tuple[float, float]:
    found = _numbers(value)
    if not (len(found) == 2 and all(is_number(x) and abs(x) <= 1e12 for x in found)):
        raise ValueError("give its two ends, within ±1e12, such as [0, 10]")
    low, high = map(float, found)
    if not high > low:
        raise ValueError("give the lower end first, and a higher one after it")
    if high - low < max(1e-12, _SHORTEST * max(-low, high)):
        raise ValueError("make it at least 1e-12 long, and 1e-7 of its distance from 0")
    return low, high


def _one_or_pair(value: Any, check: Callable[[Any], Any]) -> Any:
    """One value, or in the plane one for each axis."""
    if not isinstance(value, list | tuple):
        return check(value)
    if len(value) not in (1, 2):
        raise ValueError("give one value, or in the plane one for x and one for y")
    return tuple(map(check, value)) if len(value) == 2 else check(value[0])


def _count(value: Any, least: int, most: int) -> int:
    value = _whole(value)
    if not isinstance(value, int) or isinstance(value, bool):
        raise ValueError("use a whole number")
    if not least <= value <= most:
        bound = f"least {least}" if value < least else f"most {most}"
        raise ValueError(f"use a value of at {bound}")
    return value


def cells(value: Any) -> Any:
    return _one_or_pair(value, lambda one: _count(one, LEAST_CELLS, MOST_CELLS))


def edges(value: Any) -> Any:
    def edge(one: Any) -> Any:
        if _word(one) not in ("wall", "open", "periodic"):
            raise ValueError(
                "use 'wall', 'open' or 'periodic'. A value, a flux or an outflow goes in a table "
                "[boundary.SIDE]"
            )
        return _word(one)

    return _one_or_pair(value, edge)


def flow(value: Any) -> Any:
    return _one_or_pair(value, _formula)


def frames(value: Any) -> int | tuple[float, ...]:
    if not isinstance(value, list | tuple):
        if is_number(_whole(value)) and not isinstance(_whole(value), int):
            raise ValueError(f"use a whole number of intervals, or a list of times, as [{value}]")
        return _count(value, 1, MOST_FRAMES)
    times = _numbers(value)
    if not (0 < len(times) <= MOST_FRAMES and all(is_number(t) and t >= 0 for t in times)):
        raise ValueError(f"list from 1 to {MOST_FRAMES} times that are not negative")
    return tuple(sorted(set(map(float, times))))


def condition(value: Any) -> Any:
    """ "wall", "outflow", or a table with one formula."""
    if _word(value) in ("wall", "outflow"):
        return _word(value)
    stated = {k: v for k, v in value.items() if v is not None} if isinstance(value, dict) else {}
    if list(stated) in (["value"], ["flux"]):
        return {kind: _formula(formula) for kind, formula in stated.items()}
    if {"value", "flux"} <= stated.keys():
        raise ValueError('keep one of value and flux. A flux may use the field, as "k*(1 - N)"')
    raise ValueError('use { value = … }, { flux = … }, "outflow" or "wall"')


def label(value: Any) -> str:
    text = "1" if is_number(value) and value == 1 else value
    if not (isinstance(text, str) and len(text) <= 40 and text.isprintable()):
        raise ValueError('use up to 40 characters in quotes, such as "mm"')
    if set(text) & set("$\\[]"):
        raise ValueError('use plain text with no $, \\ or square brackets, such as "µm"')
    return text.strip()


def by_chemical(value: Any) -> Any:
    """A bare sensitivity is that to S."""
    return value if value is None or isinstance(value, dict) else {"S": value}


Word = BeforeValidator(_word)
Real = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(unquoted)]
Count = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(_truth)]
AutoOrReal = Annotated[Any, PlainValidator(_auto_or_positive)]
Formula = Annotated[Any, PlainValidator(_formula)]  # a float, or text that the case checks
