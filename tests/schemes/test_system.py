"""One model on a mesh is one system of equations, however it was typed and whatever steps it."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import daskchemo
from daskchemo.fields.patch import Patch
from daskchemo.schemes.system import System

from ..helpers import final_density, small, started

RICH = {
    "eps": 0,
    "mass": None,
    "extent": 1,
    "end": 0.1,
    "kernel": "local",
    "tumbling": "-0.8*tanh(dt(N) + along(N))",
    "model.sensitivity.A": "1/(1 + A)",
    "growth": "N - rho/2 + G",
    "rate": "1 + rho/3",
    "chemicals.A.diffusivity": 0.5,
    "chemicals.A.source": "rho - A - A^2",
    "chemicals.A.instant": True,
    "chemicals.N.diffusivity": 0.2,
    "chemicals.N.source": "-rho*N/(1 + N)",
    "chemicals.N.initial": 1,
    "chemicals.G.given": "sin(20*t)",
}
SHAPES = {
    "line": {"density": "1 + cos(pi*x)^3/2", "cells": 24},
    "ring": {"density": "1 + sin(pi*x + 1)/2", "cells": 24, "edge": "periodic"},
    "radial": {"density": "1 + cos(pi*r)/2", "cells": 16, "geometry": "radial"},
    "plane": {"density": "1 + cos(pi*x)*sin(y)/2", "cells": 10, "geometry": "plane"},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_plain_ode_solver_given_the_rate_of_change_agrees_with_our_steps(shape):
    scheme = "staggered" if shape == "plane" else "implicit"
    case = small(**RICH, **SHAPES[shape], scheme=scheme, tolerance=1e-9)
    scheme, state = started(case)
    system = System(scheme.model, Patch(scheme.mesh, halo=getattr(scheme, "halo", 0)))
    system.fields.load(state.fields, 0.0)
    first = state.fields[list(system.evolving.values())]
    found = solve_ivp(system.rate_of_change, (0, 0.1), first.ravel(), rtol=1e-9, atol=1e-9)
    theirs = found.y[:, -1].reshape(first.shape)
    frame = daskchemo.frame(daskchemo.run(case, progress=False))
    assert abs(theirs - first).max() > 0.05
    np.testing.assert_allclose([frame.rho, frame.N], theirs, atol=1e-6)


@pytest.mark.parametrize(
    ("geometry", "eps", "cells"),
    [
        ("line", 0, 200),
        ("line", 0.2, 100),
        ("radial", 0, 100),
        ("plane", 0, 24),
        ("plane", 0.5, 24),
    ],
)
def test_the_same_model_typed_in_other_ways_takes_the_same_steps(geometry, eps, cells):
    place = "r" if geometry == "radial" else "x"
    keys = {"geometry": geometry, "eps": eps, "cells": cells, "end": 1, "frames": 10}
    keys |= {"mass": None, "density": f"1 + 1e-3*cos(pi*{place})"}
    named = daskchemo.run(small(**keys, kernel="local"), progress=False)
    for other in (
        {"bias": "max(along(S), 0)"},
        {"bias": "max(0, k*along(S))", "parameters.k": 1},
        {"kernel": "local", "growth": 0},
        {"kernel": "local", "rate": 1, "tumbling": "0*along(S)"},
    ):
        found = daskchemo.run(small(**keys, **other), progress=False)
        for name in ("steps", "resolved", "warnings", "sensitivity"):
            assert found.attrs[name] == named.attrs[name], (other, name)
        np.testing.assert_array_equal(final_density(found), final_density(named))


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_chain_of_chemicals_that_start_from_nothing(geometry):
    chain = {}
    for source, word in zip(["rho", *"ABCDE"], "ABCDEF", strict=True):
        chain |= {
            f"chemicals.{word}.source": f"{source} - {word}",
            f"chemicals.{word}.diffusivity": 1,
        }
    keys = {"eps": 0, "kernel": "none", "mass": None, "density": "1 + cos(pi*x)/2", "cells": 8}
    result = daskchemo.run(small(geometry=geometry, end=2, **keys, **chain), progress=False)
    exact = 1 - np.exp(-2) * sum(2**n / np.prod(range(1, n + 1)) for n in range(6))  # Erlang's law
    assert float(daskchemo.frame(result).F.mean()) == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("geometry", ["radial", "plane"])
def test_a_chemical_may_have_the_name_that_velocity_has_on_the_line(geometry):
    def density(word):
        keys = {f"chemicals.{word}.source": "rho", f"chemicals.{word}.initial": 1, "cells": 16}
        case = small(geometry=geometry, eps=0.5, end=0.1, tumbling=f"{word}/10", **keys)
        return final_density(daskchemo.run(case, progress=False))

    np.testing.assert_array_equal(density("v"), density("w"))
