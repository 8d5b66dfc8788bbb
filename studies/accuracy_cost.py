"""What `--accuracy` costs on the reference cases: python -m studies.accuracy_cost.

Its cost is set against that of the cheapest single run, on a ladder of grids and tolerances, whose
max ρ, second moment and ρ truly meet the accuracy. Nobody could pick that run without the answer.
"""

import itertools
import warnings
from collections.abc import Iterator
from functools import cache
from time import process_time
from typing import Any

import click
import numpy as np

import daskchemo
from daskchemo.case import Case
from daskchemo.geometry import geometry_of
from daskchemo.jobs.accuracy.outcome import Outcome
from daskchemo.jobs.accuracy.setting import Setting
from daskchemo.jobs.compare import Profile, distance
from daskchemo.store.reading import checked_group, files_of

from . import references
from .cases import make_case
from .pages import rewrite

Reference = tuple[Case, float, float]  # with its max ρ and second moment


def reference_cases() -> Iterator[Reference]:
    for kernel, eps, mass, end, peak, _, moment in references.LINE:
        yield make_case(kernel=kernel, eps=eps, mass=mass, end=end), peak, moment
    for eps, weight, end, peak, moment in references.RADIAL:
        yield make_case(geometry="radial", eps=eps, mass=weight, end=end), peak, moment


def timed(reference: Reference, keys: dict[str, Any], **options: Any) -> tuple[Any, float, float]:
    """A run, its core seconds and its true error."""
    (case, peak, moment), began = reference, process_time()
    run = daskchemo.run(case, set=keys, progress=False, **options)
    seconds, final = process_time() - began, run.attrs["final"]
    errors = (final["rho_max"] / peak - 1, final["second_moment"] / moment - 1)
    return run, seconds, max(*map(abs, errors), distance(profile(case, run), fine_profile(case)))


def profile(case: Case, run: Any) -> Profile:
    frame = daskchemo.frame(run)
    return Profile(geometry_of(case).stored(case, frame.variables), frame.rho.values)


@cache
def fine_profile(case: Case) -> Profile:
    return profile(case, daskchemo.run(case, set={"grid.cells": 2400}, progress=False))


def cheapest(reference: Reference, accuracy: float) -> tuple[float, float]:
    """The least work, and the least time, of the single runs that meet the accuracy."""
    found, flat = [], reference[0].model.geometry == "line"
    nodes = [(4, 8), (8, 8), (16, 8)] if flat else [(2, 8), (4, 12), (6, 24)]
    for (velocities, angles), tolerance in itertools.product(nodes, (1e-3, 1e-4, 1e-5)):
        for cells in (8 * round(4 * 2 ** (step / 2)) for step in range(13)):
            keys = {"grid.cells": cells, "grid.velocities": velocities, "grid.angles": angles}
            run, seconds, error = timed(reference, keys | {"time.tolerance": tolerance})
            if error <= accuracy and run.attrs["resolved"]:
                setting = Setting(cells, velocities, angles, tolerance, "implicit", "none")
                found.append((Outcome(setting, checked_group(files_of(run))).work, seconds))
                break
    work, seconds = np.min(found, axis=0)
    return float(work), float(seconds)


@click.command()
@click.option("--docs", is_flag=True, help="Rewrite the table in docs/accuracy.md.")
def main(docs: bool) -> None:
    warnings.simplefilter("ignore", daskchemo.TrustWarning)
    lines = [
        "| Accuracy | Met | Work ÷ cheapest: median | largest | Time ÷ cheapest: median | largest "
        "| Work ÷ its own last run: median | largest |",
        "|---" * 8 + "|",
    ]
    for accuracy in (1e-2, 2e-3):
        ratios, met = [], []
        for reference in reference_cases():
            work, least = cheapest(reference, accuracy)
            poor = {"grid.cells": 64, "grid.velocities": 4}
            run, seconds, error = timed(reference, poor, accuracy=accuracy)
            works = [trial["work"] for trial in run.attrs["trials"]]
            ratios.append((sum(works) / work, seconds / least, sum(works) / max(works)))
            met.append(error <= accuracy)
        sizes = [f"{f(column):.1f}" for column in np.transpose(ratios) for f in (np.median, max)]
        lines.append(f"| {accuracy:g} | {sum(met)} of {len(met)} | {' | '.join(sizes)} |")
    print(text := "\n".join(lines))
    if docs:
        rewrite("accuracy.md", "accuracy_cost", text)


if __name__ == "__main__":
    main()
