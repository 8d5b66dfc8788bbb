"""Writing a sweep's root and summary. Its members are runs, each with its own writer."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from . import format as zarr
from .chunks import chunk_key, encode
from .damage import DamageError, dump_with_checksum
from .files import Files
from .layout import DIAGNOSTICS, MEANINGS

NUMBERS = {
    **DIAGNOSTICS,
    "resolved_until": "time up to which the peak is resolved",
    "blow_up_time": "extrapolated blow-up time",
    "blow_up_uncertainty": "uncertainty of the blow-up time",
    "mass_drift": "largest relative error in mass",
    "steps": "time steps taken",
}
_ERRORS = ("rho_max", "rho", "second_moment", "blow_up_time")
TEXTS = {"status": "how the run stands", "message": "why it stopped"}


def member(files: Files, index: int) -> Files:
    return files / f"members/{index}"


def member_order(attributes: Mapping[str, Any]) -> list[int]:
    """The members, row-major over the axes. Each keeps its number when the sweep grows."""
    return list(attributes.get("order") or range(attributes["members"]))


def member_root(files: Files, index: int) -> zarr.Node:
    store = member(files, index)
    try:
        return zarr.read_root(store)
    except InputError as error:
        if isinstance(error, DamageError) or store.read(zarr.DOCUMENT) is None:
            lost = not store.names()
            place = f"members/{index}" + ("" if lost else f"/{zarr.DOCUMENT}")
            raise DamageError.at(
                files,
                place,
                "is lost" if lost else "is lost, cut short or altered",
                "Each other member opens alone. To compute this one again, "
                + ("" if lost else "remove its folder and ")
                + "repeat the sweep's command with --resume",
            ) from None
        raise


def parent_sweep(files: Files) -> Files | None:
    """The sweep that this location is a member of, if any."""
    if match := re.fullmatch(r"(.+)[/\\]members[/\\]\d+", files.url):
        above = replace(files, url=match[1])
        if b'"daskchemo_version"' in (above.read(zarr.DOCUMENT) or b""):
            return above
    return None


def variable_name(name: str, axes: Mapping[str, Any]) -> str:
    """A result's name in the summary: `final_mass` for `mass`, if that is a dimension."""
    return f"final_{name}" if name in (*axes, "time") else name


class Summary:
    """One value per member of each result, over the swept dimensions."""

    def __init__(self, axes: Mapping[str, list[Any]], order: list[int]) -> None:
        self.axes = {name: np.array(values) for name, values in axes.items()}
        self.member = np.reshape(order, [len(values) for values in axes.values()])
        self.places = np.argsort(order)
        self.numbers = {name: np.full(self.member.shape, np.nan) for name in NUMBERS}
        self.texts = {name: np.full(self.member.shape, "", object) for name in TEXTS}

    def record(self, index: int, attributes: Mapping[str, Any]) -> None:
        words = attributes.get("case", {}).get("measures", {})
        species = attributes.get("case", {}).get("species", {})
        of_species = [f"{kind}_{name}" for name in species for kind in ("mass", "max")]
        own = dict.fromkeys([*words, *of_species], np.nan) | attributes.get("final", {})
        if "accuracy" in attributes:
            errors = attributes.get("error", {})
            judged = (*_ERRORS, *words, *species, *of_species)
            own |= {f"{name}_error": errors.get(name, np.nan) for name in judged}
            own |= dict.fromkeys(("accuracy_met", "error_time"), np.nan)
        rough = attributes.get("estimated_error", {})
        own |= {f"estimated_{name}_error": error for name, error in rough.items()}
        for name in own.keys() - self.numbers.keys():
            self.numbers[name] = np.full(self.member.shape, np.nan)
        known = {**own, **attributes, **{word: own[word] for word in words}}
        place = self.places[index]
        for name, values in self.numbers.items():
            values.flat[place] = known.get(name, np.nan)
        for name, texts in self.texts.items():
            texts.flat[place] = known[name]

    @property
    def status(self) -> str:
        statuses = set(self.texts["status"].flat)
        if statuses.intersection(zarr.UNFINISHED):
            return "interrupted"
        return "failed" if "failed" in statuses else "finished"

    def write(self, files: Files, with_layout: bool = False) -> None:
        """Every array is one chunk of a fixed shape, so the summary opens at any moment."""
        meanings = MEANINGS | NUMBERS | TEXTS | {"member": "index in the members group"}
        results = {**self.numbers, **self.texts, "member": self.member}
        arrays = {
            variable_name(name, self.axes): (list(self.axes), values, meanings.get(name, name))
            for name, values in sorted(results.items())
        } | {name: ([name], values, name) for name, values in self.axes.items()}
        chunks, nodes = {}, {}
        for name, (dimensions, values, meaning) in arrays.items():
            key = chunk_key(f"summary/{name}", *(0 for _ in dimensions))
            chunks[key] = encode(values, values.shape)
            kind = "string" if values.dtype.kind in "UO" else values.dtype.name
            nodes[name] = zarr.array(dimensions, values.shape, values.shape, meaning, kind)
        listing = {f"summary/{zarr.DOCUMENT}": dump_with_checksum(zarr.group(listing=nodes))}
        if not with_layout and all(files.read(key) == data for key, data in listing.items()):
            files.write_and_sync(chunks)
            return
        documents = {f"summary/{name}": node for name, node in nodes.items()}
        documents["members"] = zarr.group()
        files.write_and_sync(
            chunks | {f"{p}/{zarr.DOCUMENT}": zarr.dump(n) for p, n in documents.items()}
        )
        files.write_and_sync(listing)
        for name in set(files.names("summary")) - {zarr.DOCUMENT, *nodes}:
            files.remove(f"summary/{name}")


def write_sweep_root(files: Files, attributes: Mapping[str, Any], status: str) -> None:
    zarr.write_root(files, zarr.group({**attributes, **zarr.identity("sweep"), "status": status}))
