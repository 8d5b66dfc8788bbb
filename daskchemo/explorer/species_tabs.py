"""The tabs of a run with species."""

from functools import partial
from typing import Any

from .. import views
from ..store.species import SHARE
from ..views.reader import RunReader
from .tabs import Plot, Settings, Tab, window_options


def species_tabs(run: RunReader) -> dict[str, Tab]:
    """The tabs that obey "at" show the species that is chosen."""
    if not run.species:
        return {}

    def together(c: Settings) -> Any:
        return views.species(run, c.time, log=c.log, **window_options(run, c))

    def shares(c: Settings, name: str | None = None) -> Any:
        return views.shares(run, c.time, names=name, **window_options(run, c))

    def alone(c: Settings) -> Any:
        if run.planar:
            options = window_options(run, c)
            return views.density(run, c.time, log=c.log, species=chosen_species(run, c), **options)
        return views.space_time(run, log=c.log, field=chosen_species(run, c))

    def its_share(c: Settings) -> Any:
        name = chosen_species(run, c)
        return shares(c, name) if run.planar else views.space_time(run, field=SHARE + name)

    def history(of: str, c: Settings) -> Any:
        return views.species_history(run, of, log=c.log)

    return {
        "Species": Tab([Plot(together)], "time log span"),
        "Shares": Tab([Plot(shares)], "time span"),
        "One species": Tab([Plot(alone), Plot(its_share)], "log at" + " time span" * run.planar),
        "Masses": Tab([Plot(partial(history, of)) for of in ("mass", "max")], "log"),
    }


def chosen_species(run: RunReader, settings: Settings) -> str:
    name = (settings.at or {}).get("species")
    return str(name) if name in run.species else run.population(None)
