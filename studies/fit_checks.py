"""The figures of docs/fitting.md, docs/measures.md and docs/stability.md.

python -m studies.fit_checks [coverage | cost | workers | measures | stability] ...
"""

import warnings
from collections import Counter
from time import perf_counter, process_time
from typing import Any

import click
import numpy as np
import xarray as xr

import daskchemo

from . import faint_modes, measure_errors
from .synthetic import BAND, COLONY, SWIMMERS, WELL, Experiment

FAMILIES = {"well": WELL, "colony": COLONY, "swimmers": SWIMMERS, "band": BAND}
OFF = 5.0  # the factor by which each first guess is wrong, up or down at random
_DOUBTS = ("not noise", "varies with", "not identifiable", "bound", "finer grid", "not converge")


def synthetic_fit(experiment: Experiment, seed: int) -> tuple[xr.Dataset, dict[str, float]]:
    """Of data with uneven times, gaps, and a gain and a background; and the true values."""
    rng, case = np.random.default_rng(seed), experiment.case
    # The plain solver is slow, so its truths are shared among the seeds.
    spread = np.random.default_rng(seed % 5) if experiment is BAND else rng
    truth = {word: value * spread.uniform(0.8, 1.25) for word, value in case["parameters"].items()}
    times = np.sort(rng.uniform(0.02, 1, 10 if experiment.axis else 30)) * case["time"]["end"]
    exact = experiment.exact(times, np.linspace(*experiment.window, 30), **truth)
    truth |= {"gain": rng.uniform(50, 200), "background": rng.uniform(10, 40)}
    sigma = truth["gain"] * float(exact.max()) * (0.03 if experiment.axis else 0.005)
    data = truth["gain"] * exact + truth["background"] + rng.normal(0, sigma, exact.shape)
    data = data.where(rng.random(exact.shape) > 0.1)
    data[rng.integers(len(times))] = np.nan
    guesses = {f"parameters.{word}": x * OFF ** rng.choice([-1, 1]) for word, x in truth.items()}
    vary = {key: (x / 100, x * 100) for key, x in guesses.items()} | {
        "parameters.background": (-500, 500)
    }
    observe = f"gain*{'rho' if experiment.axis else 'spread'} + background"
    keys = guesses | {"time.tolerance": 3e-4}
    return daskchemo.fit(case, data, vary, observe=observe, set=keys, progress=False), truth


def coverage(sets: int = 200) -> None:
    print(
        "| Data | Sets | Intervals | Cover the truth | Runs: median, most | Warnings "
        "|\n|---|---|---|---|---|---|"
    )
    everything = []
    for number, (name, experiment) in enumerate(FAMILIES.items()):
        hits, runs, said = [], [], Counter[str]()
        for seed in range(number, sets, len(FAMILIES)):
            best, truth = synthetic_fit(experiment, seed)
            values = np.array([truth[key.partition(".")[2]] for key in best.parameter.values])
            hits.append(((best.low <= values) & (values <= best.high)).values)
            runs.append(best.attrs["runs"])
            said.update(words for words in _DOUBTS if words in " ".join(best.attrs["warnings"]))
        everything += np.ravel(hits).tolist()
        each = ", ".join(f"{share:.0%}" for share in np.mean(hits, axis=0))
        doubts = ", ".join(f"{words}: {count}" for words, count in said.items()) or "none"
        print(
            f"| {name} | {len(runs)} | {np.size(hits)} | {np.mean(hits):.1%} ({each}) | "
            f"{np.median(runs):.0f}, {max(runs)} | {doubts} |",
            flush=True,
        )
    print(f"| all | {sets} | {len(everything)} | {np.mean(everything):.1%} | | |")


def _kymograph_fit(factors: Any, **options: Any) -> xr.Dataset:
    """Three parameters of the band, from 50 times by 200 places."""
    exact = BAND.exact(np.linspace(0.1, 5, 50), np.linspace(0, 10, 200))
    data, truth = (
        exact + np.random.default_rng(0).normal(0, 0.05, exact.shape),
        BAND.case["parameters"],
    )
    keys = {
        f"parameters.{word}": x * f for (word, x), f in zip(truth.items(), factors, strict=True)
    }
    vary = dict.fromkeys(keys, (0.01, 100.0))
    return daskchemo.fit(
        BAND.case, data, vary, set=keys | options.pop("set"), progress=False, **options
    )


def cost() -> None:
    """From each of the eight corners at which all three guesses are wrong."""
    _kymograph_fit([1, 1, 1], set={"grid.cells": 50})  # the data, and the kernels
    for corner in np.ndindex(2, 2, 2):
        started, factors = (perf_counter(), process_time()), OFF ** (2.0 * np.array(corner) - 1)
        best = _kymograph_fit(factors, set={})
        print(
            f"guesses × {factors}: {best.attrs['runs']} runs, {perf_counter() - started[0]:.1f} s, "
            f"{process_time() - started[1]:.1f} s of processor; {best.value.values.round(4)}",
            flush=True,
        )


def workers(cells: int = 2000) -> None:
    """It needs two cores that nothing else is using."""
    keys, seconds = {"model.eps": 0.02, "grid.velocities": 32, "grid.cells": cells}, []
    _kymograph_fit([1, 1, 1], set=keys | {"grid.cells": 50})
    for count in (1, 2):
        started = perf_counter()
        best = _kymograph_fit([OFF, 1 / OFF, OFF], set=keys, workers=count)
        seconds.append(perf_counter() - started)
        print(f"{count} worker(s): {best.attrs['runs']} runs in {seconds[-1]:.0f} s", flush=True)
    print(f"Two workers give {seconds[0] / seconds[1]:.2f} times.")


def measures() -> None:
    for geometry, count in {"line": 20, "radial": 20, "sphere": 20, "plane": 5}.items():
        accuracies = (3e-2, 1e-2) if geometry == "plane" else (1e-2, 1e-3)
        found = [
            measure_errors.errors(seed, geometry, a) for seed in range(count) for a in accuracies
        ]
        ratios = np.array([stated / true for one in found for stated, true in one.values()])
        print(
            f"{geometry}: the stated error covers the true one in {(ratios >= 1).sum()} of "
            f"{ratios.size}; their ratio is at least {ratios.min():.2f}, median "
            f"{np.median(ratios):.1f}"
        )


def stability() -> None:
    for seed in range(10):
        case, k = faint_modes.random_case(seed)
        linear, run = faint_modes.compared(case, k)
        print(
            f"ε = {case['model']['eps']}: {linear:.5f}, in a run {run:.5f}; "
            f"{abs(linear / run - 1):.1e}"
        )


CHECKS: dict[str, Any] = {
    one.__name__: one for one in (coverage, cost, workers, measures, stability)
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CHECKS)))
def main(names: tuple[str, ...]) -> None:
    warnings.simplefilter("ignore", daskchemo.TrustWarning)
    for name in names or CHECKS:
        print(f"\n## {name}\n", flush=True)
        CHECKS[name]()


if __name__ == "__main__":
    main()
