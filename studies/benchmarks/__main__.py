"""Run the benchmarks on an otherwise idle machine: python -m studies.benchmarks [NAME ...]."""

from importlib import import_module

import click

from ..pages import rewrite

PARTS = ["accuracy", "kernels", "schemes", "peers", "scaling", "size", "forecast", "footprint"]


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(PARTS))
@click.option("--docs", is_flag=True, help="Rewrite the tables in the docs.")
def main(names: tuple[str, ...], docs: bool) -> None:
    for name in names or PARTS:
        text = import_module(f"studies.benchmarks.{name}").report()
        print(f"\n## {name}\n\n{text}", flush=True)
        if docs:
            rewrite("accuracy.md" if name == "accuracy" else "performance.md", name, text)


if __name__ == "__main__":
    main()
