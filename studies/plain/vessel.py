"""Sides and flows on one axis of equal cells, added to the equations between walls.

Values and slopes at a side come from parabolas. At ε > 0 each velocity is carried on its own, by
third-order upwind differences, so nothing here resembles daskchemo's parities or half cells.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .equations import Kinetic, Limit
from .formulas import formula
from .grid import Grid

_NAMES = {"x": ("left", "right"), "r": ("inner", "outer")}


def _at_side(inward: Any) -> Any:
    """The value at the side, from those in the cells as seen from it, along the last axis."""
    return (15 * inward[..., 0] - 10 * inward[..., 1] + 3 * inward[..., 2]) / 8


class Side:
    def __init__(self, case: Mapping[str, Any], grid: Grid, upper: bool) -> None:
        (axis,), self.end, self.sign = grid.axes, -upper, 1 if upper else -1
        self.inward, self.width = slice(None, None, -self.sign), axis.widths[0]
        self.place = {grid.names: axis.edges[self.end]}
        self.share = axis.area(axis.edges[self.end]) / axis.volumes[self.end]
        self.kinds, self.formulas = {}, {}
        for name, stated in case.get("boundary", {}).get(_NAMES[grid.names][upper], {}).items():
            self.kinds[name], text = (
                (stated, 0) if isinstance(stated, str) else next(iter(stated.items()))
            )
            self.formulas[name] = formula(text)

    def values(
        self, cells: dict[str, Any], fields: dict[str, Any], fixed: list[str], species: Any
    ) -> dict[str, Any]:
        """What a formula sees here. The `fixed` fields have their stated values."""
        found = cells | self.place | {name: _at_side(x[self.inward]) for name, x in fields.items()}
        found |= {n: self.formulas[n](found) for n in fixed if self.kinds.get(n) == "value"}
        return found | ({"rho": sum(found[name] for name in species)} if species else {})

    def slope(self, field: Any, value: Any) -> Any:
        """Outward."""
        first, second = field[self.inward][:2]
        return (8 * value - 9 * first + second) / (3 * self.width)


class LimitInVessel(Limit):
    def __init__(self, case: Mapping[str, Any], grid: Grid) -> None:
        closed = {key: table for key, table in case.items() if key != "boundary"}
        closed["model"] = {key: value for key, value in case["model"].items() if key != "flow"}
        super().__init__(closed, grid)
        self.flow = formula(case["model"].get("flow", 0))
        self.sides = [Side(case, grid, upper) for upper in (False, True)]
        self.diffusing = [name for name, spread in self.spreads.items() if spread]

    def change_with(self, time: float, state: Any, fields: dict[str, Any]) -> Any:
        grid, result = self.grid, super().change_with(time, state, fields)
        cells, is_limit = self.constants | {"t": time}, not self.constants["eps"]
        rows = {name: row for row, name in enumerate(self.solved, 1) if self.spreads[name]}
        rows |= {self.name: 0} if is_limit else {}
        fixed = [*self.diffusing, *([self.name, *self.species] if is_limit else [])]
        flow = self.flow(cells | grid.faces(-1)) + 0 * grid.axes[0].edges
        for name, row in rows.items():
            result[row] -= grid.divergence(flow * grid.at_faces(fields[name], -1), -1)
        for side in self.sides:
            here = side.values(cells, fields, fixed, self.species)
            for name in rows.keys() & side.kinds.keys():
                speed, kind = side.sign * flow[side.end], side.kinds[name]
                speed += self.drift(side, here, fields) if name == self.name else 0.0
                outward = {"flux": -side.formulas[name](here), "wall": 0.0}.get(
                    kind, speed * here[name]
                )
                if kind == "value":
                    spread = self.spreads.get(name) or self.diffusivity(here)  # type: ignore[misc]
                    outward -= spread * side.slope(fields[name], here[name])
                result[rows[name], side.end] -= side.share * outward
        return result

    def drift(self, side: Side, here: dict[str, Any], fields: dict[str, Any]) -> Any:
        """Outward."""
        return sum(
            chi(here) * side.slope(fields[n], here[n]) for n, chi in self.sensitivities.items()
        )


class KineticInVessel(LimitInVessel):
    """The equation of `Kinetic` with no tumbling, plus -ε² ∂x(flow·u). Each velocity has a row."""

    def __init__(self, case: Mapping[str, Any], grid: Grid, dimensions: int) -> None:
        super().__init__(case, grid)
        half = Kinetic(self.case, grid, dimensions)
        self.w, self.weights = np.r_[half.w, -half.w], np.tile(half.weights, 2) / 2
        self.spread, self.rows = half.spread, slice(1 + len(self.solved), None)

    def start(self) -> Any:
        state = super().start()
        return np.concatenate([state, np.tile(state[0], (len(self.w), 1))])

    def move(self, cells: dict[str, Any], fields: dict[str, Any], state: Any, result: Any) -> None:
        grid, eps, u, mean = (
            self.grid,
            self.constants["eps"],
            state[self.rows],
            self.weights.__matmul__,
        )
        width, resistance, gains = grid.axes[0].widths[0], self.resistance(cells), 0 * u
        for name, chi in self.sensitivities.items():
            pull = chi(cells) * resistance * np.gradient(fields[name], width, edge_order=2)
            gains += 2 * np.maximum(self.w * pull, 0)
        turned = self.spread * resistance * (mean(u) - u) + eps * (
            gains * mean(u) - mean(gains) * u
        )
        speeds = self.w / eps + self.flow(cells | grid.faces(-1)) + 0 * grid.axes[0].edges
        ghosts = []
        for side in self.sides:
            own = u[:, side.inward]
            value = self.crossing(
                side, cells, fields, side.sign * speeds[:, side.end], _at_side(own)
            )
            ghosts.append(((8 * value - 6 * own[:, 0] + own[:, 1]) / 3, value))
        padded = np.c_[ghosts[0][0], u, ghosts[1][0]]
        behind, below, above, ahead = (padded[:, k : k + u.shape[1] - 1] for k in range(4))
        upwind = np.where(
            speeds[:, 1:-1] > 0, 6 * below + 3 * above - behind, 6 * above + 3 * below - ahead
        )
        fluxes = speeds * np.c_[ghosts[0][1], upwind / 8, ghosts[1][1]]
        result[self.rows] = turned / eps**2 - np.diff(fluxes) / width
        result[self.rows] += self.growth(cells) * u + self.source(cells)
        result[0] = mean(result[self.rows])

    def crossing(
        self, side: Side, cells: dict[str, Any], fields: dict[str, Any], outward: Any, u: Any
    ) -> Any:
        """u at a side: as it arrives for cells that leave, and as stated for those that enter."""
        here = side.values(cells, fields, self.diffusing, self.species)
        kind = side.kinds.get(self.name, "wall")
        mirrored, inward = np.roll(u, len(u) // 2), np.maximum(-outward, 0)
        stated = side.formulas[self.name](here) if self.name in side.kinds else 0.0
        if kind == "value":
            entering = stated
        elif kind == "outflow":
            flux = self.drift(side, here, fields) * here[self.name]
            entering = mirrored - 2 * self.constants["eps"] * flux / (
                self.weights @ abs(self.w[:, 0])
            )
        else:
            returning = mirrored * np.maximum(np.roll(outward, len(u) // 2), 0)
            entering = returning / np.where(inward > 0, inward, 1) + stated / (
                self.weights @ inward
            )
        return np.where(inward > 0, entering, u)
