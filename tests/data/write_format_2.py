"""Write format-2.tar.gz: python tests/data/write_format_2.py

Run this once, for the release that brings the format in. Later releases must open those stores.
"""

import signal
import sys
import tarfile
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import daskchemo
from daskchemo.jobs import pools

LINE = {
    "model": {"eps": 0.1},
    "initial": {"mass": "4pi", "peaks": [{"sharpness": 8}]},
    "grid": {"cells": 32, "velocities": 4},
    "time": {"end": 0.01, "frames": 4},
    "output": {"f": "last"},
}
CHEMICAL = {
    "model.kernel": "none",
    "model.sensitivity": 0.5,
    "chemicals.S": {"diffusivity": 1, "source": "rho - S"},
}
PLANE = {
    "model.geometry": "plane",
    "model.kernel": "local",
    "initial.peaks": [{"center": [0.1, 0], "sharpness": 3}],
    "grid.cells": 16,
    "grid.velocities": 2,
    "grid.angles": 8,
}
SPIKES = {
    "model.eps": 0.003,
    "initial.mass": "8pi",
    "initial.peaks": [{"center": -0.3}, {"center": 0.3}],
    "grid.refine": "graded",
    "grid.cells": 80,
    "time.end": 0.05,
}
INTERRUPTED = {
    "implicit": {},
    "parity2": {"time.scheme": "parity2"},
    "chemical": CHEMICAL,
    "plane": PLANE,
    "spikes": SPIKES,
}


def write_stores(folder):
    def halfway(files, engine, watch, *rest, real=pools.advance_run, **named):
        return real(files, engine, lambda done: done > 0.4, *rest, **named)

    for name, keys in INTERRUPTED.items():
        with patch.object(pools, "advance_run", halfway), suppress(KeyboardInterrupt):
            daskchemo.run(LINE, folder / f"interrupted-{name}.zarr", set=keys, progress=False)

    def with_a_signal(*arguments, **named):
        signal.raise_signal(signal.SIGINT)
        return halfway(*arguments, **named)

    with patch.object(pools, "advance_run", with_a_signal), suppress(KeyboardInterrupt):
        daskchemo.run(LINE, folder / "interrupted-search.zarr", accuracy=1e-2, progress=False)
    daskchemo.run(LINE, folder / "finished.zarr", initial=lambda x: 2 - x**2, progress=False)
    for values in ([0.1], [0, 0.1]):
        over = {"model.eps": values}
        daskchemo.sweep(LINE, folder / "sweep.zarr", over=over, resume=True, progress=False)


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", daskchemo.TrustWarning)
    target = sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("format-2.tar.gz")
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(target, "w:gz") as archive:
        write_stores(Path(scratch))
        for store in sorted(Path(scratch).iterdir()):
            archive.add(store, store.name, filter=anonymous)
