"""The independent values that check the other schemes at ε > 0, met within the stated noise."""

import pytest

import daskchemo
from studies.model_references import MODELS
from studies.particles.laws import BOUND
from studies.plane_cases import REFERENCES

from ..species import references as species
from ..vessel import test_plane, test_sides

pytestmark = pytest.mark.long


def of_density(case, mass, height, moment, points):
    measures = {f"p{k}": {"value": "rho", "at": place} for k, place in enumerate(points)}
    known = dict(zip(measures, points.values(), strict=True))
    return case, {}, measures, known | {"mass": mass, "rho_max": height, "second_moment": moment}


def of_fields(case, keys, places, fields):
    measures, known = {}, {}
    for word, values in fields.items():
        own = [{"total": word}, *({"value": word, "at": place} for place in places)]
        for k, (measure, value) in enumerate(zip(own, values, strict=True)):
            measures[f"{word}{k}"], known[f"{word}{k}"] = measure, value
    return case, {"model.kernel": "none"} | keys, measures, known


def known_cases():
    for name, one in MODELS.items():
        if one["case"]["model"]["eps"]:
            sums = (one[key] for key in ("mass", "rho_max", "second_moment"))
            points = dict(zip(one["points"], one["values"], strict=True))
            yield name, of_density(one["case"], *sums, points)
    for name in ("local", "nonlocal", "torus"):
        case, _, measures, known = of_density(*REFERENCES[name])
        yield f"plane {name}", (case, {"grid.cells": 96}, measures, known)
    keys, places, fields = test_sides.REFERENCES["kinetic"]
    fields = {word: (total, *values) for word, (total, values) in fields.items()}
    yield "reservoir", of_fields({}, keys, places, fields)
    keys, _, fields = test_plane.CHANNELS["kinetic"]
    yield "channel", of_fields({}, keys | {"grid.cells": 96}, test_plane.POINTS, fields)
    yield "rivals", of_fields(species.rivals(0.2), {}, species.POINTS, species.RIVALS[0.2])


CASES = dict(known_cases())


@pytest.mark.parametrize("name", CASES)
def test_particles_meet_independent_values(name):
    """To 3.5 standard errors, with the 0.3% that the references and the meshes are good to."""
    case, keys, measures, known = CASES[name]
    keys = keys | {"time.scheme": "particles", "time.frames": 1, "measures": measures}
    said = daskchemo.run(case, set=keys, progress=False, chunks=1).attrs
    for word, value in known.items():
        found = said["final"][word]
        allowed = 3.5 / BOUND * said["noise"][word] * abs(found) + 3e-3 * abs(value)
        assert abs(found - value) < allowed, word
