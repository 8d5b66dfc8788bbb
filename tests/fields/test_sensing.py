"""What cells sense and formulas read, against exact laws and against equivalent models."""

import numpy as np
import pytest

import daskchemo

from ..helpers import final_density, small

PLAIN = {"kernel": "none", "mass": None, "extent": 1, "scheme": "auto"}
LIMIT = PLAIN | {"eps": 0, "model.diffusivity": 1, "cells": 48}
NO_DECAY = {"chemicals.C": {"diffusivity": 2, "source": "rho", "instant": True}}


def run(**keys):
    return daskchemo.run(small(**keys), progress=False)


@pytest.mark.parametrize(
    ("geometry", "edge", "keys", "response"),
    [
        ("line", "periodic", {"model.sensitivity.S": 3}, 1 / np.pi),
        ("plane", "periodic", {"model.sensitivity.S": 3}, 1 / np.pi**2),
        *[
            (geometry, edge, NO_DECAY | {"model.sensitivity.C": 3}, 1 / (2 * np.pi**2))
            for geometry in ("line", "plane")
            for edge in ("wall", "periodic")
        ],
    ],
)
def test_a_faint_mode_grows_at_the_rate_of_its_signals_response(geometry, edge, keys, response):
    """The rate is k² (χ ρ Ĉ - D), where a unit of the mode in ρ makes Ĉ of it in the signal."""
    wave = "cos(pi*y)" if geometry == "plane" else "cos(pi*x)"
    result = run(**LIMIT, **keys, geometry=geometry, edge=edge, density=f"2 + 1e-4*{wave}", end=0.1)
    first, final = (np.ptp(daskchemo.density(result, time).values) for time in (0, 0.1))
    assert np.log(final / first) == pytest.approx(0.1 * np.pi**2 * (6 * response - 1), abs=3e-3)


def test_the_potential_on_a_ring_has_no_mean():
    copy = {"chemicals.C": {"source": "S - C", "instant": True}}
    frame = daskchemo.frame(run(**LIMIT, **copy, edge="periodic", density="2 + sin(pi*x)"), 0)
    np.testing.assert_allclose(frame.C, np.sin(np.pi * frame.x) / np.pi, atol=1e-3)


SIGNALS = {
    "chemicals.A.given": "sin(2*x)",
    "chemicals.B.given": "sin(2*x)",
    "chemicals.G.given": "t*x",
}
PULL = "max(along(A), 0)"


@pytest.mark.parametrize("eps", [0, 0.3])
@pytest.mark.parametrize("geometry", ["line", "plane"])
@pytest.mark.parametrize(
    ("key", "one", "other"),
    [
        ("tumbling", "-dt(G)*along(A)", "-x*along(A)"),
        ("tumbling", "-2*(along(A) > 0) + 1", "-sign(along(A))"),
        ("bias", f"{PULL} + max(along(B), 0)", f"{PULL}*2"),
        ("bias", f"{PULL} + speed*max(along(B), 0)", f"{PULL} + speed*{PULL}"),
        ("tumbling", "-(speed*along(A))^3", "-speed^3*along(A)^3"),
    ],
)
def test_two_ways_to_write_one_response_agree(geometry, eps, key, one, other):
    """The rate varies, so that in the plane both take the tabled sweep."""
    keys = PLAIN | SIGNALS | {"geometry": geometry, "eps": eps, "cells": 16, "density": 1}
    found = [
        final_density(run(**keys, end=0.2, rate="1 + rho/4", **{key: text}))
        for text in (one, other)
    ]
    assert np.ptp(found[0]) > 0.01
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_cells_on_a_torus_sense_across_its_seams():
    def shifted(x, y):
        wave = f"1 + 0.5*sin(pi*(x + {x}))*cos(pi*(y + {y}) + 1)"
        signal = {"chemicals.C": {"diffusivity": 0.1, "source": "rho - C", "instant": True}}
        keys = {"geometry": "plane", "edge": "periodic", "eps": 0.4, "cells": 16, "end": 0.2}
        return final_density(run(**PLAIN, **keys, **signal, bias="max(ahead(C), 0)", density=wave))

    np.testing.assert_allclose(shifted(0.5, 0.25), np.roll(shifted(0, 0), (-4, -2), (0, 1)))


def test_a_graded_torus_has_the_potential_of_an_even_one():
    keys = LIMIT | {"geometry": "plane", "edge": "periodic", "model.sensitivity.S": 1, "end": 0.002}
    keys["density"] = "1 + 400*exp(-100*((x - 0.3)^2 + (y + 0.2)^2))"
    even, graded = run(**keys | {"cells": 192}), run(**keys, refine="graded")
    assert np.ptp(np.diff(daskchemo.frame(graded).y_edges)) > 0.01
    assert graded.attrs["final"]["rho_max"] == pytest.approx(even.attrs["final"]["rho_max"], 0.01)


@pytest.mark.parametrize("eps", [0, 0.3])
@pytest.mark.parametrize("geometry", ["line", "radial", "plane"])
@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"tumbling": "sqrt(along(A) + 1 - 20*t)"}, "model.tumbling"),
        ({"bias": "log(along(A) + 1 - 20*t)^2*speed + sqrt(along(A) + 1 - 20*t)"}, "model.bias"),
        ({"chemicals.C.source": "sqrt(0.03 - t) - C^2"}, "chemicals.C.source"),
    ],
)
def test_a_formula_that_fails_later_is_named(geometry, eps, keys, named):
    signal = {"chemicals.A.given": "r/2" if geometry == "radial" else "x/2"}
    with pytest.raises(daskchemo.RunError, match=named):
        run(**PLAIN, **signal, **keys, geometry=geometry, eps=eps, cells=16, density=1, end=0.1)
