"""The client's part of hosts.sh: python hosts.py SCHEDULER BUCKET."""

import os
import statistics
import sys
import warnings
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import fsspec
from agreement import difference
from distributed import Client

import daskchemo
from daskchemo.blocks.workers import WorkerEndpoint

KEPT = {"time.frames": 10, "output.f": "last"}
DOUBLING = KEPT | {"grid.cells": 500, "grid.max_cells": 8000}
GRADED = KEPT | {"grid.cells": 200, "grid.velocities": 24, "time.stop_density": 1e4}
JOBS: dict[str, Any] = {
    "doubling": partial(daskchemo.run, "local-doubling", set=DOUBLING),
    "graded": partial(daskchemo.run, "radial-blow-up", set=GRADED),
    "plane": partial(daskchemo.run, "ring", set=KEPT | {"grid.cells": 72, "time.end": 2}),
    "limit": partial(daskchemo.run, "spots", set={"grid.cells": 96, "time.frames": 4}),
    "sweep": partial(
        daskchemo.sweep,
        "nonlocal-subcritical",
        over={"model.eps": [0.1, 0.05, 0.02, 0.01, 0.005, 0]},
        set={"time.frames": 4},
    ),
}


async def round_trip(peer: str, dask_worker: Any) -> float:
    seconds = []
    for _ in range(50):
        began = perf_counter()
        await dask_worker.rpc(peer).echo(data=b"")
        seconds.append(perf_counter() - began)
    return statistics.median(seconds)


def sent(client: Client) -> list[int]:
    return list(client.run(lambda dask_worker: WorkerEndpoint.of(dask_worker).sent).values())


def main(scheduler: str, bucket: str) -> None:
    warnings.simplefilter("ignore", daskchemo.TrustWarning)
    fsspec.filesystem("s3").mkdir(bucket, region_name=os.environ["AWS_DEFAULT_REGION"])
    with Client(scheduler, set_as_default=False) as client:
        client.wait_for_workers(3, timeout=300)
        first, second, _ = workers = list(client.nthreads())
        assert len({address.rpartition(":")[0] for address in workers}) == 3
        assert all(address.startswith("tls://") for address in workers)
        seconds = client.run(round_trip, second, workers=[first])[first]
        print(f"A message between two workers is answered in {seconds * 1e3:.1f} ms.")
        try:
            JOBS["doubling"]("folder.zarr", client=client)
        except daskchemo.InputError as error:
            assert "cannot see" in str(error), error
        else:
            raise AssertionError("the hosts share a folder")
        for name, job in JOBS.items():
            if not (alone := Path(f"{name}.zarr")).exists():
                job(alone, chunks=1, progress=False)
            store, chunks = f"s3://{bucket}/{name}.zarr", None if name == "sweep" else 3
            before, began = sent(client), perf_counter()
            job(store, chunks=chunks, scheduler=scheduler, progress=False)
            seconds = perf_counter() - began
            exchanged = [now - then for now, then in zip(sent(client), before, strict=True)]
            assert all(exchanged) or not chunks, "a worker held no block"
            print(
                f"{name}: {seconds:.0f} s, {sum(exchanged) / 1e6:.1f} MB between blocks, "
                f"difference {difference(store, alone):.0e}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
