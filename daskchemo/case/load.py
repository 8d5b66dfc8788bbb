"""From a file, a built-in name or a mapping, plus overrides, to a validated case."""

import json
import os
from collections.abc import Collection, Iterable, Mapping
from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InputError
from .cells import DISPLACES
from .defaults import left_to_the_paper
from .files import read_table
from .formula import parse
from .messages import KEYS, NAMED_KEY, explain, unknown_key
from .names import check_names, formulas
from .rules import check_axes, check_together
from .schema import Assumed, Case
from .spelling import nearest
from .toml import DEEPEST, read_toml
from .values import by_chemical, is_number, names_a_file, unquoted

CaseLike = Case | str | os.PathLike[str] | Mapping[str, Any]
_BUILTIN = Path(__file__).parent / "builtin"
_EQUILIBRIUM_SAMPLES = 1024
# Setting one key of such a group takes the place of the others.
_RIVALS = (
    ("initial.file", "initial.peaks", "initial.density"),
    ("model.rate", "model.diffusivity"),
    ("model.turn_angles", "model.turn_weight"),
)


@cache
def _builtin_names() -> list[str]:
    return [path.stem for path in sorted(_BUILTIN.glob("*.toml"))]


def builtin_cases() -> dict[str, str]:
    """The TOML text of each built-in case, by name."""
    return {name: (_BUILTIN / f"{name}.toml").read_text("utf-8") for name in _builtin_names()}


def load_case(source: CaseLike, overrides: Mapping[str, Any] | None = None) -> Case:
    """Validate a TOML file, built-in name or mapping, after applying dotted-key overrides."""
    data = read_keys(source)
    defined = list(data["parameters"]) if isinstance(data.get("parameters"), dict) else []
    species = list(_tables(data, "species"))
    for key, value in (overrides or {}).items():
        _override(data, key, _plain(value))
    if "time.end" in (overrides or {}) and "time.frames" not in (overrides or {}):
        _drop_later_frames(data.get("time"))
    _find_files(data, Path())
    _tabulate_equilibrium(data)
    try:
        case = Case.model_validate(data)
        check_axes(case)
        check_names(case)
        check_together(case)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    except ValueError as error:
        raise InputError(str(error)) from None
    _check_parameters_are_used(case, defined, overrides or {})
    _check_species_are_meant(case, species, overrides or {})
    if isinstance(source, Case) and source.lasting_files == case.lasting_files:
        case._kept = source._kept
    inherited = source.assumed.difference(overrides or ()) if isinstance(source, Case) else ()
    case._assumed = Assumed(frozenset([*inherited, *left_to_the_paper(data)]))
    return case


def stored_case(keys: Mapping[str, Any]) -> Case:
    """The case in a store's root, which each layer of a job reads, validated once."""
    return _from_json(json.dumps(keys))


@lru_cache(maxsize=16)
def _from_json(text: str) -> Case:
    return load_case(json.loads(text))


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
        known = _builtin_names()
        if str(source) not in known:
            raise InputError(
                f"there is no case file or built-in case '{source}'; check the path. "
                f"The nearest built-in name is {nearest(str(source), known)}"
            )
        path = _BUILTIN / f"{source}.toml"
    data = read_toml(path)
    _find_files(data, path.parent)
    return data


def _plain(value: Any, depth: int = 0) -> Any:
    """A deep copy with NumPy values and paths turned into what TOML would give."""
    if depth > DEEPEST:
        raise InputError(f"the case is nested over the limit of {DEEPEST} levels; flatten it")
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    if key not in KEYS and not NAMED_KEY.fullmatch(str(key)):
        raise InputError(unknown_key(str(key)))
    *path, name = key.split(".")
    table = data
    for section in path:
        if section == "sensitivity":
            model = data.get("model")  # a species starts from the table that it had from there
            default = model.get(section) if isinstance(model, dict) else None
            stated = default if table.get(section) is None else table[section]
            table[section] = dict(by_chemical(stated) or {})
        if path[0] == "boundary" and isinstance(table.get(section), str):
            table[section] = {}  # "outflow" gives way to a value or a flux
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            return  # validation names the broken section
    for rivals in _RIVALS:
        if key in rivals and value is not None:
            for rival in rivals:
                table.pop(rival.rpartition(".")[2], None)
    if path[:1] == ["species"] and len(path) == 2 and name in DISPLACES and value is not None:
        table.pop(DISPLACES[name], None)
    if path == ["grid"] and value is not None:
        _drop_other_sizes(table, name, data)
    if path[:1] == ["boundary"] and len(path) == 3:
        table.clear()  # a value takes the place of a flux
    table[name] = value


