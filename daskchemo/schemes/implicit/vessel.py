"""The implicit kinetic scheme on one axis, where cells cross a side or a flow carries them."""

from typing import Any

import numpy as np

from ...compute.kernels import LANES, Array, entry, kernel, load, store
from ...fields import Crossing
from ...geometry import Interval, cubic_weights
from ...model.initial import Start
from .entering import SIDE_EVEN, SIDE_ODD, Entering, entering
from .kinetic import EVEN, ODD, ImplicitKinetic
from .line import ImplicitLine
from .radial import ImplicitRadial
from .skyline import Skyline
from .terms import Terms
from .turning import Speeds
from .vessel_matrix import Opening, VesselMatrix

_PINNED_CELLS = 6  # from a wall, that lean fully upwind; as many more lean less and less


class InVessel(ImplicitKinetic):
    """Each speed is one sparse system, that of `VesselMatrix`, in any of the three geometries.

    With several modes it is factorised once a step, and each pass removes the defect of the f
    before it.
    """

    factorised = False

    @property
    def shape(self) -> tuple[int, ...]:
        cells, *others = super().shape
        return cells + 2 * (not self.mesh.periodic), *others

    @property
    def cost(self) -> float:
        return super().cost * (2 + self.directions.modes / 8)

    def prepare(self) -> None:
        super().prepare()
        has_flow = bool(self.model.vessel.flow)
        self.matrix = VesselMatrix(self.mesh, self.directions.modes, self.model.eps, has_flow)
        self.skyline: Skyline | None = None
        self._entering: dict[str, tuple[float, Entering]] = {}
        self.nodes = self.directions  # over which the cells that enter are summed
        if has_flow and (modes := self.directions.modes) > 1:
            velocities = self.model.velocities
            shares = velocities.node_weights[0, :modes]
            cosines = np.cos(velocities.coordinates["theta"][:modes])
            self.nodes = self.nodes._replace(
                cosines=cosines, weights=shares / shares.sum(), basis=self.basis
            )
        cosines = self.nodes.weights @ self.nodes.cosines
        speeds = self.model.velocities.weights * self.model.velocities.speeds
        self.mean_speed = cosines * (speeds @ self.model.equilibrium)  # ⟨|v·n| F⟩

    def solve_speeds(self, terms: Terms, before: Array, f: Array) -> None:
        matrix, (flow,), crossings = self.matrix, self.fields.flow.faces, self.collisions.crossings
        self.ends = [self._opening(crossing, flow) for crossing in crossings]
        self.lean = self._leaning(flow)
        entries = matrix.entries(terms.losses, terms.cell_losses, flow, self.lean, self.ends)
        self.skyline = self.skyline or Skyline(matrix.order, entries, self.speeds.values)
        source = self.like(f)
        _sources(terms, self.speeds, source)
        rows = source.reshape(-1, source.shape[-1])
        rows[matrix.odd[0]] *= bool(self.mesh.areas[0])
        for end, crossing in zip(self.ends, crossings, strict=True):
            at_side = matrix.unknowns(end.border)[[SIDE_EVEN, SIDE_ODD]]
            rows[at_side] += self._added(end, crossing) * end.entering.source
        if self.factorised:
            self.skyline.subtract_product(entries, before, source)
        else:
            self.skyline.factorise(entries)
        self.skyline.solve(source)
        f[:] = before + source if self.factorised else source
        self.factorised = self.directions.modes > 1

    def _leaning(self, flow: Array) -> Array:
        """That of ρ, but upwind near a wall against which the flow pins the slowest cells.

        Those gather in the last cell, and from such a spike centred differences ripple upstream.
        """
        lean, faces = self.collisions.lean, np.arange(self.mesh.cells + 1)
        slowest = self.model.velocities.speeds[0] * self.nodes.cosines.min()
        for border, kind, _, coarseness in self.ends:
            if (
                kind == "flux"
                and self.model.eps * border.sign * border.layer(flow).item() > slowest
            ):
                near = np.clip(2 - faces[:: -border.sign] / _PINNED_CELLS, 0, 1)
                lean = lean + (1 - coarseness) * near * (border.sign - lean)
        return lean

    def _added(self, end: Opening, crossing: Crossing) -> Any:
        """The factor on the source of an `Entering`."""
        if end.kind == "flux":
            return -crossing.fluxes.item()
        if end.kind == "value":
            return self.fields.sides.stated(end.border, self.model.name)
        drift = end.border.sign * end.border.layer(self.collisions.drift / self.collisions.rate)
        return -2 * self.model.eps * drift * crossing.values.item() / self.mean_speed

    def _opening(self, crossing: Crossing, flow: Array) -> Opening:
        border, sides = crossing.border, self.fields.sides
        condition = self.model.vessel.sides_of(self.model.name).get(border.side)
        kind, outward = (
            condition.kind if condition else "flux",
            border.sign * border.layer(flow).item(),
        )
        if self._entering.get(border.side.name, (None,))[0] != outward:
            found = entering(self.model, self.nodes, self.speeds, border, kind, outward)
            self._entering[border.side.name] = outward, found
        lean = crossing.halves[0].lean.item() if kind == "value" else 1.0
        from_cell = lean * np.asarray(sides.coarseness(self.model.name, border)).item()
        return Opening(border, kind, self._entering[border.side.name][1], from_cell)

    def _exchanged(self, held: Array, flux: Array) -> tuple[Array, list[Crossing]]:
        """With what the flow carries. A side's rate is a diffusive one, in series with a run."""
        (flow,), cells, lean = self.fields.flow.faces, self.mesh.cells, self.lean[:-1]
        carried = ((1 + lean) * np.roll(held[:cells], 1) + (1 - lean) * held[:cells]) / 2
        found = []
        for end, crossing in zip(self.ends, self.collisions.crossings, strict=True):
            if end.kind != "flux":
                upper, (half,) = end.border.side.upper, crossing.halves
                last, at_side = held[cells - 1 if upper else 0], held[-1 - upper]
                total = flux[cells * upper] + flow[-upper] * (
                    at_side + end.from_cell * (last - at_side)
                )
                crossing = crossing._replace(fluxes=np.full((1, 1), end.border.sign * total))
                if end.kind == "value":
                    slowed = 1 + self.model.eps * half.inward / self.mean_speed
                    crossing = crossing._replace(rates=crossing.rates / slowed)
            found.append(crossing)
        return flux[:cells] + flow[:-1] * carried, found

    def first_f(self, start: Start) -> Array:
        f, cells = super().first_f(start), self.mesh.cells
        if start.f is not None and not self.mesh.periodic:
            odd, count = self.parities(start.f)[1], self.speeds.number
            f[[0, cells], ODD, :, :count] = odd[[0, -1]]
            f[0, ODD] *= bool(self.mesh.areas[0])
        return f

    def remapped_f(self, old: Interval, f: Array, density: Array) -> Array:
        if self.mesh.periodic:
            return super().remapped_f(old, f, density)
        moved = super().remapped_f(old, f[: old.cells], density)
        first, weights = cubic_weights(old.edges, self.mesh.edges)
        near: Any = first[:, None] + np.arange(4)
        moved[:-1, ODD] = np.einsum("fn,fnmv->fmv", weights, f[near, ODD])
        moved[-2:, EVEN] = f[-2:, EVEN]
        return moved


class VesselLine(InVessel, ImplicitLine):
    pass


class VesselRadial(InVessel, ImplicitRadial):
    pass


@kernel
def _sources(terms: Terms, nodes: Speeds, result: Array) -> None:
    """The right-hand sides of `Terms`, in the layout of f."""
    eps, inertia, known, gains, scale, turning, _, _, density, at_faces = terms
    (rows, _, modes, lanes), cells = result.shape, len(density)
    for i in range(rows):
        for b in range(modes):
            for k in range(0, lanes, LANES):
                even, odd = (2 * i * modes + b) * lanes + k, ((2 * i + 1) * modes + b) * lanes + k
                store(result, even, 0.0)
                store(result, odd, 0.0)
                if i <= cells:
                    gain = at_faces[i] * entry(gains, (modes + b) * (cells + 1) + i, scale, k)
                    store(result, odd, inertia * load(known, odd) + gain)
                if i < cells:
                    at = b * (cells + 1) + i
                    gain = eps * (entry(gains, at, scale, k) + entry(gains, at + 1, scale, k))
                    if b == 0:
                        gain += (turning[i] + turning[i + 1]) * load(nodes.equilibrium, k)
                    store(result, even, inertia * load(known, even) + 0.5 * density[i] * gain)
