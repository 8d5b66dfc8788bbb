"""From a file, a built-in name or a mapping, plus overrides, to a validated case."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InputError
from .messages import KEYS, explain, nearest, unknown_key
from .schema import Case
from .table import read_table
from .text import UNREADABLE, read_text

CaseLike = Case | str | os.PathLike[str] | Mapping[str, Any]
_BUILTIN = Path(__file__).parent / "builtin"
_EQUILIBRIUM_SAMPLES = 1024


def builtin_cases() -> dict[str, str]:
    """The TOML text of each built-in case, by name."""
    return {path.stem: path.read_text("utf-8") for path in sorted(_BUILTIN.glob("*.toml"))}


def load_case(source: CaseLike, overrides: Mapping[str, Any] | None = None) -> Case:
    """Validate a TOML file, built-in name or mapping, after applying dotted-key overrides."""
    data = read_keys(source)
    for key, value in (overrides or {}).items():
        _override(data, key, _plain(value))
    _find_files(data, Path())
    _tabulate_equilibrium(data)
    try:
        return Case.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def read_keys(source: CaseLike) -> dict[str, Any]:
    """The keys of a case as nested dictionaries, not yet validated."""
    if isinstance(source, Case):
        return source.as_dict()
    if isinstance(source, Mapping):
        return dict(_plain(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"case = {source!r} is not valid: use a file, a built-in name or a dict")
    path = Path(source).expanduser()
    if not os.path.exists(path) or os.path.isdir(path):
        known = builtin_cases()
        if str(source) not in known:
            raise InputError(
                f"there is no case file or built-in case '{source}'; check the path. "
                f"The nearest built-in name is {nearest(str(source), known)}"
            )
        path = _BUILTIN / f"{source}.toml"
    text = read_text(path, "the case file", megabytes=1)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_toml_hint(text, error)}") from None
    if UNREADABLE in str(data):
        raise InputError(f"{path} has text in a legacy code page; save it as UTF-8")
    _find_files(data, path.parent)
    return data


def parse_value(text: str) -> Any:
    """A value typed on the command line: a number, a TOML value, or else plain text."""
    for parse in (int, float, lambda value: tomllib.loads(f"value = {value}")["value"]):
        try:
            return parse(text)
        except (ValueError, RecursionError):
            continue
    return text.strip()


def _toml_hint(text: str, error: Exception) -> str:
    number = str(error).partition("at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].strip()[:80]
    if UNREADABLE in line:
        return "\nThat line is in a legacy code page; save the file as UTF-8."
    return (
        f"\n  {line!r}\nText takes straight quotes, numbers a decimal point, "
        "paths forward slashes, and spaces must be plain ones."
    )


def _plain(value: Any) -> Any:
    """A deep copy with NumPy values and paths turned into what TOML would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    if key not in KEYS:
        raise InputError(unknown_key(str(key)))
    section, _, name = key.rpartition(".")
    table = data.setdefault(section, {}) if section else data
    if not isinstance(table, dict):
        return  # validation names the broken section
    if key in ("initial.file", "initial.peaks") and value is not None:
        table.pop("peaks" if name == "file" else "file", None)
    table[name] = value


def _find_files(data: dict[str, Any], folder: Path) -> None:
    """Anchor the file names in a case to `folder`, and read an equilibrium table."""
    initial, model = data.get("initial"), data.get("model")
    if isinstance(initial, dict) and isinstance(initial.get("file"), str):
        initial["file"] = str(_anchor(initial["file"], folder))
    name = model.get("equilibrium") if isinstance(model, dict) else None
    if isinstance(name, str) and "." in name:
        data["model"]["equilibrium"] = read_table(_anchor(name, folder), "model.equilibrium")


def _anchor(name: str, folder: Path) -> Path:
    return folder / os.path.expanduser(name.replace("\\", "/").replace("\0", ""))


def _tabulate_equilibrium(data: dict[str, Any]) -> None:
    """Replace a Python function F(|v|) by a table, which a store can hold."""
    model = data.get("model")
    if not isinstance(model, dict) or not callable(model.get("equilibrium")):
        return
    v_max = model.get("v_max", 1.0)
    if not isinstance(v_max, int | float):
        return  # validation names the broken speed
    speeds = [v_max * k / _EQUILIBRIUM_SAMPLES for k in range(_EQUILIBRIUM_SAMPLES + 1)]
    model["equilibrium"] = [(speed, model["equilibrium"](speed)) for speed in speeds]
