"""Several species, each as the equations of one population, which see the fields of all.

Switching at the rate k from a to b is a death of a at that rate, and a source k·a of b.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from .equations import Limit
from .grid import Grid
from .vessel import LimitInVessel

Keys = Mapping[str, Any]
_DISPLACED = {"rate": "diffusivity", "diffusivity": "rate", "v_max": "speeds"}


class Resting(Limit):
    """Cells that do not swim."""

    def move(self, cells: dict[str, Any], fields: dict[str, Any], state: Any, result: Any) -> None:
        pass


class Mixture:
    """The state has the rows of ρ and the chemicals, and then all the rows of each species."""

    def __init__(self, case: Keys, grid: Grid, equations_of: Callable[[Keys], Limit]) -> None:
        if case.get("initial"):
            raise NotImplementedError("the plain solver knows no [initial] beside species")
        shared = {key: table for key, table in case.items() if key != "species"}
        common = {key: x for key, x in case["model"].items() if key in ("geometry", "eps", "flow")}
        is_open = "boundary" in case or "flow" in common
        whole = shared | {"model": common | {"kernel": "none", "diffusivity": 1}}
        self.chemistry = (LimitInVessel if is_open else Resting)(
            whole | {"initial": {"density": 0}}, grid
        )
        self.case, self.solved, self.parts = case, self.chemistry.solved, dict[str, Limit]()
        for name, species in case["species"].items():
            model = _cells(case, name)
            own = shared | {"model": model, "chemicals": {}}
            own["initial"] = {"density": species.get("initial", 0)}
            if model.get("diffusivity") == 0 and not model.get("sensitivity"):
                own.pop("boundary", None)
                self.parts[name] = Resting(own, grid)
            else:
                self.parts[name] = equations_of(own)
            self.parts[name].name = name
        for part in (self.chemistry, *self.parts.values()):
            part.species = list(self.parts)
            if isinstance(part, LimitInVessel):
                part.diffusing = [name for name, d in self.chemistry.spreads.items() if d]
        counts = [len(part.start()) for part in (self.chemistry, *self.parts.values())]
        spans = (slice(*ends) for ends in pairwise(np.cumsum(counts)))
        self.shared, self.rows = slice(counts[0]), dict(zip(self.parts, spans, strict=True))

    def start(self) -> Any:
        state = np.concatenate([part.start() for part in (self.chemistry, *self.parts.values())])
        state[0] = sum(state[rows.start] for rows in self.rows.values())
        return state

    def fields(self, time: float, state: Any) -> dict[str, Any]:
        densities = {name: state[rows.start] for name, rows in self.rows.items()}
        return self.chemistry.fields(time, state) | densities | {"rho": sum(densities.values())}

    def change(self, time: float, state: Any) -> Any:
        fields, result = self.fields(time, state), np.empty_like(state)
        result[self.shared] = self.chemistry.change_with(time, state[self.shared], fields)
        for name, rows in self.rows.items():
            result[rows] = self.parts[name].change_with(time, state[rows], fields)
        result[0] = sum(result[rows.start] for rows in self.rows.values())
        return result

    def row_names(self) -> list[str]:
        own = [name for name, rows in self.rows.items() for _ in range(rows.start, rows.stop)]
        return ["rho", *self.solved, *own]


def _cells(case: Keys, name: str) -> dict[str, Any]:
    """The `[model]` of one species, with its switching written as growth and a source."""
    own = case["species"][name]
    displaced = {_DISPLACED.get(key) for key in own}
    model = {"kernel": "none"} | {k: x for k, x in case["model"].items() if k not in displaced}
    model |= {key: value for key, value in own.items() if key not in ("initial", "becomes")}
    lost = [f" - ({rate})" for rate in own.get("becomes", {}).values()]
    gained = [
        f" + ({other['becomes'][name]})*{word}"
        for word, other in case["species"].items()
        if name in other.get("becomes", {})
    ]
    model["growth"] = "".join([f"({model.get('growth', 0)})", *lost])
    model["source"] = "".join([f"({model.get('source', 0)})", *gained])
    return model
