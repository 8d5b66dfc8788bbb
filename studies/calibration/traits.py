"""The unfriendly things that a random model may have. A new one is a function in `TRAITS`.

Each adds to a `Draft`, whose formulas are in units in which the vessel, the time and the fields are
all about 1. The place is x in every geometry.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Draft:
    random: np.random.Generator
    lowest: float  # of x; the highest is 1
    is_kinetic: bool
    diffusivity: str = ""
    density: str = ""
    growth: list[str] = field(default_factory=list)
    sensitivity: dict[str, str] = field(default_factory=dict)
    chemicals: dict[str, dict[str, Any]] = field(default_factory=dict)
    # What the plain solver is told. It cannot rest on a switch, so it gets steep ramps instead.
    places: list[float] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    small: dict[str, float] = field(default_factory=dict)
    softened: dict[str, str] = field(default_factory=dict)
    cells: int = 60

    @property
    def thinnest(self) -> float:
        """Waves in narrower cells would slow the plain solver too much."""
        return 2e-3 if self.is_kinetic else 1e-4

    def between(self, low: float, high: float) -> float:
        """Evenly in the logarithm, to three digits."""
        return float(f"{np.exp(self.random.uniform(np.log(low), np.log(high))):.3g}")

    def one_of(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def place(self) -> float:
        return round(self.random.uniform(self.lowest + 0.25, 0.75), 4)

    def spike(self, word: str, at: float, width: float) -> str:
        """A narrow shape of x or t whose integral is 1."""
        away = f"({word} - {at})/{width}"
        shape, marks = self.one_of(
            (f"(abs({word} - {at}) < {width})/2", (-1, 1)),
            (f"where({at - width!r} < {word} < {at + width!r}, 0.5, 0)", (-1, 1)),
            (f"exp(-({away})^2)/sqrt(pi)", (-4, 0, 4)),
            (f"max(0, 1 - abs({away}))", (-1, 0, 1)),
        )
        (self.times if word == "t" else self.places).extend(at + k * width for k in marks)
        return f"{shape}/{width}"

    def pulses(self) -> str:
        """One brief pulse or a train of them, whose integral is 1."""
        width = self.between(1e-6, 3e-3)
        if self.random.random() < 0.6:
            return self.spike("t", self.between(0.05, 0.8), width)
        count, phase = self.one_of(2, 4, 5), self.between(0.02, 0.15)
        self.times += [k / count + phase + x for k in range(count) for x in (0, width)]
        clock = f"mod(t, {1 / count})"
        return f"({clock} > {phase})*({clock} < {phase + width!r})/{count * width!r}"

    def thin(self) -> str:
        return self.spike("x", self.place(), self.between(self.thinnest, 1e-2))

    def secreted(self, **keys: Any) -> None:
        """An attractant S that the cells make."""
        spread = self.between(0.05, 0.5)
        self.chemicals["S"] = {"diffusivity": spread, "source": "rho - S"} | keys
        self.sensitivity["S"] = f"{self.between(0.5, 4)}*{self.diffusivity}"


def brief_kill(d: Draft) -> None:
    where = d.one_of("1", "(1 + x)", "rho/(1 + rho)")
    d.growth.append(f"{d.one_of(-1, -1, 0.5) * d.between(0.5, 3)}*{where}*{d.pulses()}")


def doses(d: Draft) -> None:
    source = f"{d.pulses()}*exp(-2*x^2) - {d.between(1, 30)}*A"
    d.chemicals["A"] = {"diffusivity": d.one_of(0, 0.05), "source": source}
    d.growth.append(f"-{d.between(2, 10)}*A/(0.3 + A)")


def switched_gradient(d: Draft) -> None:
    on, width = d.between(0.6, 0.9), d.between(3e-3, 0.05)
    d.times += [on, on + width]
    d.chemicals["G"] = {"given": f"cos(2*x)*(t > {on})*(t < {on + width!r})"}
    d.sensitivity["G"] = f"{d.between(0.02, 0.1) / width:.3g}"


def pipette(d: Draft) -> None:
    source = f"{d.thin()} - {d.between(0.3, 3)}*P"
    d.chemicals["P"] = {"diffusivity": d.between(0.1, 1), "source": source}
    d.sensitivity["P"] = f"{d.between(0.3, 2)}*{d.diffusivity}"


def thin_growth(d: Draft) -> None:
    """At ε > 0 only a sink: a source would feed the waves that the plain solver traps there."""
    rate = d.one_of("-1", "-rho", "-1" if d.is_kinetic else "(1 - rho/2)")
    d.growth.append(f"{d.between(0.1, 0.6)}*{rate}*{d.thin()}")


def membrane(d: Draft) -> None:
    at, width = d.place(), d.between(d.thinnest, 5e-3)
    d.places += [at - width, at + width]
    low = f"{2 * width * d.between(0.01, 1):.3g}"
    d.diffusivity = f"where(abs(x - {at}) < {width}, {low}, {d.diffusivity})"
    d.density = f"{d.density} + 2*(x < {at})"
    d.places.append(at)


def inoculum(d: Draft) -> None:
    d.density = f"{d.thin()} + {d.one_of(0, 0.1)}"


def empty_space(d: Draft) -> None:
    edge, rate = round(d.lowest + 0.2, 2), d.between(5, 40)
    d.places.append(edge)
    d.density, d.diffusivity = f"x < {edge}", f"{d.between(0.02, 0.15) / rate:.3g}"
    d.growth.append(f"{rate}*(1 - rho)")
    d.small["rho"], d.cells = 1e-6, 300


def strong_drift(d: Draft) -> None:
    d.density = f"exp(-((x - {d.lowest + 0.35:g})/{d.between(0.05, 0.15)})^2)"
    d.diffusivity, d.cells = f"{d.between(5e-4, 1e-2)}", 600
    d.chemicals["W"], d.sensitivity["W"] = {"given": "x"}, f"{d.between(0.1, 0.3)}"


def food_runs_out(d: Draft) -> None:
    eating = d.one_of("(N > 0)", f"N/(N + {d.between(1e-4, 1e-2)})")
    rate, spread = d.between(1.5, 4), d.one_of(0.02, 0.3)
    source = f"-{rate}*rho*{eating}"
    d.chemicals["N"] = {"diffusivity": spread, "source": source, "initial": "1"}
    d.growth.append(f"{rate}*{eating}")
    d.softened["(N > 0)"] = "N/(abs(N) + 3e-5)"
    d.softened["N/(N + "] = "N/(abs(N) + "


def fading_drug(d: Draft) -> None:
    least = d.between(1e-12, 1e-4)
    decay = f"{-np.log(least) / d.between(0.3, 0.8):.3g}{d.one_of('', '*(1 + x^2)')}"
    d.chemicals["B"] = {"diffusivity": d.one_of(0, 0.01), "source": f"-{decay}*B", "initial": "1"}
    d.growth.append(f"1.5 - 4*B/(B + {least})")
    d.small["B"] = least


def quorum(d: Draft) -> None:
    test = f"(Q > {d.between(0.2, 0.5)})"
    d.chemicals["Q"] = {"diffusivity": d.between(0.02, 0.2), "source": "2*(rho - Q)"}
    d.growth.append(f"{d.one_of(-1, 1) * d.between(0.5, 2)}*{test}")
    d.softened[test] = f"(0.5 + 0.5*tanh({test.replace('>', '-')}/0.005))"
    d.cells = max(d.cells, 150)


def stiff_pair(d: Draft) -> None:
    rate = d.between(1e2, 1e7)
    d.secreted(source=f"rho - S - {rate}*(S^2 - U)")
    d.chemicals["U"] = {"source": f"{rate}*(S^2 - U)"}


def instant_signal(d: Draft) -> None:
    d.secreted(instant=True, initial="1", source=d.one_of("rho - S", "rho - S - S^3"))


def gathering(d: Draft) -> None:
    d.secreted(source="5*(rho - S)")
    d.sensitivity["S"] = f"{d.between(3, 10)}*{d.diffusivity}/(1 + S/4)"
    d.cells = max(d.cells, 200)


def faint_signal(d: Draft) -> None:
    """Cells that sense a logarithm climb a signal however faint it has become."""
    decay = d.between(5, 40)
    d.chemicals["H"] = {"diffusivity": 0.02, "source": f"-{decay}*H", "initial": "2 + cos(3*x)"}
    d.sensitivity["H"], d.small["H"] = f"{d.between(1, 3)}*{d.diffusivity}/H", np.exp(-decay)


def moving_spot(d: Draft) -> None:
    spot = f"exp(-((x - {d.lowest + 0.2:g} - 0.6*t)/0.02)^2)"
    d.chemicals["M"] = {"diffusivity": 0.2, "source": f"30*{spot} - M"}
    d.sensitivity["M"], d.cells = f"{d.between(0.5, 2)}*{d.diffusivity}", max(d.cells, 120)


Trait = Callable[[Draft], None]
# In order: those that replace the density or D come before those that build on them.
TRAITS: tuple[Trait, ...] = (
    *(inoculum, empty_space, strong_drift, membrane),
    *(brief_kill, doses, switched_gradient, pipette, thin_growth, food_runs_out, fading_drug),
    *(quorum, stiff_pair, instant_signal, gathering, faint_signal, moving_spot),
)
# Those that take the plain solver many cells or steps. A model has at most one, and none at ε > 0.
COSTLY: tuple[Trait, ...] = (
    inoculum,
    empty_space,
    strong_drift,
    food_runs_out,
    quorum,
    gathering,
    moving_spot,
)
# Those that the plain solver can follow in the whole plane, with explicit steps on few cells.
MILD: tuple[Trait, ...] = (brief_kill, doses, switched_gradient, fading_drug, faint_signal)
