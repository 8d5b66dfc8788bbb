"""Each result is kept, so the study continues where it stopped. Delete `--out` to start anew."""

import json
from pathlib import Path

import click

from ..pages import rewrite
from . import judging, smooth, vessels

FAMILIES = {"unfriendly": (judging, 300), "smooth": (smooth, 200), "vessels": (vessels, 100)}


@click.command()
@click.option(
    "--family", type=click.Choice(list(FAMILIES)), default="unfriendly", show_default=True
)
@click.option("--cases", type=int, help="[default: 300 unfriendly, 200 smooth or 100 vessels]")
@click.option("--first", default=0, show_default=True, help="The first seed.")
@click.option("--out", type=Path, default=Path("out/calibration"), show_default=True)
@click.option("--docs", is_flag=True, help="Rewrite the table in docs/accuracy.md.")
def main(family: str, cases: int | None, first: int, out: Path, docs: bool) -> None:
    study, usual = FAMILIES[family]
    out.mkdir(parents=True, exist_ok=True)
    results = []
    for seed in range(first, first + (cases or usual)):
        if not (path := out / f"{family}-{seed}.json").exists():
            path.write_text(json.dumps(study.measure(seed)))
        results.append(json.loads(path.read_text()))
    print(study.table(results))
    if docs:
        rewrite("accuracy.md", family, study.table(results))


if __name__ == "__main__":
    main()
