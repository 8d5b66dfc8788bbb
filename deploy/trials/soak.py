"""Faults at random moments, on a small cluster of real processes on loopback.

Each round starts one chunked run, or two and a sweep, from the command line, and strikes them.
A job must end with the numbers of one undisturbed block, or stop and say how to resume; the same
command must then finish it. The seed and a round's number fix what happens, and how far in.
"""

import logging
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any

import click
from agreement import difference
from distributed import Client, Scheduler, SpecCluster

import daskchemo

JOBS = {
    "line": "run nonlocal-supercritical --set grid.cells=2000 --set time.end=0.2",
    "radial": "run radial --set grid.cells=1200 --set grid.velocities=16 --set grid.angles=16 "
    "--set time.end=0.5",
    "doubling": "run local-doubling --set grid.cells=1000 --set grid.max_cells=32000",
    "graded": "run radial-blow-up --set grid.cells=250 --set grid.velocities=24 "
    "--set time.stop_density=1e6",
    "plane": "run ring --set grid.cells=192 --set time.end=8 --set time.frames=8",
    "limit": "run spots --set grid.cells=280 --set time.frames=8",
    "particles": "run confinement --set grid.particles=200000 --set output.tracks=5",
    "sweep": "sweep nonlocal-subcritical --set grid.cells=800 --over model.eps=log:1e-3:1e-2:6",
}
FAULTS = ("kill", "freeze", "retire", "add", "ctrl-c", "terminate")
LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
DEADLINE_SECONDS = 600  # whatever takes longer has hung


def wait_until(condition: Callable[[], Any], what: str) -> None:
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"hung while waiting for {what}"
        time.sleep(0.05)


