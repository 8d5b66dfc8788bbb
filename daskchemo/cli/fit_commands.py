"""The commands that go from data to parameters, and from parameters to patterns."""

import json
import warnings
from typing import Any

import click

from ..errors import InputError, TrustWarning
from .options import RESUME, WHAT, WHERE, options_of, say
from .report import stability_report


@click.command()
@click.argument("case")
@click.argument("data", metavar="DATA...", nargs=-1, required=True)
@click.option(
    "--vary", multiple=True, metavar="KEY=LOW:HIGH", help="A number to fit, with its bounds."
)
@click.option(
    "--observe",
    default="rho",
    show_default=True,
    help="What was measured: a formula, or a measure.",
)
@click.option(
    "--sigma", metavar="NOISE", help="One for all files, or one for each.  [default: estimated]"
)
@click.option(
    "--each", multiple=True, metavar="KEY=VALUES", help="A key with one value for each file."
)
@click.option(
    "--starts", default=0, show_default=True, help="More first guesses, spread over the bounds."
)
@click.option("--profile", is_flag=True, help="Take intervals from the profile likelihood.")
@options_of(WHAT, RESUME, WHERE)
def fit(
    case: str,
    data: tuple[str, ...],
    vary: tuple[str, ...],
    sigma: str | None,
    each: tuple[str, ...],
    output: str | None,
    settings: tuple[str, ...],
    quiet: bool,
    **options: Any,
) -> None:
    """Fit numbers of a case to measured data, with one file for each experiment."""
    from ..analysis.fit import fit
    from .values import assignments, value_list

    own = assignments("--each", each, value_list)
    for key, values in own.items():
        if len(values) != len(data):
            raise InputError(
                f"--each {key} has {len(values)} value(s), for {len(data)} file(s); give one for "
                "each"
            )
    pairs = [(path, {key: own[key][n] for key in own}) for n, path in enumerate(data)]
    noise: Any = None if sigma is None else value_list(sigma)
    with warnings.catch_warnings(action="ignore", category=TrustWarning):  # the table has them
        best = fit(
            case,
            pairs if pairs[1:] else pairs[0],
            assignments("--vary", vary, lambda text: text.split(":")),
            output,
            sigma=noise[0] if noise and len(noise) == 1 else noise,
            set=assignments("--set", settings),
            progress=not quiet,
            **options,
        )
    say(repr(best))


@click.command()
@click.argument("case")
@click.option(
    "--wavenumbers",
    "-k",
    metavar="VALUES",
    help="As for sweep --over.  [default: past the band that grows]",
)
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a case key.")
@click.option("--json", "as_json", is_flag=True, help="Print everything, as JSON.")
def stability(case: str, wavenumbers: str | None, settings: tuple[str, ...], as_json: bool) -> None:
    """Say how fast small waves grow on a case's uniform steady state."""
    from ..analysis.stability import stability
    from .values import assignments, value_list

    ks = None if wavenumbers is None else value_list(wavenumbers)
    with warnings.catch_warnings(action="ignore", category=TrustWarning):  # the report has them
        found = stability(case, ks, set=assignments("--set", settings))
    if as_json:
        columns = {str(name): values.values.tolist() for name, values in found.variables.items()}
        say(json.dumps(found.attrs | columns, indent=2))
    else:
        say(stability_report(found.isel(k=slice(None, None, 5)) if ks is None else found))
