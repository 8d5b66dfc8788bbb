"""The written parts of a page. Everything from a store is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import product
from typing import Any

from ..views.style import plain
from ..views.sweeps import outcome

_MOST_ROWS = 1000


def name_of(info: Mapping[str, Any], url: str) -> str:
    return str(info["case"]["title"] or url.rpartition("/")[2])


def heading(info: Mapping[str, Any], url: str) -> str:
    """The case in a line, its status, and every warning."""
    case, final = info["case"], info.get("final")
    model, facts = case["model"], [f"status: {info['status']}"]
    if info["kind"] == "sweep":
        failed = sum(run["status"] == "failed" for run in info["runs"])
        facts.append(f"{info['members']} members over {', '.join(info['axes'])}")
        alerts = [f"{failed} of the members failed; see the Members tab."] if failed else []
    else:
        facts += [model["geometry"], f"{model['kernel']} kernel", f"ε = {model['eps']:g}"]
        facts += [f"M = {case['initial']['mass']:.5g}", case["time"]["scheme"]]
        if final:
            facts.append(f"t = {final['time']:.7g} on {final['cells']} cells")
        if "blow_up_time" in info:
            facts.append(
                f"blow-up at {info['blow_up_time']:.6g} ± {info['blow_up_uncertainty']:.1g}"
            )
        alerts = [info["message"]] * (info["status"] == "failed") + info.get("warnings", [])
    return (
        '<div style="font: 14px sans-serif; overflow-wrap: anywhere">'
        f'<h2 style="margin: 0 0 4px">{escape(name_of(info, url))}</h2>{escape(" · ".join(facts))}'
        + "".join(f'<div style="color: #9c4400">{escape(alert)}</div>' for alert in alerts)
        + "</div>"
    )


def case_table(info: Mapping[str, Any]) -> str:
    sections = {name: keys for name, keys in info["case"].items() if isinstance(keys, dict)}
    rows = [
        (f"{name}.{key}", str(value)[:300])
        for name, keys in sections.items()
        for key, value in keys.items()
    ]
    return _table(["key", "value" if info["kind"] == "run" else "value in the first member"], rows)


def member_table(info: Mapping[str, Any]) -> str:
    members = zip(product(*info["axes"].values()), info["runs"], strict=True)
    rows = [
        [
            n, *labels, outcome(run), run.get("final", {}).get("rho_max", ""),
            run.get("resolved_until", ""), run.get("blow_up_time", ""), run["message"],
        ]
        for n, (labels, run) in enumerate(members)
    ]  # fmt: skip
    header = ["member", *info["axes"], "outcome", "max ρ", "resolved until", "blow-up", "message"]
    note = ""
    if len(rows) > _MOST_ROWS:
        rows.sort(key=lambda row: row[-5] != "failed")
        note = f"<p>{_MOST_ROWS} of {len(rows)} members, the failed ones first.</p>"
    return note + _table(header, rows[:_MOST_ROWS])


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        texts = (escape(plain(cell) if isinstance(cell, float) else str(cell)) for cell in cells)
        return (
            "<tr>"
            + "".join(f'<{tag} style="padding: 1px 10px">{text}</{tag}>' for text in texts)
            + "</tr>"
        )

    body = line(header, "th") + "".join(line(row, "td") for row in rows)
    frame = "font: 13px sans-serif; text-align: left; max-height: 400px; overflow: auto"
    return f'<div style="{frame}"><table style="font: inherit">{body}</table></div>'
