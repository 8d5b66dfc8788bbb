"""A sweep on machines that you reach by SSH keys. They share this folder and this Python:

    python deploy/ssh/ssh_sweep.py out/eps.zarr node1 node2 node3 --interface eth1

The scheduler runs on the first host, and one worker for each core on every host. Hosts are
checked against ~/.ssh/known_hosts. The same command continues a sweep that was stopped.
"""

import click
import numpy as np
from distributed import Client, SSHCluster

import daskchemo


@click.command()
@click.argument("store")
@click.argument("hosts", nargs=-1, required=True)
@click.option("--cores", default=8, help="Workers on each host.")
@click.option("--interface", required=True, help="The private network that the hosts share.")
@click.option("--ssh-config", help="A file to use in place of ~/.ssh/config.")
def main(
    store: str, hosts: tuple[str, ...], cores: int, interface: str, ssh_config: str | None
) -> None:
    network = {"interface": interface, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = SSHCluster(
        [hosts[0], *hosts],
        connect_options={"config": [ssh_config]} if ssh_config else {},
        scheduler_options=network | {"port": 0},
        worker_options=network | {"n_workers": cores, "nthreads": 1},
    )
    with cluster, Client(cluster) as client:
        over = {"model.eps": [*np.geomspace(1e-4, 1, 15), 0]}
        result = daskchemo.sweep(
            "nonlocal-subcritical", store, over=over, client=client, resume=True
        )
    print(result[["status", "rho_max"]].to_dataframe())


if __name__ == "__main__":
    main()
