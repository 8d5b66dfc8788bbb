"""A fit as a job: its store, interrupting and resuming it, clusters, and the command line."""

import json
import signal

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo.fitting import trials
from studies.synthetic import WELL

from .experiments import fit, kymograph

KEYS = {"parameters.D": 0.6, "grid.cells": 120, "time.tolerance": 1e-3}
TOML = """
[model]
eps = 0
diffusivity = "D"
sensitivity = "chi"
[parameters]
D = 0.5
chi = 1
[chemicals.S]
given = "-x^2/2"
[initial]
density = "exp(-(x - 1.5)^2/0.18)"
[grid]
x = [-2, 3.5]
cells = 200
[time]
end = 2
tolerance = 1e-3
"""


@pytest.fixture(scope="module")
def whole():
    return fit(kymograph(), set=KEYS, starts=1)


@pytest.fixture
def started(monkeypatch):
    """The trial runs that are started. With `.stop_at`, Ctrl-C arrives at that one."""

    class Started(list):
        stop_at = 0

    found, write = Started(), trials.write_new_run

    def counting(files, *arguments):
        found.append(files.name)
        if len(found) == found.stop_at:
            signal.raise_signal(signal.SIGINT)
        return write(files, *arguments)

    monkeypatch.setattr(trials, "write_new_run", counting)
    return found


def test_an_interrupted_fit_resumes_and_repeats_no_run(whole, started, fresh):
    store, started.stop_at = fresh(), 12
    with pytest.raises(KeyboardInterrupt, match="daskchemo resume"):
        fit(kymograph(), set=KEYS, starts=1, store=store)
    assert daskchemo.info(store)["status"] == "interrupted"
    with pytest.raises(daskchemo.InputError, match="daskchemo resume"):
        daskchemo.collect(store)
    for changes in ({"data": kymograph(seed=1)}, {"set": KEYS | {"grid.cells": 90}}, {"sigma": 1}):
        with pytest.raises(daskchemo.InputError, match="holds another fit"):
            fit(**{"data": kymograph(), "set": KEYS} | changes, store=store, resume=True)
    damaged = next((store / "restart/samples").glob("*/values*"))
    damaged.write_bytes(damaged.read_bytes()[:-9])

    xr.testing.assert_equal(daskchemo.resume(store, progress=False), whole)
    assert [name for name in set(started) if started.count(name) > 1] == [damaged.parent.name]
    assert daskchemo.info(store)["verified"] and not (store / "restart/samples").exists()
    count = len(started)
    xr.testing.assert_equal(fit(kymograph(), set=KEYS, starts=1, store=store, resume=True), whole)
    assert len(started) == count
    plain = xr.open_zarr(store, group="result")
    xr.testing.assert_equal(plain.load(), xr.Dataset(whole.data_vars))


def test_a_store_is_replaced_only_on_request_and_by_any_kind(fresh):
    store, keys = fresh(), {"grid.cells": 60, "time.tolerance": 1e-2}
    daskchemo.run(WELL.case, store, set=keys, progress=False)
    with pytest.raises(daskchemo.InputError, match="--overwrite"):
        fit(kymograph(), set=keys, store=store)
    with pytest.raises(daskchemo.InputError, match="holds a run"):
        fit(kymograph(), set=keys, store=store, resume=True)
    fit(kymograph(), set=keys, store=store, overwrite=True)
    with pytest.raises(daskchemo.InputError, match="holds a fit"):
        daskchemo.run(WELL.case, store, resume=True)
    with pytest.raises(daskchemo.InputError, match="is a fit"):
        daskchemo.export(store, store.with_suffix(".csv"))
    assert "parameters.chi" in repr(daskchemo.open(store))
    assert daskchemo.run(WELL.case, store, set=keys, overwrite=True).attrs["kind"] == "run"


@pytest.mark.long
def test_initial_data_from_python_must_be_given_again_and_be_the_same(whole, started, fresh):
    def initial(x):
        return np.exp(-((x - 1.5) ** 2) / 0.18)

    options, started.stop_at = {"set": KEYS, "store": fresh(), "resume": True}, 4
    with pytest.raises(KeyboardInterrupt):
        fit(kymograph(), initial=initial, **options)
    with pytest.raises(daskchemo.InputError, match="same initial="):
        daskchemo.resume(options["store"])
    with pytest.raises(daskchemo.InputError, match="initial data have changed"):
        fit(kymograph(), initial=lambda x: initial(x + 0.1), **options)
    np.testing.assert_allclose(
        fit(kymograph(), initial=initial, **options).value, whole.value, 3e-3
    )


def test_a_cluster_gives_the_same_fit(client, fresh):
    keys = KEYS | {"parameters.D": 0.2}
    here = fit(kymograph(), set=keys)
    xr.testing.assert_equal(fit(kymograph(), set=keys, store=fresh(), client=client), here)


def test_a_round_holds_the_runs_of_every_start_and_experiment(monkeypatch):
    rounds, run = [], trials.Trials._run
    monkeypatch.setattr(
        trials.Trials, "_run", lambda self, own: rounds.append(len(own)) or run(self, own)
    )
    monkeypatch.setattr(trials.Trials, "slots", 32)
    best = fit([kymograph(), kymograph(seed=1)], set=KEYS, starts=1)
    assert max(rounds) == 2 * 2 * 3 and len(rounds) < best.attrs["runs"] / 4


def test_the_command_line(cli, tmp_path):
    (tmp_path / "case.toml").write_text(TOML)
    kymograph().to_pandas().to_csv("a.csv")
    kymograph(seed=1, chi=3.0).to_dataframe("od").to_csv("b.csv")
    vary = ["--vary", "parameters.chi=0.1:20", "--vary", "parameters.D=0.01:5"]
    each = ["--each", "chemicals.S.given=-x^2/2,-x^2", "--sigma", "0.03"]
    done = cli("fit", "case.toml", "a.csv", "b.csv", *vary, *each, "-o", "fit.zarr")
    assert done.exit_code == 0 and "95% interval" in done.stdout and "noise" not in done.output
    assert cli("info", "fit.zarr").stdout == cli("resume", "fit.zarr").stdout == done.stdout
    found = json.loads(cli("info", "fit.zarr", "--json").stdout)["parameters"]["parameters.chi"]
    assert abs(found["value"] - 1.5) < 3 * found["error"]
    for words in (["--vary", "parameters.D=1"], [], [*vary, "--each", "model.eps=0,1"]):
        refused = cli("fit", "case.toml", "a.csv", *words)
        assert refused.exit_code == 2 and refused.stderr.startswith("Error: ")
