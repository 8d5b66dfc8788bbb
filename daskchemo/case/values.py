"""The kinds of value that keys take, read as people type them."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_MULTIPLE_OF_PI = re.compile(rf"({_NUMBER})?\s*\*?\s*(?:pi|π)(?:\s*/\s*([1-9]\d*))?")
_FILE_NAME = re.compile(r"\.[A-Za-z]{2,4}\d?$")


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
    if not (0 < len(found) <= 2048 and all(is_number(v) and 1e-4 <= v <= 1e4 for v in found)):
        raise ValueError("use a list of up to 2048 speeds from 1e-4 to 1e4, such as [0.5, 1.0]")
    if len(set(found)) < len(found):
        raise ValueError("list each speed once")
    return tuple(sorted(map(float, found)))


def center(value: Any) -> float | tuple[float, ...]:
    found = _numbers(value)
    if not (len(found) in (1, 2) and all(is_number(x) and abs(x) <= 1e7 for x in found)):
        raise ValueError("use a number within ±1e7, or in the plane [x, y]")
    return float(found[0]) if len(found) == 1 else tuple(map(float, found))


def by_chemical(value: Any) -> Any:
    """A bare sensitivity is that to S."""
    return value if value is None or isinstance(value, dict) else {"S": value}


Word = BeforeValidator(_word)
Real = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(unquoted)]
Count = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(_truth)]
AutoOrReal = Annotated[Any, PlainValidator(_auto_or_positive)]
Formula = Annotated[Any, PlainValidator(_formula)]  # a float, or text that the case checks
