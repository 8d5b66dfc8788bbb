"""Write format-3.tar.gz: python tests/data/write_format_3.py

Run this for the release that brings the format in. Later releases must open those stores.
"""

import tarfile
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

from write_format_2 import CHEMICAL, LINE, PLANE, anonymous

import daskchemo
from daskchemo.jobs import pools

SIDES = CHEMICAL | {
    "boundary.left": {"rho": {"value": 1}, "S": {"flux": "1 - S"}},
    "measures.centre": {"mean": "x"},
    "time.frames": [0.002, 0.007, 0.01],
}
IN_PLANE = PLANE | CHEMICAL | {"output.f": "none"}
SPECIES = CHEMICAL | {
    "initial.peaks": None,
    "species.a": {"initial": "1 + cos(x)", "becomes": {"b": "S"}, "speeds": [0.5]},
    "species.b": {"diffusivity": 0, "becomes": {"a": 2}},
    "output.f": "all",
}
PARTICLES = CHEMICAL | {
    "model.rate": "exp(m - S)",
    "model.turn_angles": [180, 90],
    "internal.m": {"change": "S - m", "noise": 0.1},
    "grid.particles": 200,
    "output.tracks": 3,
}
INTERRUPTED = {
    "particles": PARTICLES,
    "species": SPECIES,
    "species-plane": IN_PLANE | SPECIES,
    "sides": SIDES,
    "instant": IN_PLANE | {"model.eps": 0, "chemicals.S.instant": True},
    "vessel": IN_PLANE | SIDES | {"grid.inside": "hypot(x, y) > 0.3", "model.flow": [0.2, 0]},
}


def write_stores(folder):
    def halfway(files, engine, watch, *rest, real=pools.advance_run, **named):
        return real(files, engine, lambda done: done > 0.4, *rest, **named)

    for name, keys in INTERRUPTED.items():
        with patch.object(pools, "advance_run", halfway), suppress(KeyboardInterrupt):
            daskchemo.run(LINE, folder / f"interrupted-{name}.zarr", set=keys, progress=False)
    run = daskchemo.run(LINE, folder / "finished.zarr", set=SIDES, progress=False)
    guess = daskchemo.load_case(LINE, SIDES | {"boundary.left.rho.value": "2*b", "parameters.b": 1})
    vary, data = {"parameters.b": (0.1, 5)}, daskchemo.density(run).load()
    daskchemo.fit(guess, data, vary=vary, store=folder / "fit.zarr", progress=False)
    daskchemo.sweep(LINE, folder / "sweep.zarr", over={"model.eps": [0, 0.1]}, progress=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(__file__).with_name("format-3.tar.gz")
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(target, "w:gz") as archive:
        write_stores(Path(scratch))
        for store in sorted(Path(scratch).iterdir()):
            archive.add(store, store.name, filter=anonymous)
