"""Arguments that cannot be honoured are refused, with the cause."""

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo import views

from ..helpers import small

CASE = small(cells=16, f="last")
QUIET = {"progress": False}
EPS = {"model.eps": [0.1, 0.2]}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("done")
    daskchemo.run(CASE, folder / "run", **QUIET)
    daskchemo.sweep(CASE, folder / "sweep", over=EPS, **QUIET)
    return folder


def with_keys(**keys):
    return lambda _: small(**keys)


REFUSED = {
    "case = 3 is not valid": lambda _: daskchemo.load_case(3),
    "speed, value. pairs": with_keys(equilibrium=[1, 2]),
    "finite and not negative": with_keys(equilibrium=[[0, 1], [1, -1]]),
    "in rising order": with_keys(equilibrium=[[1, 1], [0, 1]]),
    "within ±1e12": with_keys(peaks=[{"center": 1e13}]),
    "takes 1 argument": with_keys(growth="sin(rho, 1)"),
    "nothing there depends on C": lambda _: daskchemo.run(
        small(**{"chemicals.C": {"source": "rho", "instant": True}}), **QUIET
    ),
    "initial holds NaN": lambda _: daskchemo.run(
        CASE, initial=xr.DataArray([1, np.nan], {"x": [-1, 1]}), **QUIET
    ),
    "overwrite and resume contradict": lambda folder: daskchemo.run(
        CASE, folder / "run", overwrite=True, resume=True
    ),
    "client = 3 is not valid": lambda _: daskchemo.run(CASE, client=3),
    "model.eps is both set and swept": lambda _: daskchemo.sweep(
        CASE, over=EPS, set={"model.eps": 1}
    ),
    "holds one run, not a sweep": lambda folder: daskchemo.collect(folder / "run"),
    "levels = 2 is not valid": lambda folder: daskchemo.converge(CASE, folder / "study", levels=2),
    "cannot be searched": lambda folder: daskchemo.threshold(
        CASE, folder / "search", key="grid.cells", low=20, high=40
    ),
    "low = 9 is not below high = 8": lambda folder: daskchemo.threshold(
        CASE, folder / "search", low=9, high=8
    ),
    "use a width above 0": lambda folder: daskchemo.threshold(
        CASE, folder / "search", low=8, high=9, width=-1
    ),
    "time = -1 is not valid": lambda folder: daskchemo.export(
        folder / "run", folder / "out.csv", time=-1
    ),
    "does not say which case": lambda folder: daskchemo.export(
        xr.DataArray([1.0]), folder / "out.csv"
    ),
    "needs two swept keys": lambda folder: views.outcome_map(folder / "sweep"),
    "'grid.cells' is not swept here": lambda folder: views.sweep_density(
        folder / "sweep", by="grid.cells"
    ),
    "sweep_maps is for sweeps in the plane": lambda folder: views.sweep_maps(folder / "sweep"),
    "flux is for runs in the plane": lambda folder: views.flux(folder / "run"),
    "velocity_map is for radial and plane": lambda folder: views.velocity_map(folder / "run"),
    "dpi = 1 is out of range": lambda folder: views.save(
        views.density(folder / "run"), folder / "out.png", dpi=1
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_refusal_names_its_cause(done, cause):
    with pytest.raises(daskchemo.InputError, match=cause):
        REFUSED[cause](done)
