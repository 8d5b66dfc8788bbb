"""Plots of a store, each a plain function that returns a holoviews object.

`run` and `sweep` are a store's path, or what `daskchemo.open`, `run` or `sweep` returned.
`best` is a fit's store, or what `fit` returned.
`time` picks the nearest stored frame, and the last one if left out.
"""

from .fields import chemical, density, internal, mesh
from .fits import fit
from .growth import growth_rate
from .histories import mass_error, mass_history, measure, peak_history
from .likelihood import correlations, profile_likelihood
from .maps import disc, space_time
from .outcomes import outcome_map
from .paper import save
from .paths import tracks
from .plane import flux
from .populations import shares, species, species_history
from .profiles import cut, self_similar, spike_scaled
from .sweeps import sweep_density, sweep_maps, sweep_peak_history
from .velocities import phase_space, velocity_map, velocity_profile

__all__ = [
    "chemical",
    "correlations",
    "cut",
    "density",
    "disc",
    "fit",
    "flux",
    "growth_rate",
    "internal",
    "mass_error",
    "mass_history",
    "measure",
    "mesh",
    "outcome_map",
    "peak_history",
    "phase_space",
    "profile_likelihood",
    "save",
    "self_similar",
    "shares",
    "space_time",
    "species",
    "species_history",
    "spike_scaled",
    "sweep_density",
    "sweep_maps",
    "sweep_peak_history",
    "tracks",
    "velocity_map",
    "velocity_profile",
]
