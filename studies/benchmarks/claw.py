"""The local kinetic model on the line in PyClaw: its wave propagation, with Strang splitting."""

from contextlib import chdir
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from daskchemo.compute.arrays import Array

from .ladders import Ladder
from .measure import scratch

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
SPEEDS, WEIGHTS = np.r_[_NODES - 1, _NODES + 1] / 2, np.r_[_WEIGHTS, _WEIGHTS] / 2


def installed() -> bool:
    return find_spec("clawpack") is not None


def line(eps: float, end: float) -> Ladder:
    with scratch() as folder, chdir(folder):  # importing it starts a log file
        from clawpack import pyclaw
    for cells in (200, 400, 600, 800, 1200, 1600, 2400):
        yield f"{cells} cells, 8 velocities", partial(_solve, pyclaw, cells, eps, end)


def _solve(pyclaw: Any, cells: int, eps: float, end: float) -> float:
    speeds, offsets = SPEEDS[:, None] / eps, np.fft.fftfreq(2 * cells, 0.5 / cells)
    spectrum = np.fft.rfft(-offsets / (offsets**2 - 0.25) / np.pi)

    def riemann(left: Array, right: Array, *unused: Any) -> tuple[Array, ...]:
        jump = right - left
        waves = np.eye(len(jump))[:, :, None] * jump
        moved = speeds * jump
        return waves, speeds + 0 * jump, moved * (speeds < 0), moved * (speeds > 0)

    def collide(solver: Any, state: Any, dt: float) -> None:
        """Exactly, since collisions keep ρ."""
        rho = WEIGHTS @ state.q
        gradient = np.fft.irfft(np.fft.rfft(rho, 2 * cells) * spectrum)[:cells]
        loss = 1 + eps * np.abs(gradient) / 2
        rest = (0.5 + eps * np.maximum(SPEEDS[:, None] * gradient, 0)) * rho / loss
        state.q[:] = rest + (state.q - rest) * np.exp(-loss * dt / eps**2)

    solver = pyclaw.ClawSolver1D(riemann)
    solver.kernel_language, solver.limiters = "Python", 0
    solver.num_eqn = solver.num_waves = len(SPEEDS)
    solver.step_source, solver.source_split = collide, 2
    solver.all_bcs, solver.dt_initial = pyclaw.BC.extrap, 1.8 * eps / cells
    domain = pyclaw.Domain([pyclaw.Dimension(-1.0, 1.0, cells, name="x")])
    state = pyclaw.State(domain, len(SPEEDS))
    state.q[:] = 2 * np.pi * np.sqrt(80 / np.pi) * np.exp(-80 * state.grid.x.centers**2)
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = solver.dt_initial
    solver.evolve_to_time(solution, end)
    return float((WEIGHTS @ solution.state.q).max())
