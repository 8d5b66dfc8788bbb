"""What a movie shows: the frames of each run, and the ranges that hold them all."""

from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import geometry_of
from ..store.species import SHARE, share_of
from ..store.units import units_of
from ..views.labels import field_label, plain, setting, swept_keys, swept_labels
from ..views.mixing import MIXED, SHARES
from ..views.reader import FAINT, FEW
from ..views.thinning import Span, fitted, peak_window, spaced, value_range
from .source import Run, Source, cells_of, read

_MOST_CURVES, _MOST_MAPS = 14, 9


class Track:
    """One run's frames of one field, or of all its species."""

    def __init__(self, run: Run, field: str, label: str) -> None:
        self.run, self.field, self.label, self.times = run, field, label, run.times
        self.species = list(run.attributes["case"].get("species", ()))
        self.is_mixed = bool(self.species) and field in (MIXED, SHARES)
        self.is_density = field in ("rho", *self.species) or (self.is_mixed and field == MIXED)
        self.axes, self.edge_names = run.axes, geometry_of(run.case).edge_names
        self.is_a_vessel = run.case.domain.masked or bool(run.case.boundary)
        self.places = [(group, row) for group in run.fields for row in range(group.sizes["time"])]

    def labelled(self, name: str, label: str = "") -> str:
        unit = units_of(self.run.attributes["case"]).get(name)
        return (label or name) + f" ({unit})" * bool(unit)

    @property
    def quantity(self) -> str:
        if self.is_mixed:
            return self.labelled("rho", "density") if self.is_density else "share of ρ"
        return self.labelled(self.field, field_label(self.field, self.species))

    def frame(self, index: int, field: str = "") -> tuple[list[Array], Array]:
        """By default of its own field, which for all the species is their sum."""
        field = field or ("rho" if self.is_mixed else self.field)
        if field.startswith(SHARE) and field.removeprefix(SHARE) in self.species:
            edges, total = self.frame(index, "rho")
            own = self.frame(index, field.removeprefix(SHARE))[1]
            return edges, share_of(own, total, FAINT * np.nanmax(total))
        group, row = self.places[index]
        edges = [group[name].values for name in self.edge_names]
        if [len(along) - 1 for along in edges] != [group.sizes[axis] for axis in self.axes]:
            cells = cells_of(self.run, group)[1]  # a part that was selected from a frame
            edges = [e[np.r_[c, c[-1] + 1]] for e, c in zip(edges, cells, strict=True)]
        return edges, read(group[field].variable.isel(time=row).transpose(*self.axes))

    def heights(self, times: Array) -> dict[str, float]:
        """The largest value that each species takes at these times."""
        indices = set(map(self.latest, times))
        return {
            name: max(float(np.nanmax(self.frame(index, name)[1])) for index in indices)
            for name in self.species
        }

    def latest(self, time: float) -> int:
        return max(0, int(np.searchsorted(self.times, time * (1 + 1e-9), "right")) - 1)

    def caption(self, time: float) -> str:
        """Its name, and what is amiss with the frame that stands for this time."""
        own, known = self.times[self.latest(time)], self.run.attributes
        unresolved = not known["resolved"] and own > known["resolved_until"]
        late = f"at t = {own:.6g}" if abs(own - time) > 1e-9 * time else ""
        return ", ".join(filter(None, [self.label, late, "UNRESOLVED" * bool(unresolved)]))


def tracks_of(source: Source, field: str | None) -> tuple[list[Track], str]:
    """The runs to show, evenly chosen if they are many, and the movie's title."""
    places = list(np.ndindex(source.shape))
    planar = len(source.run(places[0]).axes) == 2
    shown = spaced(len(places), _MOST_MAPS if planar else _MOST_CURVES)
    can_mix = planar or len(places) == 1  # on one axis, the colours tell the members apart
    if field is None:
        is_mixed = can_mix and all(_mixtures(source.run(places[n]), True) for n in shown)
        field = MIXED if is_mixed else "rho"
    sweep: dict[str, Any] = {"axes": {}} | source.attributes
    keys, labels = swept_keys(sweep), swept_labels(sweep)
    tracks: list[Track] = []
    known: dict[str, None] = {}
    for run in (source.run(places[n]) for n in shown):
        if (len(run.axes) == 2) != planar:
            raise InputError(
                "a movie cannot mix runs in the plane with others; export one member, as "
                "STORE/members/0"
            )
        variables = run.fields[0].data_vars.items() if run.fields else ()
        names = [name for name, one in variables if {*one.dims} == {"time", *run.axes}]
        names += _mixtures(run, can_mix)
        known |= dict.fromkeys(map(str, names))
        own = {key: axis[n] for (key, axis), n in zip(source.axes.items(), run.place, strict=True)}
        if "case" in own:
            own["case"] = run.attributes["case"]["title"] or f"case {own['case']}"
        if field in names:
            words = (setting(keys[name], value, labels[name]) for name, value in own.items())
            tracks.append(Track(run, field, ", ".join(words)))
    if not tracks:
        raise InputError(
            f"field = {field!r} is not stored here; use one of {', '.join(known)}"
            if known
            else "no member has a frame to export at this time"
        )
    title = "" if "case" in source.axes else plain(source.attributes["case"]["title"])
    note = f"{len(tracks)} of {len(places)} members" * (len(tracks) < len(places))
    return tracks, ", ".join(filter(None, [title, note]))


def _mixtures(run: Run, can_mix: bool) -> list[str]:
    """What a run with species can show besides its stored fields."""
    species = run.attributes["case"].get("species", ())
    if not (species and run.fields and {"rho", *species} <= {*run.fields[0].data_vars}):
        return []
    return [MIXED, SHARES] * can_mix + [SHARE + name for name in species]


def survey(tracks: list[Track], times: Array, log: bool | None) -> tuple[bool, Span, list[Span]]:
    """Whether to use a log scale, and the range of values and of space that hold every frame."""
    ranges, domains, peaks = [], [], []
    is_density = tracks[0].is_density
    for track in tracks:
        for index in sorted(set(map(track.latest, times))):
            edges, values = track.frame(index)
            ranges.append((np.fmin.reduce(values, None), np.fmax.reduce(values, None)))
            domains.append([along[[0, -1]] for along in edges])
            peaks.append(
                peak_window(edges, values) if is_density and not track.is_a_vessel else domains[-1]
            )
            for name in track.species[:FEW] if track.is_mixed else ():
                peaks.append(peak_window(*track.frame(index, name)))
    values = np.nan_to_num(ranges)  # a share has no value in an empty vessel
    if log is None:
        log = is_density and bool(values[:, 1].max() > 100 * values[:, 1].min() > 0)
    low, top = value_range(values, log)
    if log:  # down to a thousandth of the lowest peak, however high the highest is
        lowest_peak = values[values[:, 1] > 0, 1].min()
        low = max(values.min() / 2, lowest_peak / 1e3)
    domain, covered = (
        np.c_[np.min(found, axis=0)[:, 0], np.max(found, axis=0)[:, 1]]
        for found in (np.array(domains), np.array(peaks))
    )
    return log, (low, top), fitted(list(domain), [(a, b) for a, b in covered])
