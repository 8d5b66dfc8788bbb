"""What several commands share."""

from collections.abc import Callable
from typing import Any

import click

from ..errors import InputError
from ..store.report import printable

Command = Callable[..., None]


def say(text: str, error: bool = False) -> None:
    click.echo(printable(text), err=error)


def options_of(*options: Any) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


WHERE = options_of(
    click.option("--chunks", type=int, help="Number of blocks.  [default: automatic]"),
    click.option("--workers", type=int, help="Start this many local worker processes."),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Use a running cluster, by address or scheduler file.",
    ),
    click.option(
        "--estimate/--no-estimate",
        default=True,
        help="Give each run a rough error, from a coarser run.  [default: estimate]",
    ),
    click.option("--quiet", "-q", is_flag=True, help="Show no progress."),
)
WHAT = options_of(
    click.option("--output", "-o", metavar="OUT", help="Where to write: a path or an fsspec URL."),
    click.option(
        "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a case key."
    ),
    click.option("--overwrite", is_flag=True, help="Replace an existing daskchemo store."),
)
RESUME = click.option(
    "--resume", is_flag=True, help="Continue the store, also to a later end or with more values."
)
ACCURACY = click.option(
    "--accuracy", type=float, help="Choose the grid and the steps to meet this relative error."
)
DRY_RUN = click.option(
    "--dry-run", is_flag=True, help="Print steps, memory and output size; run nothing."
)


def required_output(output: str | None) -> str:
    if output is None:
        raise InputError("the output is missing; add -o OUT.zarr")
    return output
