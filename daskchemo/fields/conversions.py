"""Cells that turn from one species into another: the rates, and implicit steps of that."""

import heapq
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..compute.kernels import Array, kernel, largest
from ..model import leaves
from ..stepping import StepFailed
from .compartments import Compartments
from .compiled_tape import tape_for
from .drift_diffusion import DriftDiffusion
from .faults import diagnose
from .tridiagonal import Lines, Tridiagonal
from .values import Fields, InCells

_BAND = 2**18  # values, in the matrix of the cells that are solved at once
_ROUND_OFF = 1e-16
_MOST_ITERATIONS, _SOLVE_ERROR = 30, 1e-3  # the second is a share of the tolerance


class Conversions:
    """Each link leads from a species to one that it becomes. Densities are over (species, *cells).

    Every method is called by all blocks together.
    """

    def __init__(self, fields: Fields) -> None:
        model, self.fields, self.tape = fields.model, fields, tape_for(fields.patch)
        places, cells = {word: k for k, word in enumerate(model.named)}, InCells(fields, self.tape)
        trees = {
            (places[one.name], places[other]): tree
            for one in model.populations
            for other, tree in one.becomes.items()
        }
        self.links = np.array(list(trees), np.int64).reshape(-1, 2)  # from, and to
        self.rates = np.empty((len(trees), *fields.patch.shape))
        for rates, tree in zip(self.rates, trees.values(), strict=True):
            if tree.operation == "number":
                rates[:] = tree.parts[0]
            else:
                self.tape.put(rates, cells.field(tree))
        self.is_linear = places.keys().isdisjoint(x.parts[0] for x in leaves(*trees.values()))

    def update(self) -> None:
        """The rates for the present fields."""
        self.tape.play()
        if self.tape.calls and not self.fields.patch.team.bounds(self.rates)[0] >= 0:
            raise diagnose(self.fields)

    def relax(self, densities: Array, dt: float) -> None:
        """An implicit Euler step in each cell by itself, in place."""
        count, reach = len(densities), int(abs(np.diff(self.links)).max(initial=0))
        flat = densities.reshape(count, -1)
        rates = self.rates.reshape(-1, flat.shape[1])
        step = max(1, _BAND // (count * (2 * reach + 1)))
        for first in range(0, flat.shape[1] if reach else 0, step):
            some = flat[:, first : first + step]
            starts, matrix = np.arange(0, some.size, count), Compartments(np.ones(some.size), reach)
            origins, targets = starts + self.links.T[..., None]
            matrix.link(origins, targets, dt * rates[:, first : first + step])
            some[:] = matrix.solve(some.T.flatten()).reshape(-1, count).T

    def settle(self, dt: float, tolerance: float) -> None:
        """The same for the fields' own species, with the rates of the densities that it ends with.

        That is a fixed point, which each cell finds by the secant method.
        """
        fields, last = self.fields, None
        known = (densities := fields.values[fields.densities]).copy()
        for _ in range(_MOST_ITERATIONS):
            self.update()
            self.relax(image := known.copy(), dt)
            residual = image - densities
            densities[:] = image
            if self.is_linear:
                return
            sizes = abs(fields.patch.team.ranges(image)).max(axis=0)
            if (abs(fields.patch.team.ranges(residual)) <= _SOLVE_ERROR * tolerance * sizes).all():
                return
            if last:
                change = residual - last[0]
                factor = (residual * change).sum(axis=0) / ((change * change).sum(axis=0) + 1e-300)
                densities -= factor * (image - last[1])
            last = residual, image
        raise StepFailed("the species that cells turn into did not settle")

    def shifted(
        self, fluxes: Sequence[DriftDiffusion], diagonals: Array
    ) -> Callable[[Array], Array]:
        """On one axis, what solves diagonal·ρ + div(flux) + departures - arrivals = source.

        With the arrivals taken from the iterate before, each species is one tridiagonal system.
        That is repeated to round-off if it costs less than solving all of them at once.
        """
        (axis,), count = self.fields.patch.mesh.intervals, len(fluxes)
        rightward, leftward = np.stack([flux.conductances[0] for flux in fluxes], axis=-1)
        lines, leaving = Lines.between(axis.volumes, rightward, leftward), self._leaving()
        contraction = largest((leaving / (leaving + np.maximum(diagonals, 0))).ravel())
        if not contraction < _ROUND_OFF ** (1 / (4 + 2 * count)):
            return self._at_once(lines, diagonals, axis.periodic)
        matrix = Tridiagonal(lines, np.ascontiguousarray((diagonals + leaving).T), axis.periodic)

        def solve(source: Array) -> Array:
            found = matrix.solve(source.T.copy())
            for _ in range(int(math.log(_ROUND_OFF, contraction)) if contraction else 0):
                _add_arrivals(self.links, self.rates, found, fed := source.T.copy())
                found = matrix.solve(fed)
            return np.ascontiguousarray(found.T)

        return solve

    def staying(self, densities: Array, dt: float) -> Array:
        """For each species, the share of its height that has not left it after an Euler step."""
        sizes, leaving = abs(densities.reshape(len(densities), -1)) + 1e-200, self._leaving()
        most = np.concatenate([sizes, sizes / (1 + dt * leaving)]).max(axis=1)
        before, after = np.reshape(self.fields.patch.team.largest(*most), (2, -1))
        return after / before  # type: ignore[no-any-return]

    def heading(self, densities: Array, time: float, *amounts: Array) -> list[Array]:
        """The scale that each species may reach by switching, against which its error is judged.

        Each of the `amounts` has a number for each species, such as its largest density. That is
        raised to the most that can reach it from another, along any chain of links.

        Within a `time` a link passes on k·time of its origin, or k/K if cells leave its target at
        the rate K, but never more than all.
        """
        mean = []
        for (origin, _), rates in zip(self.links.tolist(), self.rates, strict=True):
            flat = densities[origin].ravel()
            mean += [largest(rates.ravel() * flat), largest(flat), largest(rates.ravel())]
        most = np.reshape(self.fields.patch.team.largest(*mean), (-1, 3))
        rates = np.divide(most[:, 0], most[:, 1], out=most[:, 2], where=most[:, 1] > 0)
        leaving = np.bincount(self.links[:, 0], rates, len(densities))
        shares = np.minimum(1.0, rates / (leaving[self.links[:, 1]] + 1 / time))
        onward: list[list[tuple[int, float]]] = [[] for _ in densities]
        for (origin, target), share in zip(self.links.tolist(), shares.tolist(), strict=True):
            onward[origin].append((target, share))
        return [_handed_on(onward, own.tolist()) for own in amounts]

    def _leaving(self) -> Array:
        """The sum of each species' rates, over (species, cell)."""
        sums = np.zeros((len(self.fields.model.populations), self.fields.density.size))
        _sum_by_origin(self.links, self.rates.reshape(-1, sums.shape[1]), sums)
        return sums

    def _at_once(self, lines: Lines, diagonals: Array, periodic: bool) -> Callable[[Array], Array]:
        """On a ring, cells are numbered from both ends in turn, which keeps the band narrow."""
        (count, cells), volumes = diagonals.shape, lines.volumes
        order = np.arange(cells)
        if periodic:
            order = np.minimum(2 * order, 2 * (cells - order) - 1)
        places = np.arange(count)[:, None] + count * order

        def in_order(values: Array) -> Array:
            flat = np.empty(values.size)
            flat[places] = values * volumes
            return flat

        matrix = Compartments(in_order(diagonals), count * (1 + periodic))
        matrix.link(places[self.links[:, 0]], places[self.links[:, 1]], self.rates * volumes)
        lower, upper = (
            places[:, : cells - 1 + periodic],
            np.roll(places, -1, 1)[:, : cells - 1 + periodic],
        )
        matrix.link(lower, upper, lines.rightward[: lower.shape[1]].T)
        matrix.link(upper, lower, np.roll(lines.leftward, -1, 0)[: lower.shape[1]].T)
        return lambda source: matrix.solve(in_order(source))[places]


def _handed_on(onward: list[list[tuple[int, float]]], amounts: list[float]) -> Array:
    """The most that reaches each species along any path, by Dijkstra's method."""
    waiting = [(-amount, k) for k, amount in enumerate(amounts)]
    heapq.heapify(waiting)
    while waiting:
        origin = heapq.heappop(waiting)[1]
        for target, share in onward[origin]:
            if (amount := share * amounts[origin]) > amounts[target]:
                amounts[target] = amount
                heapq.heappush(waiting, (-amount, target))
    return np.array(amounts)


@kernel
def _sum_by_origin(links: Any, rates: Array, sums: Array) -> None:
    for link in range(len(links)):
        for cell in range(rates.shape[1]):
            sums[links[link, 0], cell] += rates[link, cell]


@kernel
def _add_arrivals(links: Any, rates: Array, densities: Array, source: Array) -> None:
    """The last two are over (cell, species)."""
    for cell in range(len(source)):
        for link in range(len(links)):
            source[cell, links[link, 1]] += rates[link, cell] * densities[cell, links[link, 0]]
