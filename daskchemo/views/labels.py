"""The words on a plot."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from ..store.species import SHARE

_SYMBOLS = {"eps": "ε", "mass": "M", "v_max": "top speed"}
_GREEK = dict(
    zip(
        "alpha beta gamma delta kappa lambda mu nu sigma tau chi".split(),  # noqa: SIM905
        "αβγδκλμνστχ",
        strict=True,
    )
)
_FIELDS = {"rho": "density ρ", "grad_s": "gradient of S", "flux_x": "flux in x"}
_FIELDS |= {"flux_y": "flux in y"}
INERT = "\u2060"  # of no width; the character after it is to be printed as it is
_LONGEST = 60


def symbol(key: str) -> str:
    """A key of a case, or the dimension that a sweep named after it, as a paper would print it."""
    section, _, name = re.sub("^parameters_", "parameters.", key).rpartition(".")
    if section.startswith("chemicals."):
        return f"{name} of {section.partition('.')[2]}"
    if section.startswith("species."):
        owner, _, table = section.removeprefix("species.").partition(".")
        words = {"becomes": f"{owner} → {name}", "sensitivity": f"sensitivity of {owner} to {name}"}
        return words.get(table, f"{_SYMBOLS.get(name, name)} of {owner}")
    if section == "model.sensitivity":
        return f"sensitivity to {name}"
    # A user's parameter may be called `mass`, and is not M.
    return (section != "parameters" and _SYMBOLS.get(name)) or _GREEK.get(name, name)


def swept_keys(info: Mapping[str, Any]) -> dict[str, str]:
    """The case key behind each dimension of a sweep.

    A store keeps only the dimension's name: the last parts of the key, joined by underscores.
    Of several keys that end so, it is the one with the first swept value in the first case.
    """
    case, found = dict(flat_keys(info["case"])), {}
    for name, values in info["axes"].items():
        endings = {f"_{name}", f"_{name.rstrip('_')}"}
        keys = [key for key in case if f"_{key.replace('.', '_')}".endswith(tuple(endings))]
        keys = [key for key in keys if case[key] == values[0] and name != "case"]
        whole = [key for key in keys if key.rpartition(".")[2] == name]
        found[name] = (whole or keys)[0] if len(whole or keys) == 1 else name
    return found


def swept_labels(info: Mapping[str, Any]) -> dict[str, str]:
    """A label for each dimension of a sweep: its symbol, or its key if two share a symbol."""
    keys = swept_keys(info)
    symbols = [symbol(key) for key in keys.values()]
    return {
        name: short if symbols.count(short) == 1 else key
        for (name, key), short in zip(keys.items(), symbols, strict=True)
    }


def field_label(name: str, species: Collection[str] = ()) -> str:
    if name in species:
        return f"density of {name}"
    if name.removeprefix(SHARE) in species:
        return f"share of {name.removeprefix(SHARE)}"
    return _FIELDS.get(name, f"chemical {name}")


def plain(value: Any) -> str:
    """A value from a store as a short text, in which nothing starts mathematics."""
    text = " ".join((f"{value:.6g}" if isinstance(value, float) else str(value)).split())
    text = "".join(filter(str.isprintable, text))
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST - 21]}…{text[-20:]}"
    if text.count("$") > 1:
        text = text.replace("$", f"{INERT}$")
    for opening in ("\\(", "\\["):
        text = text.replace(opening, f"\\{INERT}{opening[1]}")
    return f"\u200b{text}" if text.startswith("_") else text  # Matplotlib hides such labels


def for_matplotlib(text: str) -> str:
    """Text from a store stays as it is. In other text, $…$ and $$…$$ are mathematics if valid."""
    from matplotlib.mathtext import MathTextParser

    if INERT not in text and text.count("$") > 1:
        try:
            MathTextParser("path").parse(math := text.replace("$$", "$"))
        except ValueError:
            pass
        else:
            return math
    return text.replace(INERT, "").replace("\\$", "$").replace("$", "\\$")


def setting(key: str, value: Any, label: str | None = None) -> str:
    """A key with its value, as in "M = 20". `label` stands for the key's symbol."""
    if key in ("title", "store", "case"):
        return plain(value)
    limit = symbol(key) == "ε" and value == 0
    return "Keller–Segel" if limit else f"{label or symbol(key)} = {plain(value)}"


def flat_keys(case: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every key of a case by its full name, with its value."""
    for name, value in case.items():
        if isinstance(value, Mapping):
            yield from flat_keys(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def distinguishing_names(identities: Sequence[Mapping[str, Any]]) -> list[str]:
    """A name for each of several runs or frames, from the fewest keys that tell them apart."""
    keys = dict.fromkeys(
        ["field", "title", "model.eps", *(key for one in identities for key in one)]
    )
    names: list[tuple[str, ...]] = [()] * len(identities)
    for key in sorted(keys, key=lambda key: {"t": 1, "store": 2}.get(key, 0)):
        parts = [_part(key, one.get(key, "")) for one in identities]
        longer = [(*name, part) for name, part in zip(names, parts, strict=True)]
        if len(set(longer)) > len(set(names)) or (key == "t" and len(set(parts)) > 1):
            names = longer
    return [", ".join(filter(None, name)) or f"run {n}" for n, name in enumerate(names, 1)]


def _part(key: str, value: Any) -> str:
    if value == "" or (key == "store" and "://" in value and not value.endswith(".zarr")):
        return ""
    if key == "store":
        return plain(os.path.basename(value).removesuffix(".zarr"))
    return str(value) if key == "field" else setting(key, value)


def member_names(titles: Sequence[str]) -> list[str]:
    """A list of cases by their titles. One with no title of its own shows its number."""
    return [
        (f"{title} ({n})" if titles.count(title) > 1 else title) if title else f"case {n}"
        for n, title in enumerate(titles)
    ]
