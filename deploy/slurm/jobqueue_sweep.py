"""A sweep on Slurm through dask-jobqueue. Start it on a login node, in a folder the nodes share:

    python deploy/slurm/jobqueue_sweep.py out/eps.zarr --jobs 8 --queue compute --interface ib0

Workers retire before their walltime, and each job that ends is replaced. If this script is
stopped, the same command continues the sweep.
"""

import math
import os
import signal
import subprocess
import threading

import click
import numpy as np
from dask_jobqueue import SLURMCluster
from distributed import Client

import daskchemo

MARGIN_SECONDS = 300  # from the end of a worker's life to its job's walltime
MOST_BARREN_ROUNDS = 3


def keep_jobs(cluster: SLURMCluster, jobs: int, seconds: float, done: threading.Event) -> None:
    """Replace each job that Slurm no longer lists, whatever ended it.

    `cluster.adapt` does not: it takes a job of several workers to be alive for ever.
    """
    barren, seen = 0, 0.0
    while not done.wait(seconds):
        ours = {name: job.job_id for name, job in list(cluster.workers.items())}
        queue = subprocess.run(["squeue", "--me", "-h", "-o%i"], capture_output=True, text=True)
        ended = [name for name, number in ours.items() if number not in queue.stdout.split()]
        if queue.returncode or not ended:
            continue
        events = cluster.scheduler.get_events("all")
        joined = max((time for time, event in events if event["action"] == "add-worker"), default=0)
        barren = 0 if joined > seen or cluster.scheduler.workers else barren + 1
        seen = joined
        if barren == MOST_BARREN_ROUNDS:
            click.echo("Jobs end before their workers connect; see slurm-*.out.", err=True)
            os.kill(os.getpid(), signal.SIGTERM)
            return
        cluster.sync(cluster.scale_down, ended)
        cluster.scale(jobs=jobs)


@click.command()
@click.argument("store")
@click.option("--jobs", default=4, help="The most Slurm jobs at once.")
@click.option("--cores", default=8, help="Cores in each job; each runs one worker.")
@click.option("--memory", default="16GB", help="Memory of each job.")
@click.option("--lifetime", default=3300, help="Seconds after which a worker retires.")
@click.option("--queue", help="The Slurm partition.")
@click.option("--interface", required=True, help="The private network that the nodes share.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a case key.")
def main(
    store: str,
    jobs: int,
    cores: int,
    memory: str,
    lifetime: int,
    queue: str | None,
    interface: str,
    settings: tuple[str, ...],
) -> None:
    life = ["--lifetime", f"{lifetime}s", "--lifetime-stagger", f"{lifetime // 20}s"]
    cluster = SLURMCluster(
        queue=queue,
        cores=cores,
        processes=cores,
        memory=memory,
        walltime=str(math.ceil((1.05 * lifetime + MARGIN_SECONDS) / 60)),
        interface=interface,
        worker_extra_args=[*life, "--no-dashboard"],
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    done = threading.Event()
    keeper = threading.Thread(target=keep_jobs, args=(cluster, jobs, min(30, lifetime / 10), done))
    with cluster, Client(cluster) as client:
        cluster.scale(jobs=jobs)
        keeper.start()
        try:
            result = daskchemo.sweep(
                "nonlocal-subcritical",
                store,
                over={"model.eps": [*np.geomspace(1e-4, 1, 15), 0]},
                set=dict(setting.split("=", 1) for setting in settings),
                client=client,
                resume=True,
            )
        finally:
            done.set()
            keeper.join()
    print(result[["status", "rho_max"]].to_dataframe())


if __name__ == "__main__":
    main()
