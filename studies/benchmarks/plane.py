"""The plane: a kinetic step against NumPy and the memory floor, two workers, and a large run."""

from functools import partial
from typing import Any

import numpy as np

import daskchemo
from daskchemo.case import Case
from daskchemo.schemes import Steps, values_per_cell
from studies import plane_statement
from studies.cases import started
from studies.plane_cases import two_peaks

from .measure import best, scratch, seconds, side_by_side, solve, table, workers

STEPS = 12  # between two looks at the solution, as in a run


def one_step(cells: int) -> list[Any]:
    scheme, state = started(two_peaks(cells=cells))
    dt, density = scheme.automatic_step(0.0), state.fields[0]
    plain = plane_statement.Plane(scheme, density)
    steps, floor, field = best(
        partial(scheme.advance, state, Steps(dt, STEPS, dt)),
        partial(np.multiply, state.f["rho"], 1.0, out=state.f["rho"]),
        scheme.system.chemistry.balance,
        rounds=3,
    )
    step, (statement,) = steps / STEPS, best(partial(plain.step, dt, dt), rounds=2)
    ratios = [f"{field / step:.0%}", statement / step, step / floor, (step - field) / floor]
    return [f"{cells}²", 1e9 * step / scheme.size, *ratios]


def stepping(steps: int, cells: int) -> Case:
    return two_peaks(cells=cells, step=0.8 / cells, end=steps * 0.8 / cells, frames=1)


def two_workers(cells: int, steps: int) -> list[Any]:
    """The ceiling is set by two separate runs that each have half the cells, and the same steps."""
    whole, half = stepping(steps, cells), stepping(steps, 8 * round(cells / 2**0.5 / 8))
    scale = cells**2 / 2 / half.grid.cells**2
    with workers(2) as pair, workers(1) as alone, workers(1) as other:
        for client, chunks in ((pair, 2), (alone, 1), (other, 1)):  # load the kernels
            solve(stepping(2, 32), client=client, chunks=chunks)
        singles = (partial(solve, half, client=client, chunks=1) for client in (alone, other))
        works = partial(solve, whole, client=pair), partial(side_by_side, *singles)
        two, halves = best(*works, rounds=2)
        one = seconds(partial(solve, whole, client=alone, chunks=1))
    ideal = scale * halves
    return [f"{cells}², {steps} steps", one, two, one / two, one / ideal, f"{ideal / two:.0%}"]


def large_run(cells: int) -> str:
    def peaks(client: Any) -> float:
        def own() -> int:
            with open("/proc/self/status") as status:
                return 1024 * int(status.read().split("VmHWM:")[1].split()[0])

        return float(sum(client.run(own).values()))

    case = stepping(STEPS, cells)
    with workers(2) as pair, scratch() as folder:
        solve(stepping(2, 32), client=pair, chunks=2)
        idle = peaks(pair)
        store, explore = folder / "large.zarr", daskchemo.explore
        taken = seconds(partial(daskchemo.run, case, store, client=pair, progress=False))
        opening = seconds(lambda: explore(store).get_root())  # type: ignore[union-attr]
        peak, size = peaks(pair), 8 * cells**2 * values_per_cell(case)
    return (
        f"{cells}² with {values_per_cell(case)} velocities, {STEPS} steps on two workers: "
        f"{taken:.0f} s, all included. Their peaks add up to {peak / size:.2f} copies of f "
        f"({size / 1e9:.1f} GB), or {(peak - idle) / size:.2f} above what they held before. "
        f"The explorer draws its first view in {opening:.1f} s, after imports."
    )


def report() -> str:
    header = ["Cells", "ns per value and step", "Share in the field solve", "× faster than NumPy"]
    steps = table([*header, "Step ÷ floor", "Sweep ÷ floor"], [one_step(n) for n in (256, 1024)])
    header = ["Run", "One worker, s", "Two, s", "Speed-up", "Ceiling", "Share"]
    return "\n\n".join([steps, table(header, [two_workers(1024, 192)]), large_run(2048)])
