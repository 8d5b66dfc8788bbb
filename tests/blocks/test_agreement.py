"""Any division into blocks gives the one-block result, on threads and on worker processes."""

import itertools
import pickle
from functools import partial

import numpy as np
import pytest
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st

import daskchemo
from daskchemo.blocks import Engine, together
from daskchemo.blocks.workers import WorkerEndpoint
from daskchemo.geometry import Line, convolution, geometry_of
from daskchemo.jobs import pools
from daskchemo.model.initial import initial_state
from daskchemo.schemes import Steps, build_scheme
from daskchemo.schemes.parity.line_field import Field
from daskchemo.schemes.parity.thinning import Thinned, restore, thin
from daskchemo.simulation import pace

from ..conftest import local_cluster
from ..helpers import assert_close_run, make_case, small

OFF_CENTRE = [{"center": 0.3}, {"center": -0.8, "weight": 0.3}]
LINE = {"peaks": OFF_CENTRE, "end": 0.02, "f": "all"}
DISC = {"geometry": "radial", "eps": 1, "angles": 4, "velocities": 4, "scheme": "parity1"}
DOUBLING = {"refine": "double", "max_cells": 400, "end": 1}
GRADED = {"refine": "graded", "velocities": 20, "stop_density": 400, "end": 1, "f": "last"}
CASES = {
    "local": small(**LINE, kernel="local", scheme="parity1"),
    "nonlocal": small(**LINE, scheme="parity2", transport="minmod"),
    "limit": small(eps=0, scheme="parity2", peaks=OFF_CENTRE),
    "radial": small(**DISC, end=0.2, f="last"),
    "open": small(**DISC, end=0.05, extent=0.5, edge="open"),
    "radial limit": small(**DISC | {"eps": 0}, end=0.005),
    "doubling": small(**DOUBLING | {"end": 0.1}, kernel="local", eps=0.4, mass="5pi", f="all"),
    "radial doubling": small(**DISC, **DOUBLING, mass=200),
    "graded": small(**GRADED, geometry="radial", eps=1, mass=50, cells=40),
}


@pytest.mark.parametrize("name", CASES)
def test_threads(solve, name):
    one = solve(CASES[name], chunks=1)
    for chunks in (2, 7):
        assert_close_run(one, solve(CASES[name], chunks=chunks))
    assert len(one["fields"].children) == 3 or "doubling" not in name


@pytest.mark.parametrize(
    ("name", "chunks"), [("nonlocal", 7), ("open", 2), ("doubling", 2), ("graded", 3)]
)
def test_worker_processes(solve, client, name, chunks):
    assert_close_run(solve(CASES[name], chunks=1), solve(CASES[name], chunks=chunks, client=client))


@pytest.mark.long
@pytest.mark.timeout(1200)
def test_sixteen_workers(solve):
    wide = small(**GRADED | {"velocities": 128}, geometry="radial", eps=1, mass=50, cells=40)
    sensing_far = make_case(scheme="parity2", cells=100_000, velocities=8, end=4e-5, f="last")
    with local_cluster(n_workers=16) as cluster, Client(cluster, set_as_default=False) as client:
        for case in (*CASES.values(), wide, sensing_far):
            assert_close_run(solve(case, chunks=1), solve(case, chunks=16, client=client), 1e-10)
        assert all(client.run(lambda dask_worker: WorkerEndpoint.of(dask_worker).sent).values())


