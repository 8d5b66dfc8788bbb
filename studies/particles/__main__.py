"""The figures of docs/particles.md: python -m studies.particles [NAME ...]."""

import time
from collections.abc import Callable

import click
import numpy as np

from ..benchmarks.measure import table
from ..pages import rewrite
from . import coverage, growth, laws


def _laws(seed: int) -> str:
    rows = [
        [
            law.title,
            f"`{one.name}`",
            *(f"{x:.5g}" for x in (one.expected, one.found)),
            f"{one.score:+.1f}",
        ]
        for k, law in enumerate(laws.LAWS)
        for one in laws.outcomes(law, 10**6, seed + k)
    ]
    return table(["Case", "Of", "Known", "10⁶ particles", "Gap, in standard errors"], rows)


def _convergence(seed: int) -> str:
    law, rows = next(law for law in laws.LAWS if law.title == "A rate that jumps"), []
    for particles, runs in ((10**3, 64), (10**4, 64), (10**5, 32), (10**6, 16)):
        found = [laws.outcomes(law, particles, seed + k)[0] for k in range(runs)]
        errors = np.array([one.found / one.expected - 1 for one in found])
        scatter, bias = np.sqrt(np.mean(errors**2)), errors.mean()
        mean = f"{bias:+.3%} ± {errors.std(ddof=1) / runs**0.5:.3%}"
        rows.append([f"{particles:,}", runs, f"{scatter:.3%}", scatter * particles**0.5, mean])
    return table(["Particles N", "Runs", "Root mean square error", "Times √N", "Mean error"], rows)


def _coverage(seed: int) -> str:
    rows = []
    for title, case in (coverage.CASES | {"Memory, oscillating": laws.MEMORY}).items():
        found = coverage.coverage(case, 8192, range(seed, seed + 200))
        rows.append(
            [
                title,
                *(f"{found[x]:.1%}" if x in found else "–" for x in ("rho", "rho_max", "mean_x")),
            ]
        )
    return table(["200 runs of 8,192 particles", "ρ in L¹", "max ρ", "Mean of x"], rows)


def _growth(seed: int) -> str:
    runs = [growth.followed(growth.GROWING, seed + k) for k in range(8)]
    fronts = [growth.followed(growth.FRONT, seed + k) for k in range(8)]
    counts = np.array(list(map(growth.counts, runs + fronts)))
    gap = max(abs(run.attrs["final"]["mass"] / 1e6 - 1) for run in runs)
    rows = {
        "Error in the mass, after a millionfold growth": f"{gap:.0e}",
        "Particles on the way, over `grid.particles`": f"{counts.min():.2f} to {counts.max():.2f}",
    }
    for level in (1e-3, 1e-6, 1e-8):
        edges = [growth.edge(run, level) for run in runs]
        about = f"Mass where ρ is under {level:.0e} of its peak, over the exact mass there"
        rows[about] = f"{np.mean(edges):.2f}, with a scatter of {np.std(edges, ddof=1):.2f}"
    speeds = np.array(list(map(growth.speed, fronts))) / growth.speed(growth.kinetic_front())
    about = "Speed of a logistic front, over the kinetic run's"
    rows[about] = f"{speeds.mean():.3f}, with a scatter of {speeds.std(ddof=1):.3f}"
    return table(["100,000 particles", "In 8 runs"], list(rows.items()))


PARTS: dict[str, Callable[[int], str]] = {
    "laws": _laws,
    "convergence": _convergence,
    "coverage": _coverage,
    "growth": _growth,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--seed", type=int, help="The first seed.  [default: from the clock]")
@click.option("--docs", is_flag=True, help="Rewrite the tables in docs/particles.md.")
def main(names: tuple[str, ...], seed: int | None, docs: bool) -> None:
    for name in names or PARTS:
        first = int(time.time()) if seed is None else seed
        text = f"{PARTS[name](first)}\n\nThe first seed was {first}."
        print(f"\n## {name}\n\n{text}", flush=True)
        if docs:
            rewrite("particles.md", name, text)


if __name__ == "__main__":
    main()
