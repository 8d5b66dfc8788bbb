"""Run the benchmarks on an otherwise idle machine: python -m studies.benchmarks [NAME ...]."""

from importlib import import_module

import click

from daskchemo.host.blas import one_blas_thread

from ..pages import rewrite

EXACTNESS = ["accuracy", "references", "plane_references"]  # their tables are in accuracy.md
PARTS = [
    *EXACTNESS, "kernels", "schemes", "crawls", "formulas", "peers", "model_peers", "plane",
    "plane_peers", "plane_models", "plane_scaling", "species", "particles",
    "scaling", "size", "forecast", "footprint", "released",
]  # fmt: skip


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(PARTS))
@click.option("--docs", is_flag=True, help="Rewrite the tables in the docs.")
def main(names: tuple[str, ...], docs: bool) -> None:
    for name in names or PARTS:
        with one_blas_thread():  # as in a run, for those that drive a scheme directly
            text = import_module(f"studies.benchmarks.{name}").report()
        print(f"\n## {name}\n\n{text}", flush=True)
        if docs and name != "released":
            rewrite("accuracy.md" if name in EXACTNESS else "performance.md", name, text)


if __name__ == "__main__":
    main()
