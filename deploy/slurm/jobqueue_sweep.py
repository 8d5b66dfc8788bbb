"""A sweep on Slurm through dask-jobqueue. Start it on a login node, in a folder the nodes share:

    python deploy/slurm/jobqueue_sweep.py out/eps.zarr --jobs 8 --queue compute --interface ib0

Workers retire before their walltime and are replaced. If this script is stopped, the same
command continues the sweep.
"""

import click
import numpy as np
from dask_jobqueue import SLURMCluster
from distributed import Client

import daskchemo


@click.command()
@click.argument("store")
@click.option("--jobs", default=4, help="The most Slurm jobs at once.")
@click.option("--cores", default=8, help="Cores in each job; each runs one worker.")
@click.option("--memory", default="16GB", help="Memory of each job.")
@click.option("--queue", help="The Slurm partition.")
@click.option("--interface", required=True, help="The private network that the nodes share.")
def main(store: str, jobs: int, cores: int, memory: str, queue: str | None, interface: str) -> None:
    cluster = SLURMCluster(
        queue=queue,
        cores=cores,
        processes=cores,
        memory=memory,
        walltime="01:00:00",
        interface=interface,
        worker_extra_args=["--lifetime", "55m", "--lifetime-stagger", "3m", "--no-dashboard"],
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)
        over = {"model.eps": [*np.geomspace(1e-4, 1, 15), 0]}
        result = daskchemo.sweep(
            "nonlocal-subcritical", store, over=over, client=client, resume=True
        )
    print(result[["status", "rho_max"]].to_dataframe())


if __name__ == "__main__":
    main()
