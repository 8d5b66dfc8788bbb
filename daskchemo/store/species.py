"""What a store's readers derive from its species: their shares, and the names of their f."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compute.arrays import Array

SHARE = "share_"  # begins the name of a species' share of ρ, which is not stored


def share_of(density: Array, total: Array, least: float = 0.0) -> Array:
    """density/total, kept from 0 to 1 against undershoots. It is NaN unless total > `least`."""
    with np.errstate(all="ignore"):
        return np.where(total > least, np.clip(density / total, 0.0, 1.0), np.nan)


def distributions(case: Mapping[str, Any]) -> list[str]:
    """The names under which f may be stored, for the keys of a case."""
    return [f"f_{name}" for name in case.get("species", ())] or ["f"]
