"""Short ways to make cases, for the benchmarks and the tests."""

from typing import Any

import numpy as np

import daskchemo
from daskchemo.case import Case
from daskchemo.case.messages import KEYS
from daskchemo.model.initial import initial_state
from daskchemo.schemes import build_scheme

_FULL_NAMES = {key.rpartition(".")[2]: key for key in KEYS}


def make_case(**keys: Any) -> Case:
    """A case from the last parts of its keys, such as eps=0.1."""
    keys = {"eps": 0.1, "mass": "4pi", "end": 0.002, "frames": 2} | keys
    return daskchemo.load_case({}, {_FULL_NAMES.get(name, name): v for name, v in keys.items()})


def small(**keys: Any) -> Case:
    return make_case(**{"cells": 100, "velocities": 8, "angles": 8} | keys)


def started(case: Case, initial: Any = None) -> tuple[Any, Any]:
    """The scheme of a case and its state at t = 0."""
    start = initial_state(case, initial)
    scheme = build_scheme(case, start.mesh)
    with np.errstate(all="ignore"):  # as in a run
        return scheme, scheme.start(start)
