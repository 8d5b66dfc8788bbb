"""Each result is kept, so the study continues where it stopped. Delete `--out` to start anew."""

import json
from pathlib import Path

import click

from ..pages import rewrite
from . import judging, mixtures, smooth, vessels

# Each has its number of cases, and its first seed. Earlier ones were used to find and mend faults.
FAMILIES = {
    "unfriendly": (judging, 300, 1000),
    "smooth": (smooth, 200, 0),
    "vessels": (vessels, 100, 0),
    "species": (mixtures, 20, 0),
}


@click.command()
@click.option(
    "--family", type=click.Choice(list(FAMILIES)), default="unfriendly", show_default=True
)
@click.option(
    "--cases", type=int, help="[default: 300 unfriendly, 200 smooth, 100 vessels or 20 species]"
)
@click.option("--first", type=int, help="The first seed.  [default: 1000 if unfriendly, or else 0]")
@click.option("--out", type=Path, default=Path("out/calibration"), show_default=True)
@click.option("--docs", is_flag=True, help="Rewrite the table in docs/accuracy.md.")
def main(family: str, cases: int | None, first: int | None, out: Path, docs: bool) -> None:
    study, usual, unseen = FAMILIES[family]
    first = unseen if first is None else first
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
