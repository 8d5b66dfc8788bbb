"""Short ways to make and run cases."""

import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import daskchemo
from studies.cases import make_case as make_case
from studies.cases import small as small
from studies.cases import started as started

COMMAND = [sys.executable, "-m", "daskchemo"]
_LONG = pytest.mark.long


def long_but(values, *quick):
    """As parameters of a test, of which all but the `quick` ones are left to `make test-long`."""
    return [
        pytest.param(*(x if isinstance(x, tuple) else [x]), marks=() if x in quick else _LONG)
        for x in values
    ]


def last(run, name):
    return float(run["diagnostics"][name][-1])


def final_density(run):
    return daskchemo.frame(run).rho.values


def coarsened(density):
    return density.reshape(-1, 2).mean(axis=1)


def observed_order(coarse, middle, fine):
    """The L¹ order from densities on n, 2n and 4n equal cells."""
    gaps = [abs(a - coarsened(b)).mean() for a, b in ((coarse, middle), (middle, fine))]
    return np.log2(gaps[0] / gaps[1])


def assert_same_run(one, other):
    """Every array and every attribute is the same, bit for bit."""
    assert one.attrs == other.attrs
    paths = [{node.relative_to(tree) for node in tree.subtree} for tree in (one, other)]
    assert paths[0] == paths[1]
    for path in paths[0] - {"."}:
        xr.testing.assert_identical(one[path].to_dataset(), other[path].to_dataset())


def assert_close_run(one, other, tolerance=1e-12):
    """The same steps and meshes, and fields within `tolerance` of their largest value."""
    assert one.attrs["steps"] == other.attrs["steps"]
    assert one.attrs["status"] == other.attrs["status"]
    np.testing.assert_array_equal(one["diagnostics"].cells, other["diagnostics"].cells)
    np.testing.assert_allclose(one["diagnostics"].time, other["diagnostics"].time, rtol=1e-13)
    for name, fields in one["fields"].children.items():
        for variable, values in fields.data_vars.items():
            ours, theirs = values.values, other["fields"][name][variable].values
            assert abs(ours - theirs).max() <= tolerance * abs(ours).max(), (name, variable)


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def root_of(store):
    """A store's root attributes, or nothing before it exists."""
    try:
        return daskchemo.info(store)
    except daskchemo.InputError:
        return {}
