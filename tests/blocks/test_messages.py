"""Blocks talk in order, and a team ends rather than hangs, on threads and on workers."""

import asyncio
import threading
from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pytest
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st

from daskchemo.blocks import Blocks, Engine, block, together, workers
from daskchemo.blocks.distribution import hand_over
from daskchemo.compute.team import portion
from daskchemo.errors import RunError, WorkerLost
from daskchemo.geometry import Line
from daskchemo.schemes import Reading, Scheme, StepFailed, Steps

from ..conftest import local_cluster
from ..helpers import small, wait_until


class Counting(Scheme):
    """Passes a token round its blocks. A step's `previous` names a fault for the last one."""

    shape = (1,)
    start = remap = pieces = restore = None

    def blocks_up_to(self, wanted):
        return wanted

    def advance(self, state, steps):
        team = self.team
        for _ in range(steps.number):
            if steps.previous and (team.rank == team.size - 1 or steps.dt < 0):
                raise steps.previous
            team.send((team.rank + 1) % team.size, state)
            state[:] = team.receive((team.rank - 1) % team.size) + 1
        return {}

    def read(self, state):
        return Reading(np.concatenate(self.team.gather(state)), 0.0)


def by_rank(scheme):
    return np.array([100.0 * scheme.team.rank])


def counting(count, addresses=(), attempt=""):
    scheme = Counting(case := small(), Line.uniform(case))
    return closing(Blocks(scheme, by_rank, Engine(count, 1e9, count, None, addresses, attempt)))


def count_up(count, addresses, number, fault=None, attempt=""):
    with counting(count, addresses, attempt) as blocks:
        return blocks.advance(Steps(1.0, number, fault)).density.tolist()


def block_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("daskchemo-block")]


@given(count=st.integers(1, 12))
def test_a_sum_has_the_same_bits_for_any_number_of_blocks(count):
    terms = np.random.default_rng(0).normal(size=(12, 50)) * np.logspace(0, 9, 12)[:, None]
    for total in together(count, lambda team: team.sum(*terms[team.portion(12)])):
        np.testing.assert_array_equal(total, sum(terms))


@given(across=st.integers(1, 3), down=st.integers(1, 3), halo=st.integers(0, 6))
def test_blocks_along_two_axes_fetch_any_box(across, down, halo):
    whole = np.arange(110.0).reshape(10, 11)

    def work(team):
        held = portion(10, across, team.rank // down), portion(11, down, team.rank % down)
        wanted = tuple(slice(side.start - halo, side.stop + halo) for side in held)
        shifted = tuple(slice(side.start, side.stop + 2 * halo) for side in held)
        assert (team.fetch(whole[held], held, wanted) == np.pad(whole, halo)[shifted]).all()

    together(across * down, work)


@given(parts=st.tuples(*[st.integers(1, 3)] * 3), side=st.integers(1, 12))
def test_each_chunk_of_f_is_written_once_and_whole(parts, side):
    f, writes, stored = np.arange(440.0).reshape(10, 11, 4), np.zeros((10, 11)), {}

    def work(team):
        place = np.unravel_index(team.rank, parts)
        box = tuple(portion(*each) for each in zip(f.shape, parts, place, strict=True))
        scheme = Mock(team=team, f_piece=box, boxes=team.share(box[:2]))
        scheme.mesh.shape = f.shape[:2]
        hand_over(
            scheme,
            f[box].__getitem__,
            (4,),
            side,
            lambda at, values: stored.update({(at, team.rank): values}),
        )

    together(int(np.prod(parts)), work)
    for ((x, y), _), values in stored.items():
        np.testing.assert_array_equal(values, f[x : x + side, y : y + side])
        writes[x : x + side, y : y + side] += 1
    assert (writes == 1).all()


def test_an_error_in_one_block_reaches_the_loop_and_ends_the_rest():
    with pytest.raises(OSError, match="disk"):
        count_up(3, (), 5, OSError("disk"))
    assert not block_threads()


def test_a_team_outlives_a_step_that_fails_in_every_block():
    with counting(3) as blocks:
        with pytest.raises(StepFailed):
            blocks.advance(Steps(-1.0, 1, StepFailed("too long")))
        assert blocks.advance(Steps(1.0, 1, None)).density.tolist() == [201, 1, 101]


def test_a_step_that_fails_in_one_block_does_not_hang_the_others(monkeypatch):
    monkeypatch.setattr(block, "AGREE_SECONDS", 0.1)
    with pytest.raises(RunError, match="some blocks only: alone"):
        count_up(6, (), 5, StepFailed("alone"))


@pytest.fixture
def near():
    """Three workers in this process, on real sockets."""
    with (
        local_cluster(n_workers=3, processes=False, protocol="tcp://") as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client, list(cluster.workers.values())
        wait_until(lambda: not block_threads(), 20)


def led(near, first, count, number, **options):
    client, crew = near
    addresses = tuple(worker.address for worker in crew[first:] + crew[:first])
    return client.submit(
        count_up, count, addresses, number, **options, workers=addresses[0], pure=False
    )


def under_way(near):
    wait_until(lambda: all(workers.WorkerEndpoint.of(worker).sent > 1e4 for worker in near[1]))


def test_teams_share_workers_that_have_no_free_slot(near):
    teams = [led(near, first, 7, 70) for first in range(3)]
    assert [team.result(60) for team in teams] == [[100 * b + 70 for b in range(7)]] * 3


def test_an_error_on_another_worker_reaches_the_loop(near):
    with pytest.raises(OSError, match="disk"):
        led(near, 0, 3, 5, fault=OSError("disk")).result(60)


@pytest.mark.parametrize("fault", ["closed", "abandoned", "silent"])
def test_a_team_ends_when_it_loses_a_worker(near, monkeypatch, fault):
    (client, crew), read = near, workers.NetworkRouter._read
    monkeypatch.setattr(workers, "PULSE_SECONDS", 0.05)

    async def deaf(router, peer, comm):
        """Blocks behind a network that carries nothing to or from the last worker."""
        cut = crew[2].address in (peer, router.address)
        await (asyncio.Event().wait() if cut else read(router, peer, comm))

    if fault == "silent":
        monkeypatch.setattr(workers.NetworkRouter, "_read", deaf)
    else:
        monkeypatch.setattr(workers, "MISSED_PULSES", 10**4)
    team = led(near, 0, 3, 10**9, attempt="first")
    if fault == "closed":
        under_way(near)
        client.sync(crew[2].close)
    elif fault == "abandoned":
        under_way(near)
        client.run(workers.abandon, "first", workers=[crew[1].address])
    with pytest.raises(WorkerLost):
        team.result(60)
