"""The commands and their options."""

import json
import sys
from collections.abc import Callable
from typing import Any

import click

from .._version import __version__
from ..errors import DaskchemoError, InputError, RunError
from ..store.report import store_report, table
from . import fit_commands, report
from .options import ACCURACY, DRY_RUN, RESUME, WHAT, WHERE, options_of, required_output, say


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except DaskchemoError as error:
            say(f"Error: {error}", error=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            say("Error: out of memory; lower grid.cells, or resume on a larger machine", error=True)
            sys.exit(1)
        except KeyboardInterrupt as interruption:
            say(str(interruption) or "interrupted", error=True)
            sys.exit(130)


def _job(store: str, quiet: bool, estimate: bool, **where: Any) -> Any:
    from ..jobs.cluster import Resources
    from ..jobs.job import Job
    from ..store.files import Files

    return Job(Files.at(store), Resources(**where), not quiet, estimate)


def _finish(job: Any, work: Callable[[], None]) -> None:
    """Do the work, then print the closing summary, also of a run that failed."""
    from ..store.info import describe

    try:
        work()
    except RunError as error:
        if not isinstance(error, InputError):  # a damaged store is not reported as finished
            say(store_report(describe(job.files)))
        raise
    found = describe(job.files)
    say(store_report(found))
    if found["status"] == "failed":
        sys.exit(1)


def _start(
    members: Any, output: str | None, overwrite: bool, resume: bool, dry_run: bool, **where: Any
) -> None:
    job = _job(output or "." if dry_run else required_output(output), **where)
    if dry_run:
        say(report.plan_report(members.axes, *job.estimate(members)))
        if members.accuracy:
            say("These are for the case's own grid; --accuracy will choose another as it goes.")
    else:
        _finish(job, lambda: job.start(members, None, overwrite, resume))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="daskchemo")
def main() -> None:
    """Solve run-and-tumble chemotaxis and its Keller-Segel limit.

    CASE is a TOML file or a name from `daskchemo cases`. Exit status: 0 when a run reached its
    end or its stop condition, 1 when it failed, 2 for bad input, 130 when interrupted.
    """
    for stream in (sys.stdout, sys.stderr):  # a log in a narrow encoding must not end a run
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")


main.add_command(fit_commands.fit)
main.add_command(fit_commands.stability)


@main.command()
@click.argument("case")
@options_of(WHAT, ACCURACY, RESUME, DRY_RUN, WHERE)
def run(case: str, settings: tuple[str, ...], accuracy: float | None, **options: Any) -> None:
    """Run one case into a zarr store."""
    from ..case import load_case
    from ..jobs.members import Members
    from .values import assignments

    _start(Members([load_case(case, assignments("--set", settings))], {}, accuracy), **options)


@main.command()
@click.argument("cases", metavar="CASE...", nargs=-1, required=True)
@click.option(
    "--over", multiple=True, metavar="KEY=VALUES",
    help="Values with commas between. lin:1:5:3 and log:1e-3:0.1:9 are ranges: first, last, count.",
)  # fmt: skip
@options_of(WHAT, ACCURACY, RESUME, DRY_RUN, WHERE)
def sweep(
    cases: tuple[str, ...], over: tuple[str, ...], settings: tuple[str, ...], **options: Any
) -> None:
    """Run every combination of values, or several cases, into one store."""
    from ..jobs.members import expand
    from .values import assignments, value_list

    swept, fixed = assignments("--over", over, value_list), assignments("--set", settings)
    source = cases if len(cases) > 1 else cases[0]
    _start(expand(source, swept, fixed, options.pop("accuracy")), **options)


@main.command()
@click.argument("store")
@WHERE
def resume(store: str, **where: Any) -> None:
    """Do what is missing of a run, a sweep or a fit."""
    from ..store.format import read_root

    job = _job(store, **where)
    if read_root(job.files)["attributes"]["kind"] == "fit":
        from ..fitting.job import FitJob

        job = FitJob.like(job)
    _finish(job, job.resume)


@main.command()
@click.argument("store")
@click.option("--json", "as_json", is_flag=True, help="Print everything, as JSON.")
@click.option("--verify", "whole", is_flag=True, help="Look for damage, however large the store.")
def info(store: str, as_json: bool, whole: bool) -> None:
    """Say what a store holds, and how far it can be trusted."""
    from ..store.files import Files
    from ..store.info import describe, verify

    files = Files.at(store)
    found = describe(files) | {"verified": verify(files, whole)}
    say(json.dumps(found, indent=2) if as_json else store_report(found))
    if not (as_json or found["verified"] or found["status"] in ("pending", "running")):
        say("The store is too large to check for damage unasked; --verify reads it through.")


