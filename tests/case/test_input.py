"""Cases and initial data: good ones in any dress, and bad ones refused by name."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import daskchemo
from daskchemo import InputError
from daskchemo.case import parse_value, read_table
from daskchemo.case.messages import KEYS

from ..helpers import final_density, last, small

CASE = '[model]\neps = 0.1 # ε\n[initial]\nmass = "4pi"\n[time]\nend = 0.001\n'
TABLE = "x,density\n-0.5,0\n0.0,2.5\n0.5,0\n"


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("model.epsilon=1", "did you mean model.eps?"),
        ("grid.cels=10", "did you mean grid.cells?"),
        ("time.cells=10", "did you mean grid.cells?"),
        ("initial.peaks=[{centre=0}]", "did you mean center?"),
        ("model.eps=nan", "model.eps = nan"),
        ("model.eps=-1", "at least 0"),
        ("model.eps=1e-30", "use 0 for the limit"),
        ("model.eps=0,1", "decimal point"),
        ("model.kernel=locl", "'nonlocal', 'local' or 'none'"),
        ("model.geometry=radial", '"parity2" exists only on the line'),
        ("model.equilibrium=[[0,0],[1,0]]", "zero at every velocity"),
        ("model.equilibrium=[[0,1],[0.5,1]]", "short of model.v_max"),
        ("initial.mass=4tau", "multiple of pi"),
        ("initial.mass=__import__('os')", "multiple of pi"),
        ("initial.mass=1e300", "at most"),
        ("initial.peaks=[{center=50}]", "puts no mass"),
        ("initial.file=absent.csv", "absent.csv"),
        ("grid.cells=true", "whole number"),
        ("grid.cells=1000000000", "GB of memory"),
        ("grid.velocities=7", "use 8"),
        ("grid.refine=graded", "needs equal cells"),
        ("time.step=0.01", "time.step = 0.01 is unstable"),
        ("time.step=1e-20", "over the limit"),
        ("time.end=inf", "finite"),
        ("time.end", "KEY=VALUE"),
    ],
)
def test_bad_settings_are_refused_by_name(cli, tmp_path, setting, expected):
    result = cli("run", "nonlocal-subcritical", "-o", "out.zarr", "--set", setting)
    assert result.exit_code == 2
    assert expected in result.stderr
    assert list(tmp_path.iterdir()) == []


@given(
    key=st.sampled_from(KEYS),
    value=st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
        lambda inner: (
            st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
        ),
    ),
)
def test_any_value_gives_a_case_or_an_input_error(key, value):
    try:
        case = daskchemo.load_case("nonlocal-subcritical", {key: value})
    except InputError as error:
        assert key.rpartition(".")[2] in str(error)
    else:
        assert daskchemo.load_case(case.as_dict()) == case


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_toml_as_windows_saves_it(tmp_path, encoding, newline):
    (tmp_path / "clean.toml").write_text(CASE, "utf-8")
    (tmp_path / "saved.toml").write_bytes(CASE.replace("\n", newline).encode(encoding))
    assert daskchemo.load_case(tmp_path / "saved.toml") == daskchemo.load_case(
        tmp_path / "clean.toml"
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CASE.replace("0.1", "0,1"), "eps = 0,1"),
        (CASE.replace('"4pi"', "“4pi”"), "straight quotes"),
        (CASE.replace("[time]\nend = 0.001\n", ""), "time.end is missing"),
        ("model = 3\n", "use a table"),
        ("#" * 2**21, "limit of 1 MB"),
    ],
    ids=range(5),
)
def test_broken_toml_is_explained(tmp_path, text, expected):
    (tmp_path / "case.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=expected):
        daskchemo.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        ("Densité mesurée;;\n\n" + TABLE.replace(",", ";") + ";;\n").encode("cp1252"),
        b'"x","density"\n"-0,5","0"\n"0,0","2,5"\n"0,5","0"\n',
        b"# by hand\n  0.5   0\n -0.5   0\n  0   2.5e0\n",
        b"sep=;\nrho;x\n0;-0,5\n2,5;0\n0;0,5\n",
        TABLE.replace("-", "−").encode(),
        b'x,density,note\n-0.5,0\n0.0,2.5,"the peak, about 2,5"\n0.5,0,3\n',
        b"-0,5;0;left\n0;2,5;\n0,5;0;right\n",
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "table.csv").write_bytes(data)
    assert read_table(tmp_path / "table.csv", "key") == [(-0.5, 0), (0, 2.5), (0.5, 0)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TABLE.replace("2.5", "-1"), "line 3.*not negative"),
        (TABLE.replace("2.5", "nan"), "line 3.*finite"),
        (TABLE.replace("2.5", ""), "line 3.*1 value"),
        (TABLE.replace("-0.5,0", "-0.5,n/a"), "line 2.*not two numbers"),
        (TABLE.replace("-0.5", "(0.5)"), "line 2.*not two numbers"),
        ("i,x,density\n0,-0.5,0\n1,0,2\n", "line 2.*3 value"),
        ("x,density,note\n-0.5,,4\n0,1,5\n1,1,5\n", "line 2.*not two numbers"),
        (TABLE.replace("0.0", "#DIV/0!"), "line 3.*not two numbers"),
        (TABLE.replace(".", ","), "semicolon"),
        (TABLE + "0.5,1\n", "two values"),
        ("0;1,234\n0.5;2\n", "one decimal mark"),
        ("", "fewer than two rows"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_broken_tables_are_explained(tmp_path, text, expected):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=expected):
        read_table(tmp_path / "table.csv", "key")


def test_every_form_of_initial_data_gives_the_same_run(solve, tmp_path):
    x = np.linspace(-1, 1, 4001)
    table = xr.DataArray(np.exp(-80 * x**2), {"x": x})
    np.savetxt(tmp_path / "rho.csv", np.c_[x, table], delimiter=",")
    expected = final_density(solve(small()))
    for run in (
        solve(small(file=str(tmp_path / "rho.csv"))),
        solve(small(), initial=lambda x: 3 * np.exp(-80 * x**2)),
        solve(small(), initial=lambda x, v: np.exp(-80 * x**2)),
        solve(small(), initial=table),
        solve(small(), initial=xr.DataArray([1, 1], {"v": [-1, 1]}) * table),
    ):
        np.testing.assert_allclose(final_density(run), expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize("scheme", ["parity1", "implicit"])
def test_a_whole_f_moves_at_its_mean_velocity(solve, scheme):
    def moment(run, weight):
        rho = run["fields/0"].rho
        return (rho * weight(rho[rho.dims[1]])).sum(rho.dims[1]).values

    keys = {"kernel": "none", "eps": 1.0, "end": 0.01, "scheme": scheme, "cells": 400, "f": "all"}
    run = solve(small(**keys), initial=lambda x, v: np.exp(-80 * x**2) * (1 + v))
    centre = moment(run, lambda x: x) / moment(run, lambda x: 1)
    assert centre[-1] == pytest.approx((1 - np.exp(-0.01)) / 3, rel=1e-2)

    def outward(r, omega, theta):
        return np.exp(-15 * r**2) * (1 + r / 2 * np.cos(theta))

    run = solve(small(**keys | {"angles": 32}, geometry="radial"), initial=outward)
    f = run["fields/0"].f[0]
    shape = outward(f.r, f.omega, f.theta) * f.mean(("omega", "theta")) / np.exp(-15 * f.r**2)
    assert float(abs(f - shape).max() / f.max()) < 1e-3
    assert last(run, "second_moment") > float(run["diagnostics"].second_moment[0])


@pytest.mark.parametrize(
    ("initial", "expected"),
    [
        (lambda x: x, "not negative"),
        (lambda x: 1 if x > 0 else 0, "NumPy"),
        (lambda x, v, w: x, "takes 3 arguments"),
        (np.ones(100), "function or a DataArray"),
        (xr.DataArray([1.0, 2.0], {"y": [0, 1]}), "dimensions"),
    ],
)
def test_bad_initial_data(solve, tmp_path, initial, expected):
    with pytest.raises(InputError, match=expected):
        solve(small(), initial=initial)
    assert list(tmp_path.iterdir()) == []


def test_an_equilibrium_as_a_name_a_function_or_a_file(solve, tmp_path):
    speeds = np.linspace(0, 1, 1001)
    np.savetxt(tmp_path / "F.csv", np.c_[speeds, np.exp(-2 * speeds**2)], delimiter=";")
    forms = ["gaussian", lambda v: np.exp(-2 * v**2), tmp_path / "F.csv"]
    found = [solve(small(equilibrium=form, velocities=32)).attrs["diffusivity"] for form in forms]
    assert found == pytest.approx([0.25 * 0.773741] * 3, rel=1e-5)  # a normal law cut at 2σ


def test_files_are_found_beside_their_case_and_kept_in_the_store(cli, tmp_path):
    folder = tmp_path / "my cases"
    folder.mkdir()
    (folder / "rho.csv").write_text(TABLE)
    (folder / "case.toml").write_text(CASE.replace("[time]", "file = 'rho.csv'\n[time]"), "utf-8")
    assert cli("run", folder / "case.toml", "-o", "out.zarr").exit_code == 0
    assert daskchemo.density("out.zarr", 0).max() == pytest.approx(8 * np.pi, rel=1e-2)


def test_changed_initial_data_are_not_resumed(fresh):
    store = fresh()
    daskchemo.run(small(), store, initial=lambda x: 1 - x**2)
    daskchemo.run(small(), store, initial=lambda x: 1 - x**2, resume=True)
    with pytest.raises(InputError, match="different case"):
        daskchemo.run(small(), store, initial=lambda x: 1 - x**4, resume=True)


def test_a_case_as_people_type_it(tmp_path):
    typed = """title = "densité"
        model = { geometry = "LINE", kernel = " Local", eps = "0.1" }
        initial = { mass = "4PI", peaks = [{ center = "0" }] }
        grid.cells = "400"
        time = { end = "1e-3", step = "Auto" }
        output.f = "false"
    """
    (tmp_path / "case.toml").write_bytes(typed.encode("cp1252"))
    clean = {"model": {"eps": 0.1, "kernel": "local"}, "initial": {"mass": "4pi"}}
    clean |= {"title": "densité", "time": {"end": 0.001}}
    assert daskchemo.load_case(tmp_path / "case.toml") == daskchemo.load_case(clean)


@pytest.mark.parametrize(
    "text",
    [
        "[" + "a." * 3000 + "b]",
        "a." * 40000 + "b = 1",
        '"a".' * 40000 + "b = 1",
        "a = " + "[" * 9999,
    ],
    ids=range(4),
)
def test_deep_nesting_is_refused_before_it_is_parsed(tmp_path, monkeypatch, text):
    monkeypatch.setattr("tomllib.loads", lambda _: pytest.fail("parsed"))
    (tmp_path / "case.toml").write_text(
        f"# a.b.c.d.e.f.g.h.i.j.k\ntitle = '[[[[[[[[[[.........'\n{text}"
    )
    with pytest.raises(InputError, match=r"line 3.*nested over the limit"):
        daskchemo.load_case(tmp_path / "case.toml")
    assert parse_value("{" + text + "}") == "{" + text + "}"


def test_a_dict_that_holds_itself_is_refused():
    case = {"model": {}}
    case["model"]["eps"] = case
    with pytest.raises(InputError, match="nested over the limit"):
        daskchemo.load_case(case)


def test_a_runs_own_f_starts_another(solve):
    keys = {"eps": 0.5, "kernel": "local", "mass": 6, "end": 0.05, "cells": 200}
    frame = daskchemo.frame(solve(small(**keys, f="last"))).compute()
    frame.f[0, 0] = -1.8e-5
    unbroken = last(solve(small(**keys | {"end": 0.1})), "rho_max")
    for initial in (frame, frame.f):
        assert last(solve(small(**keys), initial=initial), "rho_max") == pytest.approx(
            unbroken, rel=5e-3
        )
    with pytest.raises(InputError, match="frame with no f"):
        solve(small(**keys), initial=frame.drop_vars("f"))
