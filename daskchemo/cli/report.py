"""What the commands print of plans and analyses."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from ..store.report import number, table


def size(count: float) -> str:
    power = min(4, int(math.log10(max(count, 1)) // 3))
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def plan_report(axes: Mapping[str, list[Any]], cases: Sequence[Any], plans: Sequence[Any]) -> str:
    rows, refusals = [], []
    for index, (labels, case, plan) in enumerate(
        zip(product(*axes.values()), cases, plans, strict=True)
    ):
        if isinstance(plan, Exception):
            costs = ["refused", "", "", ""]
            refusals.append(f"Member {index} cannot run: {plan}")
        else:
            costs = [
                f"{plan.steps:.0f}",
                size(plan.memory),
                size(plan.output),
                f"{plan.seconds:.2g}",
            ]
        rows.append([index, *labels, case.time.scheme, *costs])
    total = sum(plan.output for plan in plans if not isinstance(plan, Exception))
    note = (
        f"Output in all: {size(total)}. These are estimates: an implicit run picks its steps as it "
        "goes, and a run that refines grows. Nothing was run or written."
    )
    header = ["member", *axes, "scheme", "steps", "memory", "output", "core seconds"]
    return "\n".join([table(header, rows), *refusals, note])


def convergence_report(study: Any) -> str:
    of_species = [_species_convergence(study)] if "species" in study.dims else []
    study = study.sel(quantity=["rho_max", "second_moment", "blow_up_time"])
    names = [str(name) for name in study.quantity.values]
    columns = (study[name].values.tolist() for name in ("cells", "difference", "order", "resolved"))
    rows = [
        [*row, *values] for *row, values in zip(*columns, study.value.values.tolist(), strict=True)
    ]
    rows.append(["limit", "", "", "", *study.extrapolated.values.tolist()])
    rows.append(["±", "", "", "", *(number(float(f"{x:.2g}")) for x in study.uncertainty.values)])
    error = float(study.error)
    verdict = (
        "The runs are unresolved or do not converge, so there is no error estimate. "
        "Raise grid.cells or lower time.end."
        if math.isnan(error)
        else (
            f"Observed order {float(study.order[-1]):.2f}; the finest run's "
            f"relative L¹ error is about {error:.1e}."
        )
    )
    heading = f"At t = {float(study.time):.6g}:"
    return "\n".join(
        [
            heading,
            table(["cells", "L¹ difference", "order", "resolved", *names], rows),
            verdict,
            *of_species,
        ]
    )


def _species_convergence(study: Any) -> str:
    rows = []
    for name in study.species.values.tolist():
        own = study.sel(species=name)
        rows.append([name, float(own.species_order[-1]), float(own.species_error)])
        for limit in (study.sel(quantity=f"{kind}_{name}") for kind in ("mass", "max")):
            rows[-1] += [float(limit.extrapolated), float(f"{float(limit.uncertainty):.2g}")]
    return table(["species", "order", "L¹ error", "mass", "±", "max", "±"], rows)


def threshold_report(search: Any) -> str:
    (name,) = search.verdict.dims
    columns = (name, "verdict", "status", "blow_up_time", "blow_up_uncertainty")
    rows = list(zip(*(search[column].values.tolist() for column in columns), strict=True))
    low, high, horizon = float(search.low), float(search.high), float(search.horizon)
    if math.isnan(high):
        mend = "Raise --high" if name == "mass" else "Widen --low and --high,"
        verdict = (
            f"Undecided: no {name} was seen to blow up by t = {horizon:g}. {mend} or time.end."
        )
    elif math.isnan(low):
        verdict = (
            f"Undecided: no {name} below {high:.6g} was seen to survive "
            f"to t = {horizon:g}. Lower --low{'' if name == 'mass' else ', or raise --high'}."
        )
    else:
        verdict = (
            f"The {'least' if search.blows_up_above else 'largest'} {name} that blows up by "
            f"t = {horizon:g} is between {low:.6g} and {high:.6g}."
        )
        if not search.decided:
            verdict += " Values between them are undecided; raise grid.cells to narrow it."
    return f"{table([name, 'verdict', 'status', 'blow-up', '±'], rows)}\n{verdict}"


def stability_report(found: Any) -> str:
    def state(values: Mapping[str, float]) -> str:
        return ", ".join(f"{word} = {value:.6g}" for word, value in values.items())

    def wave(k: float, rate: float) -> str:
        return f"k = {k:.6g}, at the rate {rate:.6g}" + (
            f"; its wavelength is {2 * math.pi / k:.4g}" if k else ""
        )

    lines = [
        ("state", state(found.state)),
        *(("another", state(one)) for one in found.other_states),
    ]
    lines.append(("fastest", wave(found.fastest_k, found.fastest_rate)))
    if found.unstable is not None:
        verdict = "unstable" if found.unstable else "stable"
        lines.append(
            (
                "domain",
                f"{verdict}: of its waves the fastest has "
                f"{wave(found.domain_k, found.domain_rate)}",
            )
        )
    columns = (found[name].values.tolist() for name in ("k", "growth_rate", "frequency"))
    return "\n".join(
        [
            table(["k", "growth rate", "frequency"], list(zip(*columns, strict=True))),
            *(f"{name:<11}{text}" for name, text in lines),
            *(f"Warning: {warning}" for warning in found.warnings),
        ]
    )
