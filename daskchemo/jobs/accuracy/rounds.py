"""Many searches at once: each round runs the trials of them all side by side."""

import itertools
import logging
import threading
from collections.abc import Callable, Sequence
from typing import Any

from ...errors import InputError
from ...simulation.record import Attributes
from ...store.damage import DamageError
from ...store.files import Files
from ...store.format import UNFINISHED, read_root
from ..cluster import Resources
from ..driver import Recorder
from .trials import Trials

_FIRST_ORDER = (
    'Warning: time.scheme = "parity1" is of first order, so this search may be slow. '
    'With time.scheme = "auto" it needs far coarser grids.'
)


def search_all(
    stores: Sequence[Files],
    runs: Sequence[Attributes],
    limits: tuple[Any, Resources, float],
    advance: Callable[..., None],
    stop: threading.Event,
    record: Recorder,
) -> None:
    """Search for each unfinished run. `limits` are the initial data, resources and memory."""
    searches = {}
    for index, (store, run) in enumerate(zip(stores, runs, strict=True)):
        try:
            if run["status"] in UNFINISHED:
                searches[index] = Trials(store, *limits)
        except InputError as error:
            if len(stores) == 1 or isinstance(error, DamageError):
                raise
            record(index, {"status": "failed", "message": str(error)})
    lost: dict[str, str] = {}
    advised = False
    for number in itertools.count(1):
        trials: list[Files] = []
        for index, search in list(searches.items()):
            trials += search.next_round(lost)
            if search.result:
                record(index, searches.pop(index).result or {})
        if not trials:
            return
        if not advised and any(
            own.search.is_slowed_by_its_scheme(own.resources.chunks) for own in searches.values()
        ):
            advised = True
            logging.getLogger("daskchemo").warning(_FIRST_ORDER)
        said: dict[int, Attributes] = {}
        advance(trials, _roots(trials), said.__setitem__, remark=f", trial round {number}")
        if stop.is_set():
            return
        lost = {
            trial.url: said[n]["message"]
            for n, (trial, run) in enumerate(zip(trials, _roots(trials), strict=True))
            if run["status"] in UNFINISHED
        }


def _roots(stores: list[Files]) -> list[Attributes]:
    return [read_root(store)["attributes"] for store in stores]
