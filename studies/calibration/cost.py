"""What the rough error adds to a run, in processor time: python -m studies.calibration.cost."""

import warnings
from time import process_time
from typing import Any

import daskchemo

CASES: dict[str, dict[str, Any]] = {
    "nonlocal-subcritical": {},
    "patterns": {},
    "band": {},
    "spots": {"time.end": 20, "grid.cells": 256},
    "merging-peaks": {"time.end": 0.1},
}


def seconds(name: str, keys: dict[str, Any], estimate: bool) -> float:
    began = process_time()
    daskchemo.run(name, set=keys, estimate=estimate, progress=False)
    return process_time() - began


def main() -> None:
    warnings.simplefilter("ignore", daskchemo.TrustWarning)
    print("| Case | Seconds without | Added |\n|---|---|---|")
    for name, keys in CASES.items():
        seconds(name, keys | {"time.end": 1e-4}, True)  # compiles
        without, with_it = (seconds(name, keys, estimate) for estimate in (False, True))
        print(f"| `{name}` | {without:.2g} | {with_it / without - 1:.0%} |", flush=True)


if __name__ == "__main__":
    main()
