"""The errors that `accuracy` states for measures, beside their true errors in closed forms."""

from typing import Any

import numpy as np
from scipy.special import erfc, gammaincc

import daskchemo

_DIMENSIONS = {"line": 1, "radial": 2, "sphere": 3, "plane": 2}


def random_case(seed: int, geometry: str) -> tuple[dict[str, Any], dict[str, float]]:
    """A Gaussian that spreads and grows, and on x drifts; and each measure's value at t = 1."""
    rng, dimensions = np.random.default_rng(seed), _DIMENSIONS[geometry]
    diffusivity, growth, drift, cut, share = rng.uniform(
        [0.05, 0, 0.3, 0.4, 0.2], [0.3, 1, 1, 1.5, 0.8]
    )
    on_x, width = geometry in ("line", "plane"), 1 + 4 * diffusivity
    axis, centre = ("x", drift) if on_x else ("r", 0.0)
    height, mass = (
        np.exp(growth) * width ** (-dimensions / 2),
        np.exp(growth) * np.pi ** (dimensions / 2),
    )
    beyond = (
        erfc((cut - centre) / width**0.5) / 2 if on_x else gammaincc(dimensions / 2, cut**2 / width)
    )
    exact = {
        "caught": mass * beyond,
        "spread": centre**2 + width * (1 if on_x else dimensions) / 2,
        "edge": (geometry == "line") * centre + np.sqrt(-width * np.log(share)),
        "probe": height * np.exp(-((cut - centre) ** 2) / width),
    }
    case = {
        "model": {"geometry": geometry, "eps": 0, "diffusivity": diffusivity, "growth": growth}
        | {"sensitivity": 1},
        "chemicals": {"S": {"given": f"{centre}*{axis}"}},
        "initial": {"density": "exp(-x^2 - y^2)" if geometry == "plane" else f"exp(-{axis}^2)"},
        "grid": {"extent": 6.5},
        "time": {"end": 1, "frames": 2},
        "measures": {
            "caught": {"total": f"rho*({axis} > {cut})"},
            "spread": {"mean": f"{axis}^2"},
            "edge": {"front": f"rho - {share * height}"},
            "probe": {"value": "rho", "at": [cut, 0] if geometry == "plane" else cut},
        },
    }
    return case, exact


def errors(seed: int, geometry: str, accuracy: float) -> dict[str, tuple[float, float]]:
    """Of each measure: the stated relative error, and the true one."""
    case, exact = random_case(seed, geometry)
    run = daskchemo.run(case, accuracy=accuracy, progress=False).attrs
    return {name: (run["error"][name], abs(exact[name] / run["final"][name] - 1)) for name in exact}