@main.command()
@click.argument("name", required=False)
def cases(name: str | None) -> None:
    """List the built-in cases, or print one as TOML to edit."""
    from ..case import builtin_cases, read_keys
    from ..case.messages import nearest

    known = builtin_cases()
    if name is None:
        say(table(["name", "what it shows"], [[n, read_keys(n)["title"]] for n in known]))
    elif name in known:
        say(known[name].rstrip())
    else:
        raise InputError(
            f"there is no built-in case {name!r}; did you mean {nearest(name, known)}?"
        )


@main.command()
@click.argument("store")
@click.option(
    "--save", metavar="PAGE.html", help="Write one page that works offline; serve nothing."
)
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: any free port]")
@click.option("--address", default="127.0.0.1", show_default=True, help="Where to listen.")
def explore(store: str, save: str | None, port: int, address: str) -> None:
    """Look at a run, a sweep or a fit in a browser."""
    from ..store.files import Files
    from ..store.format import read_root

    read_root(Files.at(store))  # refuse before the seconds that the plotting imports take
    from .. import explorer

    if save is None:
        explorer.serve(store, address, port, lambda url: say(f"Open {url}  (Ctrl-C stops it)"))
    else:
        explorer.explore(store, save=save)
        say(f"Open {save} in a browser.")


@main.command()
@click.argument("case")
@click.option("--levels", default=3, show_default=True, help="Runs, each with twice the cells.")
@options_of(WHAT, RESUME, WHERE)
def converge(
    case: str, output: str | None, settings: tuple[str, ...], quiet: bool, **options: Any
) -> None:
    """Measure a case's order of convergence and its error."""
    from ..analysis.convergence import converge
    from .values import assignments

    fixed = assignments("--set", settings)
    study = converge(case, required_output(output), set=fixed, progress=not quiet, **options)
    say(report.convergence_report(study))


@main.command()
@click.argument("case")
@click.option("--key", default="initial.mass", show_default=True, help="The number to search over.")
@click.option("--low", required=True, metavar="VALUE", help="The lower end of the search.")
@click.option(
    "--high", required=True, metavar="VALUE", help="The upper end. One end should blow up."
)
@click.option(
    "--width", type=float, help="Stop at a bracket this wide.  [default: 1% of the range]"
)
@click.option("--points", default=2, show_default=True, help="Values run side by side in a round.")
@options_of(WHAT, WHERE)
def threshold(
    case: str, output: str | None, settings: tuple[str, ...], quiet: bool, **options: Any
) -> None:
    """Bracket the mass, or other --key, at which a case blows up before time.end."""
    from ..analysis.threshold import threshold
    from .values import assignments

    fixed = assignments("--set", settings)
    search = threshold(case, required_output(output), set=fixed, progress=not quiet, **options)
    say(report.threshold_report(search))


@main.command()
@click.argument("store")
@click.option("--output", "-o", required=True, help="OUT.csv, OUT.nc, OUT.gif or OUT.mp4.")
@click.option("--time", type=float, help="Only the frame nearest to this time.")
@click.option(
    "--table",
    type=click.Choice(["fields", "diagnostics", "summary", "f", "tracks"]),
    help="What a CSV holds.  [default: fields]",
)
@click.option(
    "--order",
    type=click.Choice(["stored", "cf"]),
    help="Of NetCDF's axes: (time, x, y), or for ParaView (time, y, x).  [default: stored]",
)
@click.option(
    "--field",
    help="What a movie shows: rho, a chemical, a species, or all of them as species or shares.  "
    "[default: species if there are any, or rho]",
)
@click.option("--log/--linear", default=None, help="A movie's scale.  [default: as max ρ needs]")
@click.option("--window", type=(float, float), metavar="LOW HIGH", help="What a movie's axes span.")
@click.option("--fps", type=float, help="A movie's frames in a second.  [default: 10]")
def export(store: str, output: str, **options: Any) -> None:
    """Write a run or a sweep as a table, as NetCDF or as a movie."""
    from ..exporting import export
    from ..jobs.signals import interruptible

    with interruptible():
        say(f"Wrote {export(store, output, **options)}")