def _drop_other_sizes(grid: dict[str, Any], name: str, data: dict[str, Any]) -> None:
    """`extent` and the ends of the axes take one another's place. One axis of two leaves it."""
    model = data.get("model")
    in_plane = isinstance(model, dict) and str(model.get("geometry")).strip().lower() == "plane"
    if name == "extent":
        for axis in "xyr":
            grid.pop(axis, None)
    elif name in ("x", "y", "r") and (not in_plane or grid.get("y" if name == "x" else "x")):
        grid.pop("extent", None)


def _drop_later_frames(time: Any) -> None:
    """A run can be cut short without listing its frames again."""
    if isinstance(time, dict) and isinstance(listed := time.get("frames"), list):
        end, times = unquoted(time["end"]), list(map(unquoted, listed))
        if all(map(is_number, [end, *times])):
            time["frames"] = [t for t in times if t <= end] or [end]


def _check_parameters_are_used(case: Case, before: Iterable[str], keys: Iterable[str]) -> None:
    """A misspelt parameter would be defined and ignored, and a sweep over it would be flat."""
    new = {key.removeprefix("parameters.") for key in keys if key.startswith("parameters.")}
    if not (new := new.difference(before)):
        return
    texts = [stated.value for stated in formulas(case) if isinstance(stated.value, str)]
    for name in new - {leaf.parts[0] for text in texts for leaf in parse(text).columns}:
        others = set(case.parameters) - {name}
        mend = f"did you mean parameters.{nearest(name, others)}?" if others else "leave it out"
        raise InputError(f"parameters.{name} is not in this case, and no formula uses it; {mend}")


def _check_species_are_meant(case: Case, before: list[str], keys: Collection[str]) -> None:
    """Likewise, a misspelt species would be a new one, with no cells."""
    if not before or "species" in keys:
        return
    for name in (name for name in case.species if name not in before):
        is_stated = any(f"species.{name}{key}" in keys for key in ("", ".initial", ".source"))
        tables = [*case.boundary.values(), *(one.becomes for one in case.species.values())]
        if not (is_stated or any(name in table for table in tables)):
            raise InputError(
                f"species.{name} is not in this case; did you mean species."
                f"{nearest(name, before)}? To add it, also give species.{name}.initial"
            )


def _tables(data: dict[str, Any], name: str) -> dict[str, dict[str, Any]]:
    """The chemicals or the species, without what is malformed, which validation will name."""
    named = data[name] if isinstance(data.get(name), dict) else {}
    return {
        key: one for key, one in named.items() if isinstance(key, str) and isinstance(one, dict)
    }


def _find_files(data: dict[str, Any], folder: Path) -> None:
    """Anchor the file names in a case to `folder`, and read each equilibrium table."""
    initial, species = data.get("initial"), _tables(data, "species")
    if isinstance(initial, dict) and isinstance(initial.get("file"), str):
        initial["file"] = str(_anchor(initial["file"], folder))
    places = [
        (data.get("grid"), "inside"),
        *product(_tables(data, "chemicals").values(), ("initial", "given")),
        *product(species.values(), ("initial",)),
    ]
    for table, key in places:
        if isinstance(table, dict) and names_a_file(table.get(key)):
            table[key] = str(_anchor(table[key].strip(), folder))
    cells: dict[str, Any] = {"model": data.get("model")}
    cells |= {f"species.{name}": one for name, one in species.items()}
    for key, table in cells.items():
        name = table.get("equilibrium") if isinstance(table, dict) else None
        if isinstance(name, str) and "." in name:
            table["equilibrium"] = read_table(_anchor(name, folder), f"{key}.equilibrium")


def _anchor(name: str, folder: Path) -> Path:
    return folder / os.path.expanduser(name.replace("\\", "/").replace("\0", ""))


def _tabulate_equilibrium(data: dict[str, Any]) -> None:
    """Replace a Python function F(|v|) by a table, which a store can hold."""
    model = data.get("model")
    if not isinstance(model, dict):
        return
    for table in (*_tables(data, "species").values(), model):  # each over its own speeds
        cells = model | {key: value for key, value in table.items() if value is not None}
        function, v_max = cells.get("equilibrium"), unquoted(cells.get("v_max", 1.0))
        if callable(function) and isinstance(v_max, int | float):  # validation names a broken speed
            listed = table.get("speeds") or ("v_max" not in table and model.get("speeds"))
            if table is not model and isinstance(listed, list) and all(map(is_number, listed)):
                v_max = max(v_max, *listed)
            speeds = [v_max * k / _EQUILIBRIUM_SAMPLES for k in range(_EQUILIBRIUM_SAMPLES + 1)]
            table["equilibrium"] = [(speed, function(speed)) for speed in speeds]