def ended(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


class Job:
    def __init__(self, stack: ExitStack, name: str, store: Path, *where: str) -> None:
        self.stack, self.name, self.store, self.log = stack, name, store, store.with_suffix(".log")
        self.words = [*JOBS[name].split(), "--set", "output.f=last", "-o", str(store), *where]
        self.stops = 0
        self.start()

    def start(self) -> None:
        command = [sys.executable, "-m", "daskchemo", *self.words, "--resume", "--quiet"]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        self.stack.callback(ended, self.process)
        self.signalled = False

    def steps(self) -> int:
        try:
            info = daskchemo.info(self.store)
        except daskchemo.DaskchemoError:
            return 0
        return sum(run.get("steps", 0) for run in info.get("runs", [info]))

    def done(self) -> bool:
        """A job that has stopped is started again, if it stopped as it should."""
        if self.process.poll() is None:
            return False
        said, status = self.log.read_text(), self.process.returncode
        assert "Traceback" not in said, said
        if status == 0:
            return True
        # A signal may also arrive while Python is starting or leaving.
        clear = status in (1, 130) and "daskchemo resume" in said
        assert clear or (self.signalled and status in (130, -2, -15)), f"exit {status}: {said}"
        self.stops += 1
        assert self.stops < 10, said
        self.start()
        return False


class Cluster:
    """Workers with no nanny, so that a fault lasts."""

    def __init__(self, stack: ExitStack, folder: Path) -> None:
        scheduler = {"cls": Scheduler, "options": LOOPBACK}
        cluster = stack.enter_context(SpecCluster(scheduler=scheduler, silence_logs=logging.FATAL))
        self.client = stack.enter_context(Client(cluster, set_as_default=False))
        self.stack, self.folder, self.scheduler = stack, folder, cluster.scheduler
        self.names = (f"worker-{number}" for number in count())
        self.alive: dict[str, subprocess.Popen[bytes]] = {}
        self.frozen: dict[str, float] = {}  # when each is to thaw

    def add(self) -> None:
        name = next(self.names)
        words = f"--name {name} --host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard".split()
        words += ["--dashboard-address", "127.0.0.1:0", self.scheduler.address]
        with (self.folder / f"{name}.log").open("wb") as log:
            command = [sys.executable, "-m", "distributed.cli.dask_worker", *words]
            self.alive[name] = subprocess.Popen(command, stdout=log, stderr=log)
        self.stack.callback(ended, self.alive[name])

    def strike(self, fault: str, pick: float, seconds: float) -> None:
        """At a busy worker, if there is one. The last one to go is replaced."""
        states = [w for w in list(self.scheduler.workers.values()) if w.name in self.alive]
        states = [w for w in states if w.name not in self.frozen]
        states = sorted([w for w in states if w.processing] or states, key=lambda w: w.name)
        if fault == "add" or not states:
            return self.add()
        victim = states[int(pick * len(states))]
        if fault == "freeze":
            self.alive[victim.name].send_signal(signal.SIGSTOP)
            self.frozen[victim.name] = time.monotonic() + seconds
            return None
        process = self.alive.pop(victim.name)
        if fault == "kill":
            process.kill()
        else:
            self.client.loop.add_callback(
                self.scheduler.retire_workers, [victim.address], close_workers=True
            )
        return None if self.alive else self.add()

    def thaw(self, everyone: bool = False) -> None:
        for name, when in list(self.frozen.items()):
            if everyone or time.monotonic() > when:
                self.alive[name].send_signal(signal.SIGCONT)
                del self.frozen[name]

    def resize(self, size: int) -> None:
        while len(self.alive) > size:
            ended(self.alive.popitem()[1])
        while len(self.alive) < size:
            self.add()
        wait_until(lambda: set(self.alive) == set(self.scheduler.aliases), "workers to join")

    def idle(self) -> bool:
        """Whether no task and no block is left anywhere."""

        def threads() -> list[str]:
            import threading

            return [one.name for one in threading.enumerate() if "block" in one.name]

        with suppress(OSError):
            return not self.scheduler.tasks and not any(self.client.run(threads).values())
        return False


def play(cluster: Cluster, chance: random.Random, folder: Path, references: dict[str, Job]) -> str:
    runs = [name for name in JOBS if name != "sweep"]
    names = [*chance.sample(runs, 2), "sweep"] if chance.random() < 0.3 else [chance.choice(runs)]
    chunks = {name: chance.randint(2, 5) for name in names if name != "sweep"}
    moments = sorted(chance.uniform(0.02, 0.9) for _ in range(chance.randint(1, 3)))
    faults = [(moment, chance.choice(FAULTS)) for moment in moments]
    cluster.resize(size := chance.randint(2, 3))
    click.echo(
        f"{size} workers; {', '.join(f'{n} in {chunks.get(n, 1)}' for n in names)}; ", nl=False
    )
    for name in set(names) - set(references):
        reference = Job(cluster.stack, name, folder.parent / f"{name}.zarr", "--chunks", "1")
        wait_until(reference.done, "a reference")
        references[name] = reference
    folder.mkdir()
    jobs = []
    for name in names:
        where = ["--scheduler", cluster.scheduler.address]
        where += ["--chunks", str(chunks[name])] if name in chunks else []
        jobs.append(Job(cluster.stack, name, folder / f"{name}.zarr", *where))
    total = sum(references[name].steps() for name in names)

    def reached(fraction: float) -> bool:
        cluster.thaw()
        over = sum(job.done() for job in jobs) == len(jobs)
        return over or (fraction < 1 and sum(job.steps() for job in jobs) >= fraction * total)

    for moment, fault in faults:
        pick, delay, seconds = chance.random(), chance.random() / 2, chance.choice([3, 40, 90])
        wait_until(lambda: reached(moment), f"the moment to {fault}")  # noqa: B023
        time.sleep(delay)
        click.echo(
            f"{fault}{f' for {seconds} s' * (fault == 'freeze')} at {moment:.0%}, ", nl=False
        )
        if fault in ("ctrl-c", "terminate"):
            job = jobs[int(pick * len(jobs))]
            job.process.send_signal(signal.SIGINT if fault == "ctrl-c" else signal.SIGTERM)
            job.signalled = True
        else:
            cluster.strike(fault, pick, seconds)
    wait_until(lambda: reached(1), "the jobs to end")
    cluster.thaw(everyone=True)  # a worker that wakes now must harm nothing
    wait_until(cluster.idle, "the workers to fall idle")
    worst = max(difference(job.store, references[job.name].store) for job in jobs)
    return f"{sum(job.stops for job in jobs)} resumed, difference {worst:.0e}"


@click.command()
@click.option("--seed", default=0, show_default=True)
@click.option("--rounds", default=20, show_default=True)
@click.option("--first", default=0, help="The round to start at, to repeat one.")
@click.option("--keep", type=Path, help="A folder in which to keep the stores and logs.")
def main(seed: int, rounds: int, first: int, keep: Path | None) -> None:
    with ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        cluster = Cluster(stack, folder)
        references: dict[str, Job] = {}
        for number in range(first, first + rounds):
            click.echo(f"{number}: ", nl=False)
            began, chance = time.monotonic(), random.Random(f"{seed}/{number}")
            outcome = play(cluster, chance, folder / f"round-{seed}-{number}", references)
            click.echo(f"{outcome}, {time.monotonic() - began:.0f} s")
    click.echo(f"All {rounds} rounds ended with the same numbers.")


if __name__ == "__main__":
    main()
