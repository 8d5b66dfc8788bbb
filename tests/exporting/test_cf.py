"""NetCDF exports in VTK's CF reader, which ParaView uses."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkIONetCDF import vtkNetCDFCFReader

import daskchemo


def in_vtk(path, time):
    """The times that the reader offers, and its points and their ρ at one of them."""
    reader = vtkNetCDFCFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS())
    reader.UpdateTimeStep(time)
    grid = reader.GetOutput()
    points = np.array([grid.GetPoint(k) for k in range(grid.GetNumberOfPoints())])
    return times, points, vtk_to_numpy(grid.GetPointData().GetArray("rho")).copy()


def assert_shows(frame, points, rho):
    axes = [xr.DataArray(points[:, k]) for k in range(frame.rho.ndim)]
    nearest = frame.rho.compute().sel(
        dict(zip(frame.rho.dims, axes, strict=True)), method="nearest"
    )
    for name, along in zip(frame.rho.dims, axes, strict=True):
        np.testing.assert_allclose(nearest[name], along, atol=1e-14)
    np.testing.assert_array_equal(nearest, rho)
    assert len(rho) == frame.rho.size
    assert not points[:, frame.rho.ndim :].any()


@pytest.mark.parametrize("eps", [0, 0.5])
@pytest.mark.parametrize("geometry", ["line", "radial", "plane"])
def test_vtk_shows_each_value_at_its_place_and_time(run_of, tmp_path, capfd, geometry, eps):
    run = run_of(geometry, "none", eps) if eps else run_of(geometry, "none")
    path = daskchemo.export(run, tmp_path / "a.nc", order="cf")
    capfd.readouterr()
    times, points, rho = in_vtk(path, 0.025)
    assert times == (0, 0.025, 0.05)
    assert_shows(daskchemo.frame(run, 0.025), points, rho)
    assert capfd.readouterr().err == ""


def test_vtk_shows_one_graded_frame_exactly(run_of, tmp_path):
    run = run_of("plane", "graded")
    times, points, rho = in_vtk(daskchemo.export(run, tmp_path / "a.nc", order="cf", time=0), 0)
    assert times == (0,)
    assert_shows(daskchemo.frame(run, 0), points, rho)


def test_frames_on_changing_meshes_share_one(run_of, tmp_path):
    run = run_of("plane", "graded")
    path = daskchemo.export(run, tmp_path / "a.nc", order="cf")
    fields = xr.load_dataset(path)
    areas = (fields.x_bounds.diff("bounds") * fields.y_bounds.diff("bounds")).squeeze()
    np.testing.assert_allclose((fields.rho * areas).sum(["x", "y"]), 2, rtol=1e-12)
    for time in fields.time.values:
        _, points, rho = in_vtk(path, time)
        np.testing.assert_allclose(points[rho.argmax()], [0.5, -0.3, 0], atol=0.03)
        assert rho.max() == pytest.approx(float(daskchemo.frame(run, time).rho.max()), rel=0.02)


def test_a_sweeps_key_is_vtks_third_axis(sweep, tmp_path):
    times, points, rho = in_vtk(daskchemo.export(sweep, tmp_path / "a.nc", order="cf"), 0.05)
    assert times == (0, 0.025, 0.05)
    assert [rho[points[:, 2] == mass].mean() * 16 for mass in (1, 3)] == pytest.approx([1, 3])


def test_f_is_in_a_group_of_its_own(run_of, tmp_path):
    run = run_of("plane", "none", 0.5)
    with xr.open_datatree(daskchemo.export(run, tmp_path / "a.nc", order="cf")) as tree:
        f = tree["distribution"].f
        assert f.dims == ("time", "omega", "theta", "y", "x")
        xr.testing.assert_equal(f[-1].transpose("x", "y", ...), daskchemo.frame(run).f)


def test_the_stored_order_is_the_default_and_has_a_time_axis(run_of, tmp_path):
    plane = daskchemo.export(run_of("plane", "none"), tmp_path / "plane.nc")
    assert xr.load_dataset(plane).rho.dims == ("time", "x", "y")
    assert in_vtk(plane, 0)[0] == (0, 0.025, 0.05)
    line = run_of("line", "none")
    _, points, rho = in_vtk(daskchemo.export(line, tmp_path / "line.nc"), 0.05)
    assert_shows(daskchemo.frame(line), points, rho)


def test_text_attributes_are_characters(run_of, tmp_path):
    run = run_of("line", "graded")
    path = daskchemo.export(run, tmp_path / "a.nc")
    with h5py.File(path) as file:
        nodes = [file]
        file.visititems(lambda _, node: nodes.append(node))
        kinds = [node.attrs.get_id(name).dtype for node in nodes for name in node.attrs]
    texts = list(filter(None, map(h5py.check_string_dtype, kinds)))
    assert texts
    assert all(text.length for text in texts)  # one of no fixed length is an NC_STRING
    with netCDF4.Dataset(path) as file:
        assert (file.title, file.message) == (run.attrs["case"]["title"], "")
    assert xr.load_dataset(path, engine="h5netcdf").title == run.attrs["case"]["title"]


def test_the_order_on_the_command_line(cli, run_of):
    daskchemo.run(run_of("plane", "none").attrs["case"], "a.zarr", progress=False)
    assert cli("export", "a.zarr", "-o", "a.nc", "--order", "cf").exit_code == 0
    assert xr.load_dataset("a.nc").rho.dims == ("time", "y", "x")
    assert "export to .nc" in cli("export", "a.zarr", "-o", "a.csv", "--order", "cf").stderr
    with pytest.raises(daskchemo.InputError, match='use "stored" or "cf"'):
        daskchemo.export("a.zarr", "a.nc", order="yx")
