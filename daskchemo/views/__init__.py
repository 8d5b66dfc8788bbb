"""Plots of a store, each a plain function that returns a holoviews object.

`run` and `sweep` are a store's path, or what `daskchemo.open`, `run` or `sweep` returned.
`time` picks the nearest stored frame, and the last one if left out.
"""

from .histories import mass_error, peak_history
from .maps import disc, phase_space, space_time, velocity_map
from .profiles import density, self_similar, spike_scaled, velocity_profile
from .style import save
from .sweeps import outcome_map, sweep_density, sweep_peak_history

__all__ = [
    "density",
    "disc",
    "mass_error",
    "outcome_map",
    "peak_history",
    "phase_space",
    "save",
    "self_similar",
    "space_time",
    "spike_scaled",
    "sweep_density",
    "sweep_peak_history",
    "velocity_map",
    "velocity_profile",
]
