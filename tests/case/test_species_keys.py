"""The keys of species: how they lie over [model], and how bad ones are refused."""

import json
import re

import pytest

from daskchemo import InputError, load_case
from daskchemo.case.names import formulas

BASE = {
    "model": {"eps": 0.1, "rate": 2, "speeds": [0.5, 1], "sensitivity": {"A": 1, "rho": -1}},
    "parameters": {"k": 0.4},
    "chemicals": {"A": {"diffusivity": 1, "source": "fast + 0.3*slow - A"}},
    "species": {
        "slow": {"initial": "1 + rand()", "tumbling": "-tanh(along(log(1 + fast)))"},
        "fast": {"diffusivity": 1, "v_max": 3, "sensitivity": {}, "becomes": {"slow": "k*A"}},
    },
    "time": {"end": 1},
}


def test_a_species_lays_its_keys_over_the_model():
    case = load_case(BASE)
    slow, fast = case.cells_of("slow"), case.cells_of("fast")
    assert (case.densities, case.cell_fields) == (("slow", "fast"), ("rho", "slow", "fast"))
    assert (slow.rate, slow.speeds, slow.sensitivity) == (2, (0.5, 1), {"A": 1, "rho": -1})
    assert (fast.rate, fast.diffusivity, fast.speeds, fast.v_max) == (None, 1, None, 3)
    assert (fast.sensitivity, fast.kernel, fast.eps) == ({}, "none", 0.1)
    assert case.key_of("slow", "sensitivity.A") == "model.sensitivity.A"
    assert case.key_of("fast", "diffusivity") == "species.fast.diffusivity"
    assert {"species.fast.becomes.slow", "species.fast.initial"} < {f.key for f in formulas(case)}
    assert (case.initial.peaks, case.initial.noise_cells) == (None, 400)


def test_a_stored_case_keeps_its_species_and_their_order():
    case = load_case(BASE)
    assert load_case(json.loads(json.dumps(case.as_dict()))) == case
    assert load_case(BASE | {"species": dict(reversed(BASE["species"].items()))}) != case
    alone = load_case("fisher")
    assert "species" not in alone.as_dict()
    assert alone.cells_of("rho") is alone.model


def test_overrides_reach_into_a_species():
    keys = {"fast.rate": 5, "slow.becomes.fast": 0.2, "slow.sensitivity.A": 3, "new.initial": 1}
    case = load_case(BASE, {f"species.{key}": value for key, value in keys.items()})
    assert (case.cells_of("fast").rate, case.cells_of("fast").diffusivity) == (5, None)
    assert case.species["slow"].becomes == {"fast": 0.2}
    assert case.cells_of("slow").sensitivity == {"A": 3, "rho": -1}
    assert case.cells_of("new").sensitivity == {"A": 1, "rho": -1}


def test_a_condition_on_rho_is_for_each_species_that_is_not_named():
    sides = {"left": {"rho": {"value": 0}, "fast": {"flux": "slow"}}, "right": {"rho": "outflow"}}
    assert load_case(BASE, {"boundary": sides}).conditions == {
        "left": {"slow": {"value": 0}, "fast": {"flux": "slow"}},
        "right": {"slow": "outflow", "fast": "outflow"},
    }


def test_files_are_found_beside_the_case_and_functions_cover_each_species_speeds(tmp_path):
    (tmp_path / "F.csv").write_text("0,1\n2,3\n")
    text = '[model]\neps=1\n[time]\nend=1\n[species.a]\ninitial="a.csv"\nequilibrium="F.csv"'
    (tmp_path / "case.toml").write_text(text)
    case = load_case(tmp_path / "case.toml")
    assert (case.species["a"].initial, case.reads_files) == (str(tmp_path / "a.csv"), True)
    assert case.cells_of("a").equilibrium == ((0, 1), (2, 3))
    case = load_case(BASE, {"model.equilibrium": lambda speed: 1 + speed})
    assert [case.cells_of(name).equilibrium[-1] for name in case.species] == [(1, 2), (3, 4)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"species.A": {}}, "species.A has a name that is in use, for chemicals.A"),
        ({"species.k": {}}, "in use, for parameters.k"),
        ({"species.Fast": {}}, "in use, for species.fast"),
        *(({f"species.{w}": {}}, "in use") for w in ("rho", "x", "S", "exp", "Time", "initial")),
        ({"species.volume": {}, "model.geometry": "plane", "grid.inside": "x < 1"}, "in use"),
        ({"species.drift": {}}, "a result named mass_drift"),
        ({"chemicals.f_fast": {}}, "a result named f_fast, and that name is in use, for chemicals"),
        ({"measures.mass_slow": {"total": "slow"}}, "a result named mass_slow"),
        ({"measures.slow": {"total": "slow"}}, "in use, for measures.slow"),
        ({"species.2b": {}}, "is not a valid name"),
        ({"species.fast.becomes.slwo": 1}, "names no species; did you mean slow?"),
        ({"species.fast.becomes.fast": 1}, "turns fast into itself"),
        ({"species.fast.becomes.slow": -1}, "becomes.slow = -1.0 is a negative rate"),
        ({"species.fast.becomes.slow": "along(A)"}, "along(A) cannot be used here"),
        ({"species.fast.becomes": "slow"}, "give the rate for each other species"),
        ({"species.fast.sensitivity.slwo": 1}, "not a chemical or a species; did you mean slow"),
        ({"species.fast.initial": "slow"}, "slow cannot be used here"),
        ({"species.fast.bias": "dt(slow)"}, "cells sense no dt(slow)"),
        ({"species.fast.eps": 1}, "all species share model.eps"),
        ({"species.fast.grwth": 1}, "did you mean growth?"),
        ({"species.fsat.rate": 1}, "species.fsat is not in this case; did you mean species.fast?"),
        ({"species.b": {"rate": 1, "diffusivity": 1}}, "species.b.diffusivity = 1.0 both set"),
        ({"species": ["a", "b"]}, "give each species a table of its own"),
        ({"species": {f"s{k}": {} for k in range(257)}}, "257 species, over the limit of 256"),
        ({"initial.density": 1}, "initial.density = 1.0 does not say which species"),
        ({"initial.peaks": [{}]}, "as species.slow.initial"),
        ({"boundary.left.rho.value": 1}, "give each its own, as boundary.left.slow.value"),
        ({"time.scheme": "parity2"}, "which have no species.slow"),
    ],
)
def test_a_bad_species_is_refused_with_the_mend(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_case(BASE, keys)
