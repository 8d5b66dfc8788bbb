"""Errors against the independent reference values that the tests hold."""

from typing import Any

import daskchemo
from studies.cases import make_case
from studies.references import KELLER_SEGEL, LINE, RADIAL

from .measure import scratch, solve, table


def off(value: float, exact: float | None) -> str:
    return "–" if exact is None else f"{value / exact - 1:+.3%}"


def line_errors(keys: dict[str, Any], exact: list[Any]) -> str:
    with scratch() as folder:
        run = daskchemo.run(make_case(**keys, cells=1600), folder / "run.zarr", progress=False)
        flank = float(daskchemo.frame(run).rho.compute().interp(x=0.125))
    final = run.attrs["final"]
    return ", ".join(map(off, (final["rho_max"], flank, final["second_moment"]), exact))


def report() -> str:
    mass: Any
    line = []
    for kernel, eps, mass, end, *exact in LINE:
        keys = {"kernel": kernel, "eps": eps, "mass": mass, "end": end}
        errors = [line_errors(keys | {"scheme": name}, exact) for name in ("parity2", "implicit")]
        values = ", ".join(str(value or "–") for value in exact)
        line.append([kernel if eps else "Keller–Segel", eps, mass, end, values, *errors])

    radial = []
    for eps, mass, end, *exact in RADIAL:
        keys = {"geometry": "radial", "eps": eps, "mass": mass, "end": end}
        finals = [solve(make_case(**keys, scheme="parity1", cells=n))["final"] for n in (400, 800)]
        finals.append(solve(make_case(**keys))["final"])
        coarse, fine, implicit = ([f["rho_max"], f["second_moment"]] for f in finals)
        limit = [2 * b - a for a, b in zip(coarse, fine, strict=True)] if eps else fine
        errors = [", ".join(map(off, found, exact)) for found in (fine, limit, implicit)]
        radial.append([eps, mass, end, ", ".join(map(str, exact)), *errors])

    times = []
    for geometry, mass, time, stop in KELLER_SEGEL:
        keys = {"geometry": geometry, "mass": mass, "eps": 0, "end": 0.3, "stop_density": stop}
        found = [
            solve(make_case(**keys, refine=how, max_cells=12800)) for how in ("double", "graded")
        ]
        texts = [f"{f['blow_up_time']:.5g} ({off(f['blow_up_time'], time)})" for f in found]
        times.append([geometry, mass, str(time), *texts])

    schemes = ["parity1, 800 cells", "Richardson, 400 and 800", "implicit, 400 cells"]
    reference = "Reference max ρ, ρ(0.125), m₂"
    return "\n\n".join([
        table(["Kernel", "ε", "M", "t", reference, "parity2", "implicit"], line),
        table(["Radial, ε", "M", "t", "Reference max ρ, m₂", *schemes], radial),
        table(["Keller–Segel", "M", "Reference blow-up time", "Doubling", "Graded"], times),
    ])  # fmt: skip
