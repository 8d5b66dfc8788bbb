"""Run studies: python -m studies paper|open [NAME ...]. Each continues from its stores."""

import json
import shutil
import warnings
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from time import perf_counter

import click
from distributed import Client

import daskchemo

from .lab import Lab, Result
from .pages import DOCS, rewrite

SETS = {
    "paper": [
        "paper.order", "paper.boundedness", "paper.limit", "paper.stationary", "paper.peaks",
        "paper.fixed_grids", "paper.adaptive", "paper.adaptive_limit", "paper.self_similar",
        "paper.radial_masses", "paper.radial_order",
    ],
    "open": [
        "questions.radial_threshold", "questions.line_blow_up", "questions.band_speed",
        "questions.two_strains", "questions.three_levels", "questions.fit_bias",
        "questions.ellipse", "questions.merging", "questions.walls", "questions.sphere_blow_up",
    ],
}  # fmt: skip


def perform(module: str, lab: Lab) -> Result:
    with warnings.catch_warnings():  # several studies are about unresolved runs, and mark them
        warnings.simplefilter("ignore", daskchemo.TrustWarning)
        return import_module(f"studies.{module}").study(lab)


def table(result: Result) -> str:
    verdicts = {True: "yes", False: "**no**", None: "–"}
    rows = [f"| {f.about} | {f.paper} | {f.ours} | {verdicts[f.agrees]} |" for f in result.findings]
    return "\n".join(["| | Paper | daskchemo | Agree |", "|---|---|---|---|", *rows])


@click.command()
@click.argument("which", type=click.Choice(list(SETS)))
@click.argument("names", nargs=-1)
@click.option("--out", type=Path, default=Path("out/studies"), show_default=True)
@click.option("--quick", is_flag=True, help="Use the small sizes that the tests use.")
@click.option("--scheduler", help="The address of a running cluster.")
@click.option("--docs", is_flag=True, help="Rewrite the figures and tables in docs/studies.md.")
def main(
    which: str, names: tuple[str, ...], out: Path, quick: bool, scheduler: str | None, docs: bool
) -> None:
    modules = {module.partition(".")[2]: module for module in SETS[which]}
    if unknown := set(names) - set(modules):
        raise click.UsageError(f"there is no study {unknown.pop()}; use {', '.join(modules)}")
    with ExitStack() as stack:
        options = {"client": stack.enter_context(Client(scheduler))} if scheduler else {}
        lab = Lab(out / "quick" if quick else out, quick, options)
        for name in names or modules:
            started = perf_counter()
            result = perform(modules[name], lab)
            picture, text = lab.folder / f"{name}.png", table(result)
            result.figure.savefig(picture, dpi=80)
            picture.with_suffix(".md").write_text(text + "\n", "utf-8")
            picture.with_suffix(".json").write_text(json.dumps(result.numbers, indent=1))
            print(f"\n## {name}: {perf_counter() - started:.0f} s\n\n{text}", flush=True)
            if docs:
                shutil.copy(picture, DOCS / "images")
                rewrite("studies.md", name, f"![{name}](images/{picture.name})\n\n{text}")


if __name__ == "__main__":
    main()
