"""One pass over f for any model and vessel, as a pipeline of compiled loops.

Each formula is worked out as a table over velocities, at each kind of site. Only the few rows of a
table that the pass has reached exist at any time.

In a mask, each site has an open share, and what flows out of a centre or a corner is weighed by
the shares of the faces round it. The differences then stay adjoint to one another, so the rim
makes no energy. See `rim` for how it reflects.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ...case.formula import name
from ...case.grid import Side
from ...compute.arrays import Array
from ...compute.stencil import Pipeline, lazy, scratch, stored
from ...compute.team import Piece
from ...fields import Nodes, Senses, all_sites
from ...fields.compiled_tape import CompiledTape
from ...fields.plane_sites import PlaneSites
from ...fields.tape import constant
from ...model import ZERO
from ..population import Population
from .open_sides import Reservoirs
from .parts import Parts
from .relaxation import Motion, relaxed
from .rim import Rim
from .turning import Turning
from .velocities import ACROSS_X, ACROSS_Y, CENTER, CORNER

_KINDS = (False, False), (True, False), (False, True), (True, True)  # of site, for each parity


class Tabled:
    halo = 6  # each stage that crosses a face, each gradient and each jump spoils a little of it
    cost = 8.0  # nanoseconds for each value of f

    def __init__(self, population: Population, parts: Parts) -> None:
        self.patch, self.model, self.shares = population.patch, population.model, parts.shares
        model, quadrant, self.tape = self.model, parts.quadrant, CompiledTape()
        trees = (
            model.bias,
            model.tumbling,
            model.rate,
            model.growth,
            model.departures,
            model.supply,
            name(model.name),
        )
        self.senses = Senses(population.fields, trees, Nodes.of(model, self.patch.mesh))
        sites = (
            PlaneSites(self.senses, self.tape, all_sites(self.senses, kind)) for kind in _KINDS
        )
        self.turning = [Turning.at(each, quadrant) for each in sites]
        self.reservoirs, self.rim = (
            Reservoirs(population.fields),
            Rim(parts) if self.shares else None,
        )
        self.velocity = [
            constant(np.outer(c, quadrant.speeds)[..., None, None])
            for c in (quadrant.cos, quadrant.sin)
        ]
        self.weights, self.equilibrium = (
            constant(x[:, None, None]) for x in (quadrant.weights, quadrant.equilibrium)
        )
        self.lengths = np.zeros((2, 1, 1))  # behind and ahead
        # At the faces: the flux, the drift and D, along x and along y.
        self.faces = lazy(np.empty((3, 2, *np.add(self.patch.held, 1))))
        self.survey = np.empty((3, *self.patch.shape))  # λ, -|g| and a
        self.f: list[Any] = []
        self.pipelines: dict[tuple[bool, ...], Pipeline] = {}

    def sweep(self, f: Array, behind: float, ahead: float) -> Motion:
        self.senses.tape.play()
        self.tape.play()
        self.reservoirs.update(float(self.senses.fields.time))
        parts, faces = np.moveaxis(f, 0, -2), np.zeros(self.faces.shape)
        self.f = self.f or [lazy(part) for part in parts]
        self.lengths[:, 0, 0] = behind, ahead
        arrays = {view.buffer: part for view, part in zip(self.f, parts, strict=True)}
        if self.rim and behind:
            self._pipeline(catches_up=True, crosses=False, goes_on=False).run(arrays)
            self.rim.reflect(f)
            self.patch.exchange(f)
        pipeline = self._pipeline(behind > 0 and not self.rim, True, ahead > 0)
        pipeline.run(arrays | {self.faces.buffer: faces})
        flux, drift, diffusivity = (self.patch.own_faces(tuple(pair)) for pair in faces)
        return Motion(flux, drift, diffusivity, *((np.inf,) if ahead else self._surveyed()))

    def _pipeline(self, catches_up: bool, crosses: bool, goes_on: bool) -> Pipeline:
        """The order reads the same backward, since tumbling ties each parity to all the others."""
        if (kind := (catches_up, crosses, goes_on)) in self.pipelines:
            return self.pipelines[kind]
        pipeline, (behind, ahead) = (
            self.pipelines.setdefault(kind, Pipeline()),
            map(lazy, self.lengths),
        )
        span, tumbles = behind + ahead, self.model.tumbling != ZERO
        if catches_up:
            self._advance_centres(pipeline, behind, foresees=False)
            self._advance(pipeline, CORNER, behind)
        if not crosses:
            return pipeline
        if tumbles:
            self._advance(pipeline, ACROSS_X, span / 2)
        self._advance(pipeline, ACROSS_Y, span, sums=True)
        self._advance(pipeline, ACROSS_X, span / 2 if tumbles else span, sums=True)
        if goes_on:
            self._advance(pipeline, CORNER, ahead)
            self._advance_centres(pipeline, ahead, foresees=True)
        else:
            self._survey(pipeline)
        if not goes_on or self.model.name in self.model.vessel.conditions:
            self._report_limit(pipeline)
        return pipeline

    def _advance(self, pipeline: Pipeline, part: int, length: Any, sums: bool = False) -> None:
        """A parity at the faces or the corners. If it `sums`, also its flux."""
        for box, sides in self._regions(part):
            new = self._if_open(part, box, self._updated(part, box, sides, length)[0], 0.0)
            assignments = [(self.f[part][..., *box], new)]
            if sums:
                flux, weights = (
                    self.faces[0, part >> 1][box],
                    self.weights * self.velocity[part >> 1],
                )
                carried = constant(weights / self.model.eps) * new
                carried = carried * constant(self.shares[part][box]) if self.shares else carried
                assignments.append((flux, flux + carried))
            pipeline.assign(*assignments)

    def _advance_centres(self, pipeline: Pipeline, length: Any, foresees: bool) -> None:
        """The cells that have tumbled then take up F, as many as make ⟨f⟩ = ρ.

        If the stage `foresees`, that is the ρ which flux and growth will have made by its end.
        """
        turning, box = self.turning[CENTER], self.turning[CENTER].box
        u, (new, gain, push) = self.f[CENTER][..., *box], self._updated(CENTER, box, [], length)
        missing, room, gains = scratch(u.shape[2:]), scratch(u.shape[2:]), scratch(u.shape)
        wanted, taken, gain = turning.density, new, gain * self.equilibrium
        if foresees:
            wanted = wanted + length * (turning.net_growth * wanted + turning.source)
            taken = new + length * (1 / self.model.eps) * push
        pipeline.assign((missing, wanted), (room, 0.0))
        sums = (missing, missing - self.weights * taken), (room, room + self.weights * gain)
        pipeline.assign((u, new), (gains, gain), *sums)
        pipeline.assign((u, self._if_open(CENTER, box, u + gains * stored(missing / room), 0.0)))

    def _updated(
        self, part: int, box: Piece, sides: list[Side], length: Any
    ) -> tuple[Any, Any, Any]:
        """A parity after a time, with s = λε(bρ - af) and σ = λ(1 + εa + ε⟨b⟩) - ε² g.

        Also the factor on s in that, and v·∇ of the parities beside it.
        """
        turning, eps = self.turning[part].part(box), self.model.eps
        push = self._push(part, box, 0) + self._push(part, box, 1)
        source = turning.bias[part] * turning.density if turning.bias else lazy(0.0)
        for parity, tumbling in enumerate(turning.tumbling[1:], 1):
            around = [self.f[part ^ parity][..., *near] for near in self._round(part, box, parity)]
            total = sum(around[1:], around[0])
            if parity == part != CORNER:
                total = total - turning.lean * (around[1] - around[0])
            source = source - tumbling * total / len(around)
        turns = sum(turning.tumbling[:1], turning.mean_bias)
        sigma = turning.rate * (1 + eps * turns) - eps * eps * turning.net_growth
        old, leaving = self.f[part][..., *box], lazy(0.0)
        for side in sides:  # across the half cell, with r = value·F ∓ j on the side itself
            axis: Any = side.axis
            over_half = constant(
                self.velocity[axis] * 2 / self.patch.spans[axis].widths[-side.upper]
            )
            inside = self.f[part ^ 1 << axis][..., *self._round(part, box, 1 << axis)[0]]
            entering = (
                0.0 if part == CORNER else self.equilibrium * lazy(self.reservoirs.values[side])
            )
            push = push + over_half * (entering - inside if side.upper else inside - entering)
            leaving = leaving + constant(eps * over_half)
        kept, gain = relaxed(sigma, length * (1 / eps**2))
        new = kept * old + gain * eps * (turning.rate * source - push)
        if sides:  # j leaves within a step, so it is centred in time, unless it tumbles as quickly
            new = (new - gain * leaving * kept / 2 * old) / (1 + gain * leaving * (1 - kept / 2))
        return new, gain, push

    def _push(self, part: int, box: Piece, axis: int) -> Any:
        """v ∂ along an axis, of the parity whose sites lie on either side."""
        other, span, is_odd = part ^ 1 << axis, self.patch.spans[axis], part >> axis & 1
        boxes = self._round(part, box, 1 << axis)
        low, high = (self.f[other][..., *near] for near in boxes)
        over_distances = self.patch.along(
            axis, 1 / (span.gaps if is_odd else span.widths)[box[axis]]
        )
        if self.shares and part in (CENTER, CORNER):
            low, high = (
                x * constant(self.shares[other][near])
                for x, near in zip((low, high), boxes, strict=True)
            )
            over_distances = constant(over_distances / (self.shares[part][box] + 1e-100))
        return (high - low) * self.velocity[axis] * over_distances

    def _round(self, part: int, box: Piece, parity: int) -> list[Piece]:
        """The sites round those of a part, of the part that differs from it by a parity.

        Beyond a side lies the mirror image of the cell inside.
        """
        sides = []
        for axis, (sites, cells) in enumerate(zip(box, self.patch.held, strict=True)):
            odd, count = part >> axis & 1, sites.stop - sites.start
            firsts = [sites.start]
            if parity >> axis & 1:
                firsts = [max(sites.start - odd, 0), min(sites.start + 1 - odd, cells - odd)]
            sides.append([slice(first, first + count) for first in firsts])
        return list(product(*sides))

    def _regions(self, part: int) -> Iterator[tuple[Piece, list[Side]]]:
        """The boxes of sites that a sweep updates, each with the reservoirs that it lies on."""
        choices = []
        for axis, cells in enumerate(self.patch.held):
            odd = part >> axis & 1
            sides = [side for side in self.reservoirs.values if odd and side.axis == axis]
            ends = [(slice(cells * side.upper, cells * side.upper + 1), [side]) for side in sides]
            choices.append([(slice(odd, cells), []), *ends])
        for (x, on_x), (y, on_y) in product(*choices):
            yield (x, y), on_x + on_y

    def _if_open(self, part: int, box: Piece, values: Any, otherwise: float) -> Any:
        return np.where(lazy(self.shares[part][box]), values, otherwise) if self.shares else values

    def _report_limit(self, pipeline: Pipeline) -> None:
        for axis, part in enumerate((ACROSS_X, ACROSS_Y)):
            turning, box = self.turning[part], self.turning[part].box
            drift = (
                turning.drift * (turning.rate / turning.forgetting)
                if self.model.becomes
                else turning.drift
            )
            pipeline.assign(
                (self.faces[1, axis][box], self._if_open(part, box, drift, 0.0)),
                (
                    self.faces[2, axis][box],
                    self._if_open(part, box, self.model.spread / turning.forgetting, 1.0),
                ),
            )

    def _survey(self, pipeline: Pipeline) -> None:
        """What the choice of the next step needs to know."""
        own, survey = self.patch.own, lazy(self.survey)
        turning, least = self.turning[CENTER].part(own), survey[2]
        pipeline.assign(
            (survey[0], self._if_open(CENTER, own, turning.forgetting, np.inf)),
            (survey[1], self._if_open(CENTER, own, -abs(turning.growth), 0.0)),
            (least, np.inf),
        )
        pipeline.assign(
            (least, np.minimum(least, self._if_open(CENTER, own, turning.least_tumbling, 0.0)))
        )

    def _surveyed(self) -> tuple[float, float, Any]:
        """The least λ, the greatest |g|, and the least 1 + εa with its place, in the own cells."""
        rate, growth, tumbling = self.survey
        cell = np.unravel_index(tumbling.argmin(), tumbling.shape)
        place = (float(x.ravel()[i]) for x, i in zip(self.patch.places.values(), cell, strict=True))
        least = float(1 + self.model.eps * tumbling[cell])
        return float(rate.min()), float(-growth.min()), (least, *place)
