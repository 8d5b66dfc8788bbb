"""With no key of their own, particles solve the kinetic equation, and so check the other schemes.

The meshes are coarse, so that each cell holds thousands of particles. The kinetic run is on one
four times as fine, and is averaged onto it.
"""

import numpy as np
import pytest

import daskchemo

from ..helpers import long_but
from .running import kinetic, run

BUMP = "0.2 + exp(-6*(x - 0.4)^2)"
RING = "0.2 + exp(-6*(r - 0.8)^2)"
SPOT = "0.1 + exp(-6*(x - 0.3)^2 - 6*y^2)"


def case(density, geometry="line", end=0.6, grid=None, boundary=None, chemicals=None, **model):
    tables = {"boundary": boundary, "chemicals": chemicals}
    return {
        "model": {"geometry": geometry, "eps": 0.5, "kernel": "none"} | model,
        "initial": {"density": density},
        "grid": {"cells": 16 if geometry == "plane" else 32} | (grid or {}),
        "time": {"end": end, "frames": 2},
    } | {name: table for name, table in tables.items() if table}


CLIMB = {"C": {"given": "sin(2*x - t)"}}
MADE = {"C": {"diffusivity": 0.3, "source": "2*rho - C"}}
CASES = {
    "a jump in the rate": case(BUMP, rate="where(abs(x) < 0.25, 12, 0.5)"),
    "a bias of either sign": case(BUMP, chemicals=CLIMB, bias="0.4*along(C)"),
    "a gaussian F with a bias": case(
        BUMP, chemicals=CLIMB, equilibrium="gaussian", sensitivity={"C": 0.5}
    ),
    "ahead and behind, in a wall's mirror": case(
        BUMP, chemicals=CLIMB, bias="max(ahead(C), 0)", tumbling="max(-behind(C), 0)"
    ),
    "a ring, with dt": case(
        BUMP, grid={"edge": "periodic"}, chemicals=MADE, tumbling="-tanh(eps*dt(C) + along(C))"
    ),
    "the potential": case(f"6*({BUMP})", kernel="local", end=0.3),
    "the potential beyond the walls": case(f"6*({BUMP})", kernel="nonlocal", end=0.3),
    "crowding": case(BUMP, growth="3*(1 - rho)", diffusivity="0.1 + 0.3*rho"),
    "a dose into nothing": case(0, source="(abs(x - 0.25) < 0.125)*(t < 0.2)"),
    "a sink": case(BUMP, source="-0.25", end=0.5),
    "a reservoir in a flow": case(
        0, flow=1, boundary={"left": {"rho": {"value": "1 + t"}}, "right": {"rho": "outflow"}}
    ),
    "an outflow with a drift": case(
        BUMP,
        chemicals={"C": {"given": "x"}},
        sensitivity={"C": 0.4},
        boundary={"left": {"rho": "outflow"}, "right": {"rho": "outflow"}},
    ),
    "a disc": case(RING, "radial", chemicals=MADE, sensitivity={"C": 1}),
    "a shell with a flux": case(
        RING,
        "sphere",
        grid={"r": [0.5, 1.5]},
        boundary={"inner": {"rho": {"flux": "-0.3*rho"}}, "outer": {"rho": {"value": 1}}},
    ),
    "an annulus in a flow": case(
        RING,
        "radial",
        flow="0.5/r",
        grid={"r": [0.5, 1.5]},
        boundary={"inner": {"rho": {"flux": 0.5}}, "outer": {"rho": {"value": 0}}},
    ),
    "a vortex": case(
        SPOT,
        "plane",
        speeds=[0.5],
        grid={"extent": 1},
        flow=["cos(pi*x/2)*sin(pi*y/2)*2", "-sin(pi*x/2)*cos(pi*y/2)*2"],
    ),
    "a channel that wraps": case(
        SPOT,
        "plane",
        speeds=[1],
        grid={"extent": 1, "edge": ["periodic", "wall"]},
        boundary={"top": {"rho": {"value": "x > 0"}}},
    ),
}


def masses(frame, geometry, parts):
    """In the cells of a mesh with `parts` times fewer along each axis."""
    if geometry == "plane":
        n = frame.rho.shape[0] // parts
        return frame.rho.values.reshape(n, parts, n, parts).mean(axis=(1, 3))
    volumes = np.diff(frame.edges.values ** {"line": 1, "radial": 2, "sphere": 3}[geometry])
    return (frame.rho.values * volumes).reshape(-1, parts).sum(axis=1)


QUICK = ("a jump in the rate", "a bias of either sign", "a ring, with dt", "a sink")


@pytest.mark.parametrize("name", long_but(CASES, *QUICK))
def test_particles_agree_with_the_kinetic_scheme(name):
    stated, geometry = CASES[name], CASES[name]["model"]["geometry"]
    ours = run(stated, 200_000 if geometry == "plane" else 30_000 if name in QUICK else 100_000)
    nodes = {"velocities": 8, "angles": 16} if geometry in ("radial", "sphere") else {}
    fine = 1 if name == "an outflow with a drift" else 4  # there both are of first order
    finer = stated | {"grid": stated["grid"] | {"cells": fine * stated["grid"]["cells"], **nodes}}
    one, other = (
        masses(daskchemo.frame(result), geometry, parts)
        for result, parts in ((ours, 1), (kinetic(finer), fine))
    )
    counts = one.size / ours.attrs["final"]["particles"]
    # The mean error of counting is at most 0.8 √(cells/particles). Weights add a little to it.
    assert abs(one - other).sum() / other.sum() < 1.3 * np.sqrt(counts)
    assert one.sum() == pytest.approx(other.sum(), rel=0.012)
    assert ours.attrs["mass_drift"] < 1e-12
