"""Measured data as people save them give the same points, or a message that names the cause."""

import numpy as np
import pytest
import tifffile
import xarray as xr

import daskchemo
from daskchemo.fitting.data import Wanted, read_points
from studies.synthetic import WELL

DATA = xr.DataArray(
    [[1.5, np.nan, -0.25], [2.0, 3.5, np.nan]], {"time": [0.5, 2], "x": [-1.0, 0, 3]}
)
PLANE = {
    "model": {"geometry": "plane", "eps": 0},
    "initial": {"mass": 1},
    "grid": {"x": [0, 6], "y": [0, 4]},
    "time": {"end": 4, "frames": 2},
}


def read(path, case=WELL.case, observed="rho", **keys):
    case = daskchemo.load_case(case, {"measures.edge": {"front": "rho - 0.5"}} | keys)
    axes = () if observed == "edge" else case.domain.axes
    return read_points(path, None, Wanted("data", case, (observed,), axes))


def written(tmp_path, text):
    (tmp_path / "data.csv").write_text(text, "utf-8")
    return tmp_path / "data.csv"


def listed(points):
    return sorted(
        np.transpose([*points.coordinates.values(), points.values])[points.measured].tolist()
    )


@pytest.mark.parametrize(
    "text",
    [
        DATA.to_dataframe("rho").to_csv(),
        DATA.to_dataframe("intensity").reset_index().to_csv(sep=";", decimal=",", na_rep="NA"),
        DATA.to_pandas().to_csv(),
        DATA.T.to_pandas().to_csv(sep="\t", na_rep="#N/A"),
        "Run 3\n\nOD600,Position (mm),Time "
        "[h],note\n1.5,-1,.5,\n-.25,3,.5,dim\n2,-1,2,\n3.5,0,2,\n",
        "# t x value\n0.5 -1 1.5\n0.5 0 nan\n0.5 3 -0.25\n2 -1 2\n2 0 3.5\n",
        "t\\x,3,0,-1\n2,,3.5,2\n0.5,-0.25,-,1.5\n",
        ",-1,0,3\n0.5,1.5,,-0.25\n2,2,3.5,\n",
        "0 0.5 2\n-1 1.5 2\n0 NaN 3.5\n3 -0.25 NaN\n",
        '"-1" "0" "3"\n"0.5" 1.5 NA -0.25\n"2" 2 3.5 NA\n',
        "time,x=-1,x=0,x=3\n0.5,1.5,,-0.25\n2,2,3.5,\n",
    ],
)
def test_tables_and_kymographs(text, tmp_path):
    assert listed(read(written(tmp_path, text))) == listed(read(DATA))


