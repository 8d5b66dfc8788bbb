"""Initial data in the plane: every form gives the same cells, the right way up."""

import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import daskchemo
from daskchemo.geometry import Peak, Plane
from daskchemo.model.initial import initial_state
from studies.plane_cases import plate, two_peaks

# As on a page: brightest at the top right, where x and y are largest.
PAGE = 3.0 * np.add.outer(np.arange(8)[::-1] * 8, np.arange(8)) + 20
FIELD = PAGE[::-1].T
CENTERS = np.linspace(-0.875, 0.875, 8)
ARRAY = xr.DataArray(FIELD, {"x": CENTERS, "y": CENTERS}, name="rho")


def density(path=None, given=None, **keys):
    case = daskchemo.load_case(
        plate("1", **{"cells": 8, "extent": 1} | keys), {"initial.file": path}
    )
    return initial_state(case, given).density


def text(delimiter, mark="."):
    return "\n".join(delimiter.join(f"{x:.1f}".replace(".", mark) for x in row) for row in PAGE)


WRITERS = {
    "plain.csv": lambda path: path.write_text(text(",")),
    "spaces.txt": lambda path: np.savetxt(path, PAGE, header="made by hand"),
    "excel.csv": lambda path: path.write_text("sep=;\r\n" + text(";", ",") + ";;\r\n", "utf-16"),
    "names.csv": lambda path: path.write_text('"a","b","c","d","e","f","g","h"\n' + text(",")),
    "frame.csv": lambda path: xr.DataArray(PAGE).to_pandas().to_csv(path, index_label=""),
    "bare frame.csv": lambda path: xr.DataArray(PAGE).to_pandas().to_csv(path, index=False),
    "labelled.csv": lambda path: ARRAY.to_pandas().to_csv(path),
    "labelled by y.csv": lambda path: ARRAY.T.to_pandas().to_csv(path),
    "points.csv": lambda path: ARRAY.to_dataframe().to_csv(path),
    "points with notes.csv": lambda path: path.write_text(
        ARRAY.to_dataframe().assign(note="checked").to_csv().replace("\n", "\nmm,mm,-,\n", 1)
    ),
    "array.npy": lambda path: np.save(path, PAGE.astype(">i4")),
    "classic.nc": lambda path: ARRAY.T[::-1].to_netcdf(path, engine="scipy"),
    "timed.nc": lambda path: xr.concat([0 * ARRAY, ARRAY], "time").to_netcdf(
        path, engine="h5netcdf"
    ),
    "grey.png": lambda path: Image.fromarray(PAGE.astype(np.uint8)).save(path),
    "as colours.png": lambda path: (
        Image.fromarray(PAGE.astype(np.uint8)).convert("RGBA").save(path)
    ),
    "deep.png": lambda path: Image.fromarray(257 * PAGE.astype(np.uint16)).save(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_file_is_the_same_way_up(tmp_path, name):
    WRITERS[name](tmp_path / name)
    white = 255 if name.endswith(".png") else 1
    np.testing.assert_allclose(white * density(tmp_path / name), FIELD, rtol=1e-14)


def test_a_missing_first_value_is_not_taken_for_a_corner(tmp_path):
    (tmp_path / "a.csv").write_text(",2,5,1\n3,4,5,6\n2,2,2,2\n4,1,1,1")
    with pytest.raises(daskchemo.InputError, match="top left cell"):
        density(tmp_path / "a.csv")


def test_a_formula_a_function_and_an_array_agree():
    exact = 2 + np.add.outer(CENTERS, CENTERS / 2)
    formula = initial_state(plate("2 + x + y/2", cells=8, extent=1)).density
    places = np.linspace(-1, 1, 5)
    array = xr.DataArray(2 + np.add.outer(places / 2, places), {"y": places, "x": places})
    for found in (formula, density(given=lambda x, y: 2 + x + y / 2), density(given=array)):
        np.testing.assert_allclose(found, exact, rtol=1e-14)


@given(rows=st.integers(2, 40), columns=st.integers(2, 40), cells=st.integers(8, 50))
def test_a_matrix_of_any_size_keeps_its_mean(tmp_path_factory, rows, columns, cells):
    values, path = np.random.default_rng(rows).random((rows, columns)), tmp_path_factory.mktemp("m")
    np.save(path / "a.npy", values)
    assert density(path / "a.npy", cells=cells).mean() == pytest.approx(values.mean(), rel=1e-12)


def test_a_chemical_from_a_file_may_be_negative(tmp_path):
    np.save(tmp_path / "c.npy", PAGE - 100)
    case = plate("1", {"C": {"initial": str(tmp_path / "c.npy")}}, cells=8)
    np.testing.assert_allclose(initial_state(case).chemicals["C"], FIELD - 100)


def cut_short(path):
    WRITERS["grey.png" if path.suffix == ".png" else "array.npy"](path)
    path.write_bytes(path.read_bytes()[:-40])


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.npy", lambda p: np.save(p, np.array([[{}, 1], [2, 3]])), "pickled objects"),
        ("a.npy", lambda p: p.write_bytes(pickle.dumps(PAGE)), "pickles and archives"),
        ("a.npy", lambda p: np.save(p, np.ones((2, 3, 4))), r"shape \(2, 3, 4\)"),
        ("a.npy", lambda p: np.save(p, np.where(PAGE == 23, np.nan, 1)), "nan at row 8, column 2"),
        ("a.npy", cut_short, "cut short"),
        ("a.png", cut_short, "cut short"),
        ("a.png", lambda p: Image.new("RGB", (4, 4), "red").save(p), "in colour"),
        ("a.csv", lambda p: p.write_text("1,2,3\n4,5\n"), "line 2: it has 2"),
        ("a.csv", lambda p: p.write_text("1,2,3\n4,#N/A,6\n"), "line 2, column 2"),
        ("a.csv", lambda p: p.write_text("1,2\n3,-4\n"), "-4 at row 2, column 2"),
        ("a.csv", lambda p: p.write_text("x,rho\n" + "0.5,1\n" * 20), "like a table"),
        (
            "a.csv",
            lambda p: p.write_text("x,y,rho\n0,0,1\n0,1,1\n1,0,1\n"),
            "every point of a grid",
        ),
        ("a.nc", lambda p: ARRAY.rename(x="lon").to_netcdf(p), "name them x and y"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(daskchemo.InputError, match=cause):
        density(tmp_path / name)


def test_a_direction_is_measured_anticlockwise_from_x():
    def northward(x, y, omega, theta):
        return np.exp(-15 * (x**2 + y**2)) * (1 + np.sin(theta)) + 0 * omega

    for eps, end in ((1, 0.05), (0.004, 0.01)):  # cells fly on, or go one run and forget
        case = plate("1", eps=eps, rate=1, speeds=[1], cells=32, extent=1.5, end=end)
        frame = daskchemo.frame(daskchemo.run(case, initial=northward, progress=False))
        mean = [float((frame.rho * frame[axis]).sum() / frame.rho.sum()) for axis in "xy"]
        assert mean == pytest.approx([0, -eps / 2 * np.expm1(-end / eps**2)], rel=1e-3, abs=1e-12)


@given(x=st.floats(-1.6, 1.6), y=st.floats(-1.6, 1.6), edge=st.sampled_from(["wall", "periodic"]))
def test_a_peak_is_found_anywhere_and_a_remap_keeps_its_mass(x, y, edge):
    case = two_peaks(cells=64, edge=edge)
    mesh, half_width = Plane.uniform(case), 0.2
    offsets = [
        mesh.x.separation(place, at) for place, at in zip(mesh.places.values(), (x, y), strict=True)
    ]
    values = 0.5 ** ((offsets[0] ** 2 + offsets[1] ** 2) / half_width**2)
    (peak,) = mesh.peaks(values)
    assert abs(mesh.x.separation(np.array(peak.position), np.array([x, y]))).max() < 0.051
    assert peak.half_width == pytest.approx(half_width, rel=0.3)
    graded = Plane.grading(case).mesh([Peak([x, y], half_width, 0)])
    moved = mesh.remapped_onto(graded, values)
    assert moved.min() >= 0
    assert graded.integrate(moved) == pytest.approx(mesh.integrate(values), rel=1e-13)
