"""The right-hand side of a case, as ordinary differential equations in each cell.

    ∂t ρ = ∇·(D ∇ρ - ρ Σ χ ∇C) + g ρ + q    at ε = 0, and as `Kinetic` states at ε > 0
    ∂t C = D_C ΔC + source

An instant chemical relaxes to its balance in a time far too short to matter.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .formulas import formula
from .grid import Grid

INSTANT = 1e-6  # of time.end, the factor on an instant chemical's ∂t C
_KNOWN = {
    "model": "geometry kernel eps v_max speeds growth source rate diffusivity sensitivity tumbling "
    "bias",
    "initial": "density mass",
    "grid": "extent x y r edge cells velocities angles refine max_cells",
    "time": "end frames tolerance step scheme",
}


class Limit:
    """The state is over (row, *cells): ρ, and then each chemical that is not given."""

    name = "rho"  # of the population in the first row
    species: Sequence[str] = ()  # all those of a mixture that it is part of

    def __init__(self, case: Mapping[str, Any], grid: Grid) -> None:
        _check(case)
        self.case, self.grid, model = case, grid, case["model"]
        self.constants = {"pi": np.pi, "eps": model["eps"]}
        for name, value in case.get("parameters", {}).items():
            self.constants[name] = formula(value)(self.constants)
        chemicals = case.get("chemicals", {})
        self.given = {name: formula(c["given"]) for name, c in chemicals.items() if "given" in c}
        self.solved = {name: c for name, c in chemicals.items() if "given" not in c}
        self.sources = {name: formula(c.get("source", 0)) for name, c in self.solved.items()}
        self.spreads = {
            name: formula(c.get("diffusivity", 0))(self.constants)
            for name, c in self.solved.items()
        }
        stated = model.get("sensitivity", {})
        stated = stated if isinstance(stated, Mapping) else {"S": stated}
        self.sensitivities = {name: formula(chi) for name, chi in stated.items()}
        self.growth, self.source = (formula(model.get(key, 0)) for key in ("growth", "source"))
        self.diffusivity = formula(model["diffusivity"]) if "diffusivity" in model else None
        self.rate = formula(model.get("rate", 1))
        self.dimensions = max(len(grid.axes), grid.axes[0].power)
        speeds, weights = self.speeds()
        self.spread = weights @ speeds**2 / self.dimensions  # D at a tumbling rate of 1

    def speeds(self) -> tuple[Any, Any]:
        """Each speed, and the share of the cells that has it."""
        if listed := self.case["model"].get("speeds"):
            return np.array(listed, float), np.full(len(listed), 1 / len(listed))
        nodes, weights = np.polynomial.legendre.leggauss(6)
        speeds = self.case["model"].get("v_max", 1) * (nodes + 1) / 2
        weights = weights * speeds ** (self.dimensions - 1)
        return speeds, weights / weights.sum()

    def start(self) -> Any:
        values, initial = self.constants | self.grid.centers, self.case["initial"]
        texts = [initial["density"], *(c.get("initial", 0) for c in self.solved.values())]
        state = np.array([np.full(self.grid.shape, formula(text)(values)) for text in texts])
        if "mass" in initial:
            state[0] *= initial["mass"] / (state[0] * self.grid.volumes).sum()
        return state

    def fields(self, time: float, state: Any) -> dict[str, Any]:
        found = {"rho": state[0], **dict(zip(self.solved, state[1:], strict=False))}
        values = self.constants | self.grid.centers | {"t": time}
        return found | {
            name: np.full(self.grid.shape, given(values)) for name, given in self.given.items()
        }

    def row_names(self) -> list[str]:
        """The field that each row is a part of."""
        names = ["rho", *self.solved]
        return names + ["rho"] * (len(self.start()) - len(names))

    def change(self, time: float, state: Any) -> Any:
        return self.change_with(time, state, self.fields(time, state))

    def change_with(self, time: float, state: Any, fields: dict[str, Any]) -> Any:
        grid, result = self.grid, np.empty_like(state)
        cells = self.constants | grid.centers | {"t": time} | fields
        for row, (name, chemical) in enumerate(self.solved.items(), 1):
            result[row] = self.sources[name](cells)
            for axis in grid.numbers if self.spreads[name] else ():
                slope = grid.slope(fields[name], axis)
                result[row] += self.spreads[name] * grid.divergence(slope, axis)
            if chemical.get("instant"):
                result[row] /= INSTANT * self.case["time"]["end"]
        result[0] = self.growth(cells) * state[0] + self.source(cells)
        self.move(cells, fields, state, result)
        return result

    def move(self, cells: dict[str, Any], fields: dict[str, Any], state: Any, result: Any) -> None:
        """Add the motion of the cells to `result`."""
        if {"tumbling", "bias"} & set(self.case["model"]):
            raise NotImplementedError("the plain solver takes tumbling and bias only at ε > 0")
        grid, resistance = self.grid, self.resistance(cells)
        for axis in grid.numbers:
            flux = grid.at_faces(state[0], axis) * self.pull(cells, fields, resistance, axis)
            flux = (flux - grid.slope(state[0], axis)) / grid.mean_over_gaps(resistance, axis)
            result[0] -= grid.divergence(flux, axis)

    def resistance(self, cells: dict[str, Any]) -> Any:
        """1/D in each cell."""
        found = 1 / self.diffusivity(cells) if self.diffusivity else self.rate(cells) / self.spread
        return np.full(self.grid.shape, found)

    def pull(
        self, cells: dict[str, Any], fields: dict[str, Any], resistance: Any, axis: int
    ) -> Any:
        """The drift over D, at the faces."""
        return sum(self.pulls(cells, fields, resistance, axis))

    def pulls(
        self, cells: dict[str, Any], fields: dict[str, Any], resistance: Any, axis: int
    ) -> list[Any]:
        found = []
        for name, chi in self.sensitivities.items():
            factor = self.grid.mean_over_gaps(chi(cells) * resistance, axis)
            found.append(factor * self.gradient(fields, name, axis))
        return found

    def gradient(self, fields: dict[str, Any], name: str, axis: int) -> Any:
        """Where no chemical has the name, it is the potential of ρ in free space, -ΔS = ρ."""
        if name in fields:
            return self.grid.slope(fields[name], axis)
        (own,) = self.grid.axes
        if own.power == 1 or own.periodic:
            raise NotImplementedError("the plain solver has the potential only along a radius")
        mass = np.append(0.0, np.cumsum(fields["rho"] * own.volumes))
        return -mass / np.where(own.areas > 0, own.areas, np.inf)


class Kinetic(Limit):
    """On the line, or in stripes of a space of more `dimensions`, for a uniform equilibrium F.

    With u = f/F, w the velocity along x, and ⟨·⟩ a mean over velocities, so that ρ = ⟨u⟩:

        ε² ∂t u + ε w ∂x u = λ [⟨(1 + εa) u⟩ - (1 + εa) u + ε (b ρ - ⟨b⟩ u)] + ε² (g u + q).

    Here b is the bias over F, and a sensitivity adds 2 max(χ w ∂C, 0)/⟨w²⟩ to it. The part of u
    that is even in w is in the cells, and the odd part at each cell's upper face. Their rows
    follow those of the limit.
    """

    def __init__(self, case: Mapping[str, Any], grid: Grid, dimensions: int) -> None:
        super().__init__(case, grid)
        if grid.names != "x":
            raise NotImplementedError("the plain solver takes ε > 0 only on the line")
        self.dimensions = dimensions
        speeds, weights = self.speeds()
        if dimensions == 2:  # a quadrant of directions
            angles, shares = np.polynomial.legendre.leggauss(4)
            speeds = np.outer(speeds, np.cos(np.pi / 4 * (angles + 1))).ravel()
            weights = np.outer(weights, shares / 2).ravel()
        self.w, self.weights, self.spread = speeds[:, None], weights, weights @ speeds**2
        model = case["model"]
        self.tumbling, self.bias = (formula(model.get(key, 0)) for key in ("tumbling", "bias"))
        count = len(model.get("speeds", ())) or model.get("v_max", 1) ** dimensions / dimensions
        self.measure = 2 * np.pi ** (dimensions - 1) * count  # of all velocities, which is 1/F
        first = 1 + len(self.solved)
        self.even = slice(first, first + len(speeds))
        self.odd = slice(first + len(speeds), None)

    def start(self) -> Any:
        state = super().start()
        even = np.tile(state[0], (len(self.w), 1))
        return np.concatenate([state, even, 0 * even])

    def move(self, cells: dict[str, Any], fields: dict[str, Any], state: Any, result: Any) -> None:
        grid, eps, w, mean = self.grid, self.constants["eps"], self.w, self.weights.__matmul__
        (axis,), resistance = grid.axes, self.resistance(cells)
        rate, rate_at_faces = self.spread * resistance, grid.mean_over_gaps(resistance, -1)
        rate_at_faces = self.spread * rate_at_faces
        even, odd = state[self.even], np.roll(state[self.odd], 1, axis=1)
        odd = np.concatenate([odd, odd[:, :1]], axis=1)  # at every face; a wall's stays 0
        # λb and λa at the faces, for w and for -w
        pulls = self.pulls(cells, fields, resistance, -1)
        gains = [sum(2 * np.maximum(s * w * p, 0) for p in pulls) + 0 * odd for s in (1, -1)]
        faces = cells | grid.faces(-1) | {n: grid.at_faces(x, -1) for n, x in fields.items()}
        turns = []
        for gain, v in zip(gains, (w, -w), strict=True):
            sensed = {f"along({name})": v * grid.slope(x, -1) for name, x in fields.items()}
            turns.append(rate_at_faces * self.tumbling(faces | sensed | {"v": v}) + 0 * odd)
            gain += rate_at_faces * self.measure * self.bias(faces | sensed | {"v": v})
        (b_even, b_odd), (a_even, a_odd) = (((p + m) / 2, (p - m) / 2) for p, m in (gains, turns))

        def centered(values: Any) -> Any:
            return (values[..., 1:] + values[..., :-1]) / 2

        growth, even_at_faces = np.full(grid.shape, self.growth(cells)), grid.at_faces(even, -1)
        leaving = rate * even + eps * (centered(a_even) * even + centered(a_odd * odd))
        gained = centered(b_even) * mean(even) - mean(centered(b_even)) * even
        change = (mean(leaving) - leaving + eps * (gained - w * grid.divergence(odd, -1))) / eps**2
        result[self.even] = change + growth * even + self.source(cells)
        result[0] = mean(result[self.even])
        leaving = rate_at_faces * odd + eps * (a_even * odd + a_odd * even_at_faces)
        gained = b_odd * mean(even_at_faces) - mean(b_even) * odd
        change = (eps * (gained - w * grid.slope(even, -1)) - leaving) / eps**2
        change += grid.at_faces(growth, -1) * odd
        result[self.odd] = (change * (axis.areas > 0))[:, 1:]


def _check(case: Mapping[str, Any]) -> None:
    unknown = set(case) - {*_KNOWN, "title", "parameters", "chemicals", "measures", "output"}
    for table, keys in _KNOWN.items():
        unknown |= {f"{table}.{key}" for key in case.get(table, {}) if key not in keys.split()}
    model = case["model"]
    if (
        model.get("kernel", "none" if {"sensitivity", "tumbling", "bias"} & set(model) else "")
        != "none"
    ):
        unknown.add("the paper's kernels")
    if unknown:
        raise NotImplementedError(f"the plain solver does not know {', '.join(sorted(unknown))}")