def test_a_column_of_sigma_and_repeated_rows(tmp_path):
    text = "time,replicate,edge,sd\n1,a,0.5,0.1\n1,b,0.7,0.2\n2,a,,\n"
    points = read(written(tmp_path, text), observed="edge")
    assert listed(points) == [[1, 0.5], [1, 0.7]] and points.sigma[:2].tolist() == [0.1, 0.2]
    assert listed(read(written(tmp_path, "1,0.5\n2,0.7\n"), observed="edge")) == [
        [1, 0.5],
        [2, 0.7],
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",0,1,2\n0.5,1,2,3\n1.5,4,5,6\n", "ambiguous"),
        ("1.5,2.5,3.5\n2.5,1,2\n4,5,6\n", "no header that names time"),
        ("hours,x,rho\n0,1,2\n1,-1,3\n2,0,4\n", "no header that names time"),
        ("0,1,3\n1,1,5\n2,1,4\n", "no header that names time"),
        ("time,0,1\n1,2,3\n1,4,5\n", "line 3: a time or a place is repeated"),
        ("time,0,,2\n1,2,3,4\n", "line 1: a time or a place is missing"),
        ("time,x,red,green\n1,0,2,3\n", "columns red, green"),
        ("time,x,rho,sd,sem\n1,0,2,3,4\n", "sd and sem"),
        ("time,x,S\n1,0,2\n", "holds S, but observe"),
        ("time,x,rho,strain\n1,0,2,wild\n1,0,3,mutant\n", "line 3: .*another strain"),
        ("time,x,rho\n1,0,2\n1,1,high\n", "line 3: in column 3, 'high'"),
        ("time,x,rho\n1,0,2\n,1,3\n", "line 3: .*lacks its time"),
        ("time,x,rho\n00:10:00,0,2\n00:20:00,1,3\n", "clock time"),
        ("time,x,rho\n1,0,2\n1,1,3,5\n", "line 3: it has 4 value"),
        ("time x rho\n1 0 2\n1 3\n", "NaN for a gap"),
        ("time,x,rho\n1,0,2\n1,1,inf\n", "holds inf at time = 1, x = 1"),
        ("time,x,rho,sigma\n1,0,2,0\n", "sigma = 0"),
        ("time,rho\n1,2\n2,3\n", "observe a measure"),
        ("", "no line with two"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused(text, words, tmp_path):
    with pytest.raises(daskchemo.InputError, match=words):
        read(written(tmp_path, text))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_that_is_packed_and_transposed(engine, tmp_path):
    dataset = xr.Dataset({"od": DATA.T, "sigma": 0.1 * DATA.time}).rename(time="t")
    packing = {"od": {"dtype": "int16", "scale_factor": 0.25, "_FillValue": -99}}
    dataset.to_netcdf(path := tmp_path / "data.nc", engine=engine, encoding=packing)
    points = read(path)
    assert listed(points) == listed(read(DATA))
    np.testing.assert_allclose(points.sigma, 0.1 * points.coordinates["time"])
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(daskchemo.InputError, match="damaged"):
        read(path)


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_our_own_exports(suffix, tmp_path):
    keys = {"time.frames": 3, "grid.cells": 40, "measures.edge": {"front": "rho - 0.5"}}
    run = daskchemo.run(WELL.case, set=keys, progress=False, estimate=False)
    path = daskchemo.export(run, tmp_path / f"run.{suffix}")
    np.testing.assert_allclose(listed(read(path)), listed(read(daskchemo.density(run))), atol=1e-12)
    path = daskchemo.export(run, tmp_path / "rows.csv", table="diagnostics")
    sources = path, run["diagnostics"]["edge"]
    np.testing.assert_allclose(*(listed(read(one, observed="edge")) for one in sources))


@pytest.mark.parametrize("how", ["imagej", "plain", "pages", "rgb"])
def test_a_stack_has_its_first_row_on_top_and_keeps_its_counts(how, tmp_path):
    stack, path = np.zeros((3, 2, 6), np.uint16), tmp_path / "stack.tif"
    stack[1, 0, 4] = 4000
    if how == "pages":
        for page in stack:
            tifffile.imwrite(path, page, append=True)
    elif how == "rgb":
        tifffile.imwrite(path, np.stack([stack] * 3, -1), photometric="rgb")
    else:
        tifffile.imwrite(
            path, stack, imagej=how == "imagej", photometric="minisblack", compression=None
        )
    assert [row for row in listed(read(path, PLANE)) if row[-1]] == [[2, 4.5, 3, 4000]]
    assert read(path, PLANE, **{"grid.inside": "x < 2"}).measured.sum() == 3 * 2 * 2
    uneven = read(path, PLANE, **{"time.frames": [0.5, 0.7, 3]})
    assert np.unique(uneven.coordinates["time"]).tolist() == [0.5, 0.7, 3]
    with pytest.raises(daskchemo.InputError, match=r"list the 3 times in time\.frames"):
        read(path, PLANE, **{"time.frames": 3})


def test_imagejs_interval_gives_the_times_unless_the_case_contradicts_it(tmp_path):
    path, marks = tmp_path / "stack.tif", {"axes": "TYX", "finterval": 1.5}
    tifffile.imwrite(path, np.ones((3, 2, 6), "f4"), imagej=True, metadata=marks)
    assert read(path, PLANE, **{"time.frames": 50}).coordinates["time"].max() == 3
    with pytest.raises(daskchemo.InputError, match=r"1\.5 apart"):
        read(path, PLANE)
    tifffile.imwrite(path, np.ones((3, 2, 2, 6), "f4"), imagej=True, metadata={"axes": "TCYX"})
    with pytest.raises(daskchemo.InputError, match="several channels"):
        read(path, PLANE)


def test_one_picture_is_a_kymograph_with_time_running_down(tmp_path):
    tifffile.imwrite(path := tmp_path / "kymograph.tif", np.array([[1, 2], [3, np.nan]], "f4"))
    found = read(path, **{"time.frames": 1, "grid.x": [0, 4]})
    assert listed(found) == [[0, 1, 1], [0, 3, 2], [2, 1, 3]]
