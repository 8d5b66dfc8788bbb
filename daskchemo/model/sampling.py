"""From each form of initial data to a function that gives its cell averages on any mesh."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..case import Case
from ..case.files import Request, field_of, read_field
from ..case.formula import name
from ..case.spelling import nearest
from ..case.values import names_a_file
from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import Mesh, geometry_of
from .algebra import ZERO
from .evaluation import Values, evaluator
from .matrices import field_sampler, onto_velocities
from .means import Averaging, means_in
from .noise import Noise
from .outline import cut_cells, outline_of
from .physics import Model
from .terms import Term, fault, tree_of

Sampler = Callable[[Any], Array]  # from a mesh to the averages of a field, or of f with cells first
_LATTICE = (np.arange(48) + 0.5) / 48  # across a cell, for a mean over its open part


def density_sampler(model: Model, given: Any) -> tuple[str, Sampler]:
    """What to call the initial ρ or f in a message, and its sampler."""
    initial, places = model.case.initial, geometry_of(model.case).axes
    if given is not None:
        return "initial", _given(model, given, places)
    if initial.file is not None:
        field = read_field(
            Request(Path(initial.file), "initial.file", places, masked=model.case.domain.masked)
        )
        sampler = field_sampler(onto_velocities(field, model.velocities), signed=False)
        return f"initial.file = '{initial.file}'", sampler
    if initial.density is not None:
        return str(term := model.terms["initial.density"]), _formula(model.case, term)

    return "initial.peaks", partial(_peaks, model.case)


def species_sampler(model: Model, given: Any) -> tuple[str, Sampler]:
    """The same for one species. `given` is a frame, or maps names to functions or DataArrays.

    A species that it lacks keeps its own `initial`.
    """
    case, word, places = model.case, model.name, geometry_of(model.case).axes
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            f"initial is a {type(given).__name__}, which does not say which species those cells "
            f"are; use a frame, or a dict such as {{{word!r}: …}}"
        )
    if given is not None and not hasattr(given, "data_vars"):
        if unknown := [key for key in given if key not in case.species]:
            raise InputError(
                f"initial has the key {unknown[0]!r}, which is not a species; did you mean "
                f"{nearest(str(unknown[0]), list(case.species))}?"
            )
        if word in given:
            return f"initial[{word!r}]", _given(model, given[word], places)
    elif given is not None and any(x in given for y in case.species for x in (y, f"f_{y}")):
        if word in given or f"f_{word}" in given:
            return f"initial[{word!r}]", _given(model, given, places)
    elif given is not None:
        raise InputError(f"initial is a frame with none of the species; add one, such as {word}")
    key, stated = model.key("initial"), case.species[word].initial
    if names_a_file(stated):
        field = read_field(Request(Path(stated), key, places, masked=case.domain.masked))
        return f"{key} = '{stated}'", field_sampler(onto_velocities(field, model.velocities), False)
    term = model.terms.get(key, Term(key, 0, ZERO))
    return str(term), _formula(model.whole.case, term)


def _peaks(case: Case, mesh: Mesh) -> Array:
    domain, width = case.domain, max(axis.widths.max() for axis in mesh.intervals)
    every = case.initial.peaks or ()
    narrow = [peak for peak in every if mesh.even and peak.sharpness * width**2 > 1]

    def wide(*place: Array) -> Any:
        total: Any = 0.0
        for peak in (peak for peak in every if peak not in narrow):
            offsets = [x - c for x, c in zip(place, np.atleast_1d(peak.center), strict=True)]
            for axis, period in enumerate(domain.lengths):
                if domain.periodic[axis]:  # the shorter way round
                    offsets[axis] = offsets[axis] - period * np.round(offsets[axis] / period)
            total += peak.weight * np.exp(-peak.sharpness * sum(x**2 for x in offsets))
        return total

    found, averaging = mesh.averages(wide), Averaging(domain, 0.0)
    for peak in narrow:  # it may fall between Gauss points
        factors: list[Any] = [peak.weight]
        for k, (axis, center) in enumerate(zip(domain.axes, np.ravel(peak.center), strict=True)):
            offset, period = f"({axis} - ({float(center)!r}))", domain.lengths[k]
            if domain.periodic[k]:
                offset = f"(mod({offset} + {period / 2!r}, {period!r}) - {period / 2!r})"
            tree = tree_of(case, f"exp(-{peak.sharpness!r}*{offset}^2)")
            factors.append(averaging.quadrature(tree).in_cells(mesh))
        found += math.prod(factors)
    return found


def chemical_sampler(model: Model, name: str, given: Any) -> Sampler:
    """From its `initial`, unless `given` is a frame that holds the chemical."""
    places, stated = geometry_of(model.case).axes, model.case.chemicals[name].initial
    key = f"chemicals.{name}.initial"
    if name in getattr(given, "data_vars", ()):
        given = _filled(model, given)
        return field_sampler(field_of(given[name], given, places, []), signed=True)
    if names_a_file(stated):
        request = Request(Path(stated), key, places, True, masked=model.case.domain.masked)
        return field_sampler(read_field(request), signed=True)
    return _formula(model.case, model.terms[key])


def _given(model: Model, given: Any, places: tuple[str, ...]) -> Sampler:
    axes, frame, given = model.velocities.coordinates, {}, _filled(model, given)
    if hasattr(given, "data_vars"):
        frame, given = given, _from_frame(model, given)
    if hasattr(given, "dims"):
        field = field_of(given, frame, places, list(axes))
        return field_sampler(onto_velocities(field, model.velocities), signed=False)
    if not callable(given):
        kind = type(given).__name__
        raise InputError(f"initial is a {kind}; use a function or a DataArray, or a frame")
    count = _arguments(given) or len(places)
    if count not in (len(places), len(places) + len(axes)):
        forms = f"ρ({', '.join(places)}) or f({', '.join([*places, *axes])})"
        raise InputError(f"initial takes {count} arguments; use {forms}")

    def sample(mesh: Mesh) -> Array:
        try:
            return mesh.averages(given, list(axes.values()) if count > len(places) else [])
        except (TypeError, ValueError) as error:
            raise InputError(
                f"initial failed on arrays of positions ({error}); write it with NumPy "
                "operations that give one real value for each position"
            ) from error

    return sample


def _filled(model: Model, given: Any) -> Any:
    """A frame of a run with a mask is NaN outside it."""
    return given.fillna(0.0) if model.case.domain.masked and hasattr(given, "fillna") else given


def _from_frame(model: Model, frame: Any) -> Any:
    """A frame stands for the whole state, so a kinetic one must hold f."""
    word = model.name
    if word == "rho" and "f" in frame:
        return frame["f"]
    if f"f_{word}" in frame:
        f, axes = frame[f"f_{word}"], model.velocities.coordinates
        return f.rename({own: axis for axis in axes if (own := f"{axis}_{word}") in f.dims})
    was_kinetic = frame.attrs.get("case", {}).get("model", {}).get("eps", 0) > 0
    if word not in frame or (was_kinetic and model.is_kinetic):
        density = "frame.rho" if word == "rho" else f"{{{word!r}: frame.{word}, …}}"
        raise InputError(
            'initial is a frame with no f. Store it with output.f = "last", or go on with '
            f"resume=True and a later time.end; or pass {density} to start again from f = ρF"
        )
    return frame[word]


def _formula(case: Case, term: Term) -> Sampler:
    """It need have no value outside a mask. A cut cell takes that at its centroid."""
    return partial(_sampled, case, term, Noise(case, term))


def _sampled(case: Case, term: Term, noise: Noise, mesh: Mesh) -> Array:
    outline, tree = outline_of(case), Averaging(case.domain, 0.0).of(term.tree)
    means = {name(mean): mean.quadrature.in_cells(mesh) for mean in means_in(tree)}

    def at(*place: Array) -> Any:
        if outline is None:
            return checked(*place)
        inside, found = outline.contains(*place), np.zeros(np.broadcast(*place).shape)
        found[inside] = checked(*(x[inside] for x in np.broadcast_arrays(*place)))
        return found

    def checked(*place: Array) -> Any:
        places = dict(zip(case.domain.axes, place, strict=True))
        values = Values(Values.named(places) | noise.at(*place))
        if cause := fault([term], values, places, 0.0):
            raise InputError(cause)
        for leaf, in_cells in means.items():
            pairs = zip(mesh.intervals, place, strict=True)
            cells = tuple(axis.edges[1:-1].searchsorted(x) for axis, x in pairs)
            values[leaf] = np.broadcast_to(in_cells, mesh.shape)[cells]
        with np.errstate(all="ignore"):
            return evaluator(tree)(values)

    found = noise.averages(mesh, at)
    if outline is not None and (cells := cut_cells(case, mesh)):
        x, y = cells.centroids[:, *cells.rim.cells]
        found[*cells.rim.cells] = at(x, y)
        hollow = cells.rim.cells[:, ~outline.contains(x, y)]  # such a piece lacks its centroid
        x, y = (
            axis.edges[index, None, None] + axis.widths[index, None, None] * offsets
            for axis, index, offsets in zip(
                mesh.intervals, hollow, np.ix_(_LATTICE, _LATTICE), strict=True
            )
        )
        points = outline.contains(x, y).sum(axis=(1, 2))
        found[*hollow] = at(x, y).sum(axis=(1, 2)) / np.maximum(points, 1)
    return found


def _arguments(function: Callable[..., Any]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # NumPy's own functions have no signature
        return 0
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty for p in positional)
