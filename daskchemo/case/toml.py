"""Reading TOML, with limits that the standard parser lacks."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import read_text

DEEPEST = 8  # no key of a case is more than four levels down
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|\'\'\'(?:[^\']|\'(?!\'\'))*+\'{0,5}'
    r'|"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#[^\n]*+',
    re.DOTALL,
)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, "the case file", megabytes=1)
    if line := _too_deep(text):
        raise InputError(
            f"{path}, line {line}: keys or brackets are nested over the limit of {DEEPEST} levels; "
            "a case needs at most four, so remove that line"
        )
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, error)}") from None


def parse_value(text: str) -> Any:
    """A value typed on the command line: a number, a TOML value, or else plain text."""
    for parse in (int, float, _toml_value):
        try:
            return parse(text)
        except ValueError:
            continue
    return text.strip()


def _toml_value(text: str) -> Any:
    if _too_deep(text):
        raise ValueError
    return tomllib.loads(f"value = {text}")["value"]


def _too_deep(text: str) -> int | None:
    """The first line with too many dots in a key or open brackets. Parsing those is quadratic."""
    bare = _TEXT_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    line, dots, brackets = 1, 0, 0
    for mark in re.findall(r"[.=,\n\[\]{}]", bare):
        line += mark == "\n"
        dots = dots + 1 if mark == "." else 0
        brackets = max(0, brackets + (mark in "[{") - (mark in "]}"))
        if max(dots, brackets) > DEEPEST:
            return line
    return None


def _hint(text: str, error: Exception) -> str:
    number = str(error).rpartition("at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].strip()[:80]
    return (
        f"\n  {line!r}\nText and formulas take straight quotes, numbers a decimal point, "
        "paths forward slashes, and spaces must be plain ones."
    )
