"""Any division into blocks gives the one-block result, on threads and on worker processes."""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskchemo.blocks import Engine, together
from daskchemo.geometry import Line, convolution, geometry_of
from daskchemo.model.initial import initial_state
from daskchemo.schemes import Steps, build_scheme
from daskchemo.schemes.parity.line_field import Field
from daskchemo.schemes.parity.thinning import Thinned, restore, thin
from daskchemo.simulation import pace

from .helpers import assert_close_run, make_case, small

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


@pytest.mark.parametrize("chunks", [2, 7, 16])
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
    count=st.integers(1, 9),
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
    assert ["".join(engine.homes(count)) for count in (1, 2, 7)] == ["b", "ba", "bbbbaaa"]
