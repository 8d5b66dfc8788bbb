"""The few numbers that the time loop needs of the fields, found where they live."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..compute.kernels import Array, bounds, largest_step
from ..compute.team import Piece, whole
from ..geometry import End, Mesh, Peak
from ..model import Model
from .patch import Patch, centered

TRACE_SHARE = 1e-12  # of max ρ: the shape of a rarer species may be only what round-off has left


class Range(NamedTuple):
    """Of one field. The ends are NaN unless all its values are finite."""

    low: float
    high: float
    jump: float  # the largest difference between neighbours


class Survey(NamedTuple):
    ranges: dict[str, Range]  # of ρ, and of each chemical and species
    steepest: float  # the largest |∇S|
    at_walls: float  # the largest ρ in a cell beside a wall
    mass: float
    negative_mass: float  # of the cells in which ρ < 0
    second_moment: float
    masses: dict[str, float]  # of each species
    peaks: dict[str, list[Peak]]  # of each population
    features: list[Peak]  # what a graded mesh must resolve: the peaks, and perhaps fronts

    def present(self, model: Model) -> list[str]:
        """The populations whose shapes count."""
        least = TRACE_SHARE * self.ranges["rho"].high
        return [word for word in model.named if word == "rho" or self.ranges[word].high > least]


def survey_whole(model: Model, mesh: Mesh, fields: Mapping[str, Array], steepest: float) -> Survey:
    """From ρ, the chemicals and the species, in one block that has all their cells."""
    amounts = {word: fields[word] for word in model.case.cell_fields}
    found = _sums(mesh, whole(mesh.shape), fields, fields.values(), amounts, steepest)
    for word in found.present(model) if math.isfinite(found.mass) else ():
        found.peaks[word] = peaks = mesh.peaks(fields[word])
        found.features.extend(
            mesh.features(fields[word], True) if _follows_fronts(model) else peaks
        )
    return found


class Surveyor:
    """The same in the plane, by all blocks together."""

    def __init__(self, model: Model, patch: Patch) -> None:
        self.model, self.words = model, ["rho", *model.chemicals, *model.case.species]
        self.patch = patch.with_depth(1)
        # A cell with a closed face is no one's neighbour, since a wall may be thinner than it.
        self.is_walled: Any = False
        for axis in patch.axes if patch.mask else ():
            self.is_walled |= centered(1.0 * (patch.apertures(axis) == 0), axis) > 0
        self.around = np.empty((len(self.words), *np.add(patch.shape, 2)))

    def take(self, values: Array, steepest: float) -> Survey:
        """From the rows of `Fields`."""
        from ..geometry.plane_peaks import Share, find_fronts, find_summits

        patch, around, mesh = self.patch, self.around, self.patch.mesh
        own = dict(zip(self.words, values, strict=False))
        around[:, 1:-1, 1:-1] = values[: len(around)]
        if patch.mask:
            np.copyto(around[:, 1:-1, 1:-1], np.nan, where=self.is_walled)
        x, y = (
            slice(1 - own.start, 1 - own.start + n)
            for own, n in zip(patch.own, patch.held, strict=True)
        )
        patch.exchange(around.swapaxes(0, 1)[x, :, y])
        for axis, span in enumerate(patch.spans, 1):
            lines = around.swapaxes(0, axis)
            for inward, neighbour in zip((lines, lines[::-1]), span.neighbours, strict=True):
                if neighbour is None:
                    inward[0] = inward[1]
        amounts = {word: patch.amounts(own[word]) for word in self.model.case.cell_fields}
        found = _sums(mesh, patch.box, own, around, amounts, steepest)
        found = patch.team.reduce(found, _pooled)._replace(peaks={}, features=[])
        for word in found.present(self.model) if math.isfinite(found.mass) else ():
            density = Share(around[self.words.index(word)], patch.box, patch.team)
            peaks = find_summits(mesh.intervals, density, found.masses.get(word, found.mass))
            fronts = find_fronts(mesh.intervals, density) if _follows_fronts(self.model) else []
            found.peaks[word] = peaks
            found.features.extend(peaks + fronts)
        return found


def _follows_fronts(model: Model) -> bool:
    return model.forms_fronts and model.case.grid.refine == "graded"


def _sums(
    mesh: Mesh,
    box: Piece,
    fields: Mapping[str, Array],
    around: Iterable[Array],
    amounts: Mapping[str, Array],
    steepest: float,
) -> Survey:
    """Over a box. `around` has each of the fields again, with any neighbours beyond the box.

    The `amounts` are ρ and the species, for each unit of a whole cell's volume.
    """
    density = amounts["rho"]
    ranges = {
        word: Range(*bounds(field.ravel()), largest_step(more.ravel(), more.shape[-1]))
        for (word, field), more in zip(fields.items(), around, strict=True)
    }
    pairs = list(zip(mesh.intervals, box, strict=True))
    volumes, at_walls, second_moment = [axis.volumes[side] for axis, side in pairs], 0.0, 0.0
    for number, (axis, side) in enumerate(pairs):
        weights = volumes.copy()
        weights[number] = volumes[number] * axis.centers[side] ** 2
        second_moment += mesh.integrate(density, weights)
        for end, index, reaches in zip(
            axis.ends, (0, -1), (side.start == 0, side.stop == axis.cells), strict=True
        ):
            if reaches and end is End.WALL:
                at_walls = max(at_walls, float(density.take(index, number).max()))
    negative = mesh.integrate(np.minimum(density, 0), volumes) if ranges["rho"].low < 0 else 0.0
    masses = {word: mesh.integrate(values, volumes) for word, values in amounts.items()}
    mass = masses.pop("rho")
    return Survey(ranges, steepest, at_walls, mass, -negative, second_moment, masses, {}, [])


def _pooled(one: Survey, other: Survey) -> Survey:
    ranges = {
        word: Range(_most(-a.low, -b.low, -1), _most(a.high, b.high), _most(a.jump, b.jump))
        for (word, a), b in zip(one.ranges.items(), other.ranges.values(), strict=True)
    }
    most = _most(one.steepest, other.steepest), _most(one.at_walls, other.at_walls)
    sums = (a + b for a, b in zip(one[3:6], other[3:6], strict=True))
    masses = {word: mass + other.masses[word] for word, mass in one.masses.items()}
    return Survey(ranges, *most, *sums, masses, {}, [])  # type: ignore[call-arg, arg-type]


def _most(a: float, b: float, sign: int = 1) -> float:
    """NaN counts as the greatest."""
    return sign * (a if a > b or math.isnan(a) else b)
