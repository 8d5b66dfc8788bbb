"""Remake the pictures of docs/gallery.md and of the tutorials: `make gallery`."""

import re
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path
from typing import Any

import click
from PIL import Image

import daskchemo
from daskchemo import views

DOCS = Path(__file__).resolve().parent.parent / "docs"
_COLUMNS = 3
_OPENING = """\
# Gallery

Each built-in case runs by its name, as in `daskchemo run band -o band.zarr`, and
`daskchemo cases band` prints it, to start your own from. A picture shows ρ: over space and time on
the line and the radius, and at the last time in the plane. Species are shown at the last time.
`make gallery` makes this page.
"""


def tutorial_blocks(name: str = "tutorial") -> list[str]:
    return re.findall(
        r"^```python\n(.*?)^```", (DOCS / f"{name}.md").read_text("utf-8"), re.S | re.M
    )


def _picture(view: Any, path: Path, dpi: int) -> None:
    """With few colours, to keep the repository small."""
    views.save(view, path, dpi=dpi)
    with Image.open(path) as picture:
        small = picture.convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def _tutorial() -> None:
    made: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for block in tutorial_blocks():
            exec(block, made)
    band = views.space_time(made["cells"], log=False) + views.chemical(made["cells"], "N")
    _picture(band, DOCS / "images/tutorial-band.png", 90)
    _picture(made["figure"], DOCS / "images/tutorial-figure.png", 110)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for block in tutorial_blocks("tutorial-fit"):
            exec(block, made)
    views.save(made["figure"], DOCS / "images/tutorial-fit.png", dpi=85)


def _case(name: str) -> None:
    with warnings.catch_warnings(action="ignore", category=daskchemo.TrustWarning):
        run = daskchemo.run(name, progress=False)  # a title says so if it is unresolved
    peak = run["diagnostics"].rho_max.values
    log = bool(peak.max() > 8 * peak.min() > 0)
    if "species" in run.attrs["case"]:
        view = views.species(run).opts(title=f"t = {run.attrs['final']['time']:g}")
    elif run.attrs["case"]["model"]["geometry"] == "plane":
        view = views.density(run, log=log)
    else:
        view = views.space_time(run, log=log)
    _picture(view.opts(width=380, height=270), DOCS / f"images/gallery/{name}.png", 85)


def page() -> str:
    parts = [_OPENING]
    cases = {name: daskchemo.load_case(name) for name in sorted(daskchemo.cases())}
    for geometry, heading in (
        ("plane", "In the plane"),
        ("line", "On the line"),
        ("radial", "Radial"),
        ("sphere", "In three dimensions"),
    ):
        tiles = [
            f"![](images/gallery/{name}.png)<br>`{name}`<br>{case.title}"
            for name, case in cases.items()
            if case.model.geometry == geometry
        ]
        tiles += [""] * (-len(tiles) % _COLUMNS)
        rows = [[""] * _COLUMNS, ["---"] * _COLUMNS]
        rows += [tiles[first : first + _COLUMNS] for first in range(0, len(tiles), _COLUMNS)]
        parts.append(f"## {heading}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows))
    return "\n".join(parts)


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    """Draw the named built-in cases, or `tutorial`; with no names, all of them."""
    for name in names or ("tutorial", *daskchemo.cases()):
        click.echo(name)
        _tutorial() if name == "tutorial" else _case(name)
    (DOCS / "gallery.md").write_text(page(), "utf-8")


if __name__ == "__main__":
    main()
