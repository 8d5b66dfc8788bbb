"""Damage is an error that names its place, and never a wrong number."""

import json
import pickle
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskchemo
from daskchemo.store import audit, checkpoint
from daskchemo.store.checkpoint import Checkpoint
from daskchemo.store.files import Files
from daskchemo.store.reading import checked_group

from ..helpers import small

CASE = small(cells=40, f="last")
OVER = {"model.eps": [0.1, 0.2]}


def cut(path):
    path.write_bytes(path.read_bytes()[:-3])


def alter(path):
    """One bit of the data; in a document, of a digit or a name, so that it is still JSON."""
    data = bytearray(path.read_bytes())
    place = len(data) // 2 if path.suffix != ".npy" else -12
    if path.suffix == ".json":
        place = max(data.rfind(b"1"), data.rfind(b"3"), data.rfind(b"pieces"))
    data[place] ^= 1
    path.write_bytes(data)


HARMS = {"lost": lambda path: path.unlink(), "cut": cut, "altered": alter}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    daskchemo.run(CASE, folder / "run", initial=lambda x: 1 - x**2, progress=False)
    daskchemo.sweep(CASE, folder / "sweep", over=OVER, progress=False)
    return folder


@pytest.fixture
def run(originals, fresh):
    return shutil.copytree(originals / "run", fresh())


@pytest.fixture
def sweep(originals, fresh):
    return shutil.copytree(originals / "sweep", fresh())


def each_damaged(store, harm, pattern):
    """Harm one file at a time, and give its key."""
    for path in sorted(store.rglob(pattern)):
        if path.is_file() and path.parent.name != "restart":
            sound = path.read_bytes()
            HARMS[harm](path)
            yield path.relative_to(store).as_posix()
            path.write_bytes(sound)


@pytest.mark.parametrize("harm", HARMS)
def test_every_file_of_a_run(run, harm):
    for key in each_damaged(run, harm, "*"):
        with pytest.raises(daskchemo.DaskchemoError, match="is damaged") as caught:
            daskchemo.info(run)
        assert key in str(caught.value)
    assert daskchemo.info(run)["verified"]


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("key", ["fields/0/rho/c.2.0", "fields/0/rho/zarr.json", "zarr.json"])
def test_every_way_of_reading(run, cli, harm, key):
    HARMS[harm](run / key)
    for read in (
        lambda: daskchemo.open(run).load(),
        lambda: daskchemo.frame(run).rho.values,
        lambda: daskchemo.density(run).values,
        lambda: checked_group(Files.at(run))["fields/0/rho"][-1],
        lambda: daskchemo.resume(run),
    ):
        with pytest.raises(daskchemo.DaskchemoError, match=f"damaged: {key} "):
            read()
    said = cli("info", run)
    assert (said.exit_code, "finished" in said.stdout, key in said.stderr) == (2, False, True)
    assert daskchemo.run(CASE, run, overwrite=True).attrs["status"] == "finished"


def test_the_other_frames_still_read_and_lazy_arrays_travel(run):
    whole = daskchemo.density(run).values
    (run / "fields/0/rho/c.1.0").unlink()
    lazy = pickle.loads(pickle.dumps(daskchemo.open(run)["fields/0"].rho))
    np.testing.assert_array_equal(lazy[::2], whole[::2])
    with pytest.raises(daskchemo.DaskchemoError, match=r"c\.1\.0 is lost.*other frames"):
        lazy[1].compute()


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_state_is_never_gone_on_from(run, harm):
    later = {"set": {"time.end": 0.004}, "initial": lambda x: 1 - x**2, "resume": True}
    for key in each_damaged(run / "restart", harm, "*"):
        with pytest.raises(daskchemo.DaskchemoError, match=f"{key}.*frames still open"):
            daskchemo.run(CASE, run, **later)
        assert daskchemo.open(run).attrs["status"] == "finished"


@pytest.mark.parametrize("harm", HARMS)
def test_resume_rebuilds_a_summary(sweep, harm):
    expected = daskchemo.collect(sweep).rho_max.values
    for key in ("summary/zarr.json", "summary/status/c.0", "summary/rho_max/zarr.json"):
        HARMS[harm](sweep / key)
        with pytest.raises(daskchemo.DaskchemoError, match=f"{key}.*rebuilds the summary"):
            daskchemo.collect(sweep)
        np.testing.assert_array_equal(daskchemo.resume(sweep).rho_max, expected)


