"""Short ways to make cases in the plane, for the studies, the benchmarks and the tests."""

from typing import Any

from daskchemo.case import Case

from .cases import make_case

TWO_PEAKS = [
    {"center": [-0.25, 0.1], "weight": 1.0, "sharpness": 15.0},
    {"center": [0.3, -0.2], "weight": 0.6, "sharpness": 20.0},
]
# max ρ of `two_peaks(eps=0, end=0.04)`, from a Fourier solver.
LIMIT_HEIGHT = 106.2633


def two_peaks(**keys: Any) -> Case:
    start = {"geometry": "plane", "eps": 0.5, "mass": 22.0, "peaks": TWO_PEAKS, "extent": 1.6}
    return make_case(**start | {"scheme": "staggered", "end": 0.04} | keys)


def plate(density: str, chemicals: Any = None, **keys: Any) -> Case:
    """A user's model. The limit, with D = 1 and no signal, unless the keys say otherwise."""
    start = {"geometry": "plane", "eps": 0, "kernel": "none", "mass": None, "density": density}
    start |= {"scheme": "staggered"} | ({} if "rate" in keys else {"model.diffusivity": 1})
    for word, table in (chemicals or {}).items():
        start |= {f"chemicals.{word}.{key}": value for key, value in table.items()}
    return make_case(**start | keys)
