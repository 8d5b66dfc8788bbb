"""The written parts of a page. Everything from a store is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import product
from pathlib import PurePath
from typing import Any

from ..store import fit_report
from ..views.labels import flat_keys, plain, swept_labels
from ..views.outcomes import outcome
from ..views.sweep_reader import SweepReader

_MOST_ROWS = 1000


def name_of(info: Mapping[str, Any], url: str) -> str:
    listed = "case" in info.get("axes", ())  # the title is then only that of the first case
    parts = PurePath(url).parts  # on Windows, this splits at either kind of slash
    name = parts[-1] if len(parts) > 1 else f"A {info['kind']} {url}"
    if parts[-2:-1] == ("members",):
        name = f"member {name}"
    return str(name if listed else info["case"]["title"] or name)


def alert(message: str) -> str:
    return f'<div style="color: #9c4400">{escape(message)}</div>'


def note(message: str) -> str:
    return f'<div style="font: 14px sans-serif">{escape(message)}</div>'


def heading(info: Mapping[str, Any], url: str) -> str:
    """The case in a line, its status, and every warning."""
    case, final = info["case"], info.get("final")
    model, facts = case["model"], [f"status: {info['status']}"]
    if info["kind"] == "sweep":
        failed = sum(run["status"] == "failed" for run in info["runs"])
        facts.append(f"{info['members']} members over {', '.join(swept_labels(info).values())}")
        alerts = [f"{failed} of the members failed; see the Members tab."] if failed else []
    elif info["kind"] == "fit":
        facts, alerts = [fit_report.facts_of(info)], info.get("warnings", [])
    else:
        facts += [model["geometry"], f"ε = {model['eps']:g}"]
        facts += [f"{model['kernel']} kernel"] * (model["kernel"] != "none")
        facts += [f"{len(case['species'])} species"] if "species" in case else []
        if mass := case["initial"].get("mass"):
            facts.append(f"M = {mass:.5g}")
        facts.append(case["time"]["scheme"])
        if final:
            facts.append(f"t = {final['time']:.7g} on {final['cells']} cells")
            facts.append(f"max ρ = {final['rho_max']:.7g}")
        if "blow_up_time" in info:
            facts.append(
                f"blow-up at {info['blow_up_time']:.6g} ± {info['blow_up_uncertainty']:.1g}"
            )
        alerts = [info["message"]] * (info["status"] == "failed") + info.get("warnings", [])
    return (
        '<div style="font: 14px sans-serif; overflow-wrap: anywhere">'
        f'<h2 style="margin: 0 0 4px">{escape(name_of(info, url))}</h2>{escape(" · ".join(facts))}'
        + "".join(map(alert, alerts))
        + "</div>"
    )


def case_table(info: Mapping[str, Any]) -> str:
    """Every key, in as many columns as the window holds."""
    row = (
        '<div style="display: flex; gap: 10px; break-inside: avoid; padding: 2px 0">'
        '<b style="flex: 0 0 min(200px, 55%)">{}</b><span>{}</span></div>'
    )
    rows = [row.format(escape(key), escape(str(value))) for key, value in flat_keys(info["case"])]
    remark = "<p>The case of the first member.</p>" * (info["kind"] == "sweep")
    look = "font: 13px sans-serif; columns: 380px; column-gap: 30px; overflow-wrap: anywhere"
    return f'{remark}<div style="{look}">{"".join(rows)}</div>'


def member_table(sweep: SweepReader) -> str:
    members = zip(product(*sweep.names.values()), sweep.info["runs"], strict=True)
    rows = [
        [
            run["member"], *labels, outcome(run), run.get("final", {}).get("rho_max", ""),
            run.get("resolved_until", ""), run.get("blow_up_time", ""), run["message"],
        ]
        for labels, run in members
    ]  # fmt: skip
    header = ["member", *sweep.labels.values(), "outcome", "max ρ", "resolved until"]
    header += ["blow-up", "message"]
    remark = ""
    if len(rows) > _MOST_ROWS:
        rows.sort(key=lambda row: row[-5] != "failed")
        remark = f"<p>{_MOST_ROWS} of {len(rows)} members, the failed ones first.</p>"
    return remark + _table(header, rows[:_MOST_ROWS])


def parameter_table(info: Mapping[str, Any]) -> str:
    return _table(fit_report.HEADER, fit_report.rows_of(info))


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        texts = (escape(plain(cell) if isinstance(cell, float) else str(cell)) for cell in cells)
        return (
            "<tr>"
            + "".join(f'<{tag} style="padding: 1px 10px">{text}</{tag}>' for text in texts)
            + "</tr>"
        )

    body = line(header, "th") + "".join(line(row, "td") for row in rows)
    return f'<table style="font: 13px sans-serif; text-align: left">{body}</table>'