def test_a_lost_member_is_named_and_computed_again(sweep):
    expected = daskchemo.collect(sweep).rho.values
    (sweep / "members/0/fields/0/rho/c.1.0").unlink()
    with pytest.raises(daskchemo.DaskchemoError, match="members/0 is damaged"):
        daskchemo.collect(sweep).rho.compute()
    shutil.rmtree(sweep / "members/0")
    for read in (daskchemo.open, daskchemo.collect, daskchemo.info, daskchemo.resume):
        with pytest.raises(daskchemo.DaskchemoError, match=r"members/0 is lost.*--resume"):
            read(sweep)
    np.testing.assert_array_equal(
        daskchemo.sweep(CASE, sweep, over=OVER, resume=True).rho, expected
    )


def test_a_large_store_is_read_through_only_on_request(run, cli, monkeypatch):
    monkeypatch.setattr(audit, "_FEW_VALUES", 10)
    cut(run / "fields/0/f/c.0.0")
    assert json.loads(cli("info", run, "--json").stdout)["verified"] is False
    assert "--verify" in cli("info", run).stdout
    assert "fields/0/f/c.0.0" in cli("info", run, "--verify").stderr


def test_what_was_opened_never_shows_a_later_store(run):
    first = daskchemo.open(run)
    before = first["fields/0"].rho.values
    daskchemo.run(CASE, run, set={"time.end": 0.004}, initial=lambda x: 1 - x**2, resume=True)
    np.testing.assert_array_equal(first["fields/0"].rho, before)
    with pytest.raises(daskchemo.InputError, match="open it again"):
        first["fields/0"].f.compute()
    daskchemo.run(CASE, run, overwrite=True)
    with pytest.raises(daskchemo.InputError, match="open it again"):
        first["fields/0"].rho.compute()


spans = st.lists(st.integers(0, 9), min_size=2, max_size=2, unique=True).map(sorted)


@given(st.integers(1, 8), st.integers(1, 8), spans, spans, st.sampled_from("CF"))
def test_any_piece_loads_from_any_division(row, column, rows, columns, order):
    whole = np.asarray(np.arange(243.0).reshape(3, 9, 9), order=order)
    saved = Checkpoint(Files.in_memory(), "checkpoint")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoint, "_SLAB", 7)
        for across in (slice(row), slice(row, None)):
            for down in (slice(column), slice(column, None)):
                where = (slice(None), across, down)
                saved.save_piece("state", where, whole[where].copy(order))
        where = (slice(None), slice(*rows), slice(*columns))
        np.testing.assert_array_equal(saved.load_piece("state", where), whole[where])
        saved.files.remove(saved.contents()[0])
        with pytest.raises(daskchemo.RunError, match="lacks some of its cells"):
            saved.load("state")


@given(st.slices(3), st.slices(40))
def test_a_stored_array_is_indexed_as_numpy_would(originals, frames, cells):
    array = checked_group(Files.at(originals / "run"))["fields/0/rho"]
    np.testing.assert_array_equal(array[frames, cells], array[...][frames, cells])
    np.testing.assert_array_equal(array[-1, [5, 2]], array[...][-1, [5, 2]])


@pytest.mark.parametrize(
    ("harm", "fault"),
    [
        (lambda data: data[:20], "is cut short or altered"),
        (lambda data: data.replace(b"<f8", b"<f4"), "is altered"),
        (lambda data: data.replace(b"(6,)", b"(5,)"), "is altered"),
        (lambda data: data[:-20], "is cut short"),
    ],
)
def test_a_damaged_header_or_body_of_a_piece_is_named(tmp_path, harm, fault):
    (tmp_path / "restart").mkdir()
    saved = Checkpoint(Files.at(tmp_path), "checkpoint")
    saved.save_piece("state", (slice(0, 6),), np.arange(6.0))
    (path,) = tmp_path.rglob("*.npy")
    path.write_bytes(harm(path.read_bytes()))
    with pytest.raises(daskchemo.DaskchemoError, match=fault):
        saved.load_piece("state", (slice(0, 6),))
