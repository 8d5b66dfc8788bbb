"""Any division into blocks gives the one-block result, on threads and on worker processes."""

import dask.array as da
import pytest

import daskchemo
from daskchemo.blocks import Engine
from daskchemo.blocks.chunked import ChunkedBlocks
from daskchemo.schemes import Steps

from .helpers import assert_close_run, make_case, small, started

OFF_CENTRE = [{"center": 0.3}, {"center": -0.8, "weight": 0.3}]
CASES = {
    "local": small(kernel="local", scheme="parity1", peaks=OFF_CENTRE, end=0.02, f="all"),
    "nonlocal": small(scheme="parity2", transport="minmod", peaks=OFF_CENTRE, end=0.02, f="all"),
    "limit": small(eps=0, scheme="parity2", peaks=OFF_CENTRE),
    "radial": small(geometry="radial", eps=1, end=0.5, scheme="parity1", f="last"),
    "open": small(geometry="radial", eps=1, end=0.2, extent=0.5, edge="open"),
    "radial limit": small(geometry="radial", eps=0, end=0.02, scheme="parity1"),
    "doubling": small(
        kernel="local", eps=0.4, mass="5pi", end=0.1, refine="double", max_cells=400, f="all"
    ),
    "radial doubling": small(
        geometry="radial", eps=1, mass=200, end=1, refine="double", max_cells=400, scheme="parity1"
    ),
}


@pytest.mark.parametrize("chunks", [2, 7])
@pytest.mark.parametrize("name", CASES)
def test_threads(solve, name, chunks):
    one = solve(CASES[name], chunks=1)
    assert_close_run(one, solve(CASES[name], chunks=chunks))
    assert len(one["fields"].children) == (3 if "doubling" in name else 1)


@pytest.mark.parametrize(
    ("name", "chunks"),
    [("local", 1), ("local", 2), ("nonlocal", 7), ("radial", 7), ("open", 2), ("doubling", 2)],
)
def test_worker_processes(solve, client, name, chunks):
    assert_close_run(solve(CASES[name], chunks=1), solve(CASES[name], chunks=chunks, client=client))


def test_a_doubling_run_spreads_out_as_it_grows(solve, monkeypatch):
    case, counts = CASES["doubling"], []
    one = solve(case)

    def growing(self, scheme):
        counts.append({100: 1, 200: 2, 400: 5}[scheme.mesh.cells])
        return counts[-1]

    monkeypatch.setattr(Engine, "blocks_for", growing)
    assert_close_run(one, solve(case))
    assert set(counts) == {1, 2, 5}


def test_the_state_is_a_dask_array_that_cluster_tasks_leave_unchanged(client):
    scheme, state = started(CASES["local"])
    blocks = ChunkedBlocks(scheme, lambda a, b: state[:, a:b].copy(), 3, client, 1)
    before = blocks.array
    blocks.advance(Steps(1e-4, 3, 0.0))
    assert isinstance(blocks.array, da.Array)
    assert blocks.array.chunks[1] == (33, 33, 34)
    assert (before.compute(scheduler=client) == state).all()


def test_small_runs_are_one_block_and_large_ones_are_not():
    engine = Engine(threads=4, memory=1e12)
    counts = [
        engine.blocks_for(started(make_case(scheme="parity1", cells=n))[0]) for n in (4000, 2**18)
    ]
    assert counts == [1, 4]


def test_auto_picks_a_scheme_that_can_be_chunked(solve):
    assert solve(small()).attrs["case"]["time"]["scheme"] == "implicit"
    assert solve(small(), chunks=2).attrs["case"]["time"]["scheme"] == "parity2"
    for keys in ({"scheme": "implicit"}, {"refine": "graded"}):
        with pytest.raises(daskchemo.InputError, match="chunks = 2 cannot be used"):
            solve(small(**keys), chunks=2)