@pytest.mark.parametrize("name", ["doubling", "radial", "graded"])
def test_a_run_resumes_in_other_blocks(solve, fresh, monkeypatch, name):
    one, store, advance = solve(CASES[name], chunks=1), fresh(), pools.advance_run

    def briefly(files, engine, watch, *rest):
        looks = itertools.count()
        return advance(files, engine, lambda _: next(looks) == 2, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(pools, "advance_run", briefly)
        with pytest.raises(KeyboardInterrupt):
            daskchemo.run(CASES[name], store, chunks=3, progress=False)
    assert 0 < daskchemo.info(store)["steps"] < one.attrs["steps"]
    assert_close_run(one, daskchemo.resume(store, chunks=2, progress=False))


def test_a_doubling_run_spreads_out_as_it_grows(solve, monkeypatch):
    case, counts = CASES["doubling"], []
    one = solve(case, estimate=False)

    def growing(self, scheme):
        counts.append({100: 1, 200: 2, 400: 5}[scheme.mesh.cells])
        return counts[-1]

    monkeypatch.setattr(Engine, "blocks_for", growing)
    assert_close_run(one, solve(case, estimate=False))
    assert set(counts) == {1, 2, 5}


def test_a_kept_f_is_read_by_each_block(solve):
    def f(x, v):
        return np.exp(-9 * (x - 0.2 * v) ** 2) * (2 + v)

    case = CASES["nonlocal"]
    assert_close_run(solve(case, initial=f, chunks=1), solve(case, initial=f, chunks=3))


def test_more_chunks_than_the_mesh_allows_are_capped(solve):
    assert_close_run(solve(CASES["local"], chunks=1), solve(CASES["local"], chunks=1000))


@pytest.mark.parametrize("name", ["nonlocal", "open"])
def test_a_segment_may_be_taken_in_bursts(solve, monkeypatch, name):
    monkeypatch.setattr(pace, "_CELLS_PER_STEP", 1e-3)
    whole = solve(CASES[name], chunks=1)
    monkeypatch.setattr(pace, "_WORK_PER_CALL", 1)
    bursts = solve(CASES[name], chunks=2)
    assert_close_run(whole, bursts)
    outflows = [run["diagnostics"].outflow for run in (whole, bursts)]
    np.testing.assert_allclose(*outflows, rtol=1e-12)


@given(
    cells=st.integers(100, 30_000),
    count=st.integers(1, 16),
    margin=st.sampled_from([1, 3, 40, 300, 5000]),
    quantity=st.sampled_from(["potential", "gradient", "face gradient"]),
)
def test_any_blocks_find_the_field_of_the_whole_line(cells, count, margin, quantity):
    plan = convolution.plan(quantity, cells, 1 / cells, margin)
    density = np.random.default_rng(cells).random(cells)
    whole = convolution.convolve(plan, density)

    def gap(team):
        field, own = Field(plan, cells, team), team.portion(cells)
        field.solve(1 - density[own], {})  # nothing of one solve may be left in the next
        field.solve(density[own], {})
        return abs(field.around - whole[own.start : own.stop + 2 * margin]).max()

    assert max(together(count, gap)) < 1e-13 * abs(whole).max()


@pytest.mark.parametrize("kernel", ["local", "nonlocal"])
def test_a_step_on_the_line_sends_little_however_long_it_is(kernel):
    def sent(team, cells):
        case, sizes = make_case(scheme="parity2", kernel=kernel, cells=cells, velocities=4), []
        scheme, send = build_scheme(case, Line.uniform(case), team), team.send
        state = scheme.start(initial_state(case))
        team.send = lambda to, value: (sizes.append(len(pickle.dumps(value))), send(to, value))
        scheme.advance(state, Steps(scheme.automatic_step(10.0), 1, 0.0))
        return sum(sizes)

    short, long = (sum(together(2, partial(sent, cells=cells))) for cells in (10**5, 10**6))
    assert long < min(1.5 * short, 50_000)


@given(length=st.integers(2049, 20_000), rough=st.floats(0, 1), jump=st.floats(0, 1))
def test_a_thinned_row_comes_back_within_its_tolerance(length, rough, jump):
    x = np.linspace(0, 1, length)
    row = np.exp(-(x**2)) * (1 + (x > jump))
    row[: int(rough * length)] *= np.random.default_rng(length).random(int(rough * length))
    message = thin(row, relative=1e-13)
    np.testing.assert_allclose(restore(message), row, rtol=1.01e-13, atol=0)
    assert isinstance(message, Thinned) or rough > 0.1


def counts(engine, **keys):
    case = make_case(**{"scheme": "parity1"} | keys)
    return engine.blocks_for(build_scheme(case, geometry_of(case).uniform(case)))


def test_blocks_are_added_only_where_they_pay():
    threads = Engine(threads=4, memory=1e12)
    workers = Engine(4, 4e10, None, 1e10, tuple("abcd"))
    assert [counts(threads, cells=n) for n in (4000, 2**14, 2**18)] == [1, 2, 4]
    assert [counts(workers, cells=n) for n in (4000, 2**14, 2**18)] == [1, 1, 4]
    assert counts(workers, geometry="radial", cells=4000, velocities=32) == 4


def test_a_run_too_large_for_one_worker_takes_them_all():
    assert counts(Engine(4, 4e6, None, 1e6, tuple("abcd")), cells=4000) == 4


def test_neighbours_share_a_worker_and_every_worker_gets_some():
    engine = Engine(4, 1e9, None, 1e9, tuple("baba"))
    assert ["".join(engine.addresses(count)) for count in (1, 2, 7)] == ["b", "ba", "bbbbaaa"]
