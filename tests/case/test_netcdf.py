"""NetCDF files as other programs write them."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from daskchemo import InputError

from .starting import CENTERS, chemical, density, start

VALUES = np.random.default_rng(0).integers(1, 99, (8, 8))
ARRAY = xr.DataArray(VALUES, {"x": CENTERS, "y": CENTERS}, name="rho")


def with_a_masked_cell(path, kind, file_format="NETCDF4", fill=None, **attributes):
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        for name in "xy":
            file.createDimension(name, 8)
            file.createVariable(name, "f8", (name,))[:] = CENTERS
        field = file.createVariable("rho", kind, ("x", "y"), fill_value=fill)
        field.setncatts(attributes)
        field[:] = np.ma.masked_array(VALUES, np.arange(64).reshape(8, 8) == 7)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("f8", {}),
        ("f4", {}),
        ("f4", {"file_format": "NETCDF3_CLASSIC"}),
        ("f4", {"fill": 1e20}),
        ("f8", {"missing_value": 999.0}),
        ("u2", {}),
        ("i4", {}),
        ("i2", {"scale_factor": 0.5, "file_format": "NETCDF3_64BIT_OFFSET"}),
    ],
)
def test_a_masked_cell_is_no_value(tmp_path, kind, options):
    with_a_masked_cell(tmp_path / "a.nc", kind, **options)
    for read in (density, lambda path: chemical(path, "S")):
        with pytest.raises(InputError, match=r"at x = -0.875, y = 0.875.*missing value"):
            read(tmp_path / "a.nc")


def test_the_fill_value_is_no_density_in_an_array_either(tmp_path):
    with_a_masked_cell(tmp_path / "a.nc", "f4")
    with pytest.raises(InputError, match="missing value"):
        start("plane", {}, xr.load_dataarray(tmp_path / "a.nc"))


@pytest.mark.parametrize(
    "array",
    [
        xr.concat([ARRAY, 0 * ARRAY], xr.DataArray([2.0, 1.0], dims="t", name="t")),
        ARRAY[:, ::-1].drop_vars("x"),
        ARRAY.swap_dims(x="column", y="row").T,
        ARRAY.expand_dims(z=[3]),
    ],
    ids=["times out of order", "falling y alone", "other dimensions", "one level"],
)
def test_coordinates_place_the_values(tmp_path, array):
    array.to_netcdf(tmp_path / "a.nc")
    np.testing.assert_array_equal(density(tmp_path / "a.nc"), VALUES)


def test_packed_values_on_a_line(tmp_path):
    packing = {"rho": {"dtype": "i2", "scale_factor": 0.25, "add_offset": 10, "_FillValue": -999}}
    (ARRAY[:, 0] / 4).drop_vars("y").to_netcdf(tmp_path / "a.nc", encoding=packing)
    np.testing.assert_array_equal(density(tmp_path / "a.nc", "line"), VALUES[:, 0] / 4)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (ARRAY.expand_dims(z=[1, 2]), "2 fields, stacked along z"),
        (ARRAY.assign_attrs(valid_max=50), "missing value"),
        (xr.Dataset({"a": ARRAY, "b": ARRAY}), "name one rho"),
    ],
)
def test_a_file_with_no_one_field_is_refused(tmp_path, array, cause):
    array.to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match=cause):
        density(tmp_path / "a.nc")
