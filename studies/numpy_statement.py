"""The parity schemes in plain, vectorised NumPy: the check on the kernels, and their yardstick.

Arrays have the cells last, as in a scheme's state. Only the velocity quadrature is shared with
the product.
"""

from typing import Any

import numpy as np
from scipy import fft, special

from daskchemo.case import Case
from daskchemo.compute.arrays import Array


def mirrored(values: Array, sign: int, width: int = 1) -> Array:
    left, right = values[..., :width], values[..., -width:]
    return np.concatenate([sign * left[..., ::-1], values, sign * right[..., ::-1]], axis=-1)


def minmod(a: Array, b: Array) -> Array:
    return np.where(a * b > 0, np.where(abs(a) < abs(b), a, b), 0.0)


class Line:
    def __init__(self, case: Case, model: Any) -> None:
        self.eps, self.second = model.eps, case.time.scheme == "parity2"
        self.senses_far = model.reach > 0
        self.limited = self.second and case.time.transport == "minmod"
        self.cells, self.dx = case.grid.cells, 2 * case.grid.extent / case.grid.cells
        self.v, self.w = model.velocities.speeds[:, None], model.velocities.weights
        self.F = model.equilibrium[:, None]
        self.phi = min(1, self.eps**-2)
        self.margin = int(model.reach / self.dx) + 4
        self.size = fft.next_fast_len(2 * (self.cells + self.margin), real=True)
        n = np.round(fft.fftfreq(self.size, 1 / self.size))
        if self.senses_far:  # S, whose differences are the midpoint rule for ∂S
            shape = sum(
                weight * special.digamma(abs(n + shift) + 0.5)
                for shift, weight in ((-1, 1 / 24), (0, 22 / 24), (1, 1 / 24))
            )
            self.spectrum = fft.rfft(-self.dx / np.pi * shape)
        else:  # ∂S
            shape = 9 / 8 * n / (n**2 - 0.25) - 1 / 8 * n / (n**2 - 2.25)
            self.spectrum = fft.rfft(-shape / np.pi * model.attraction)

    def field(self, rho: Array) -> Array:
        return fft.irfft(fft.rfft(rho, self.size) * self.spectrum, self.size)

    def rise(self, S: Array, sign: int) -> Array:
        """S(x + sign·εv) - S(x), by linear or cubic interpolation."""
        S = np.roll(S, self.margin)
        whole, t = np.divmod(self.eps * self.v / self.dx, 1)
        weights = {0: 1 - t, 1: t}
        if self.second:
            nodes = (-1, 0, 1, 2)
            weights = {m: np.prod([(t - k) / (m - k) for k in nodes if k != m], 0) for m in nodes}
        windows = np.lib.stride_tricks.sliding_window_view(S, self.cells)
        start = self.margin + sign * whole[:, 0].astype(int)
        here = windows[self.margin]
        rises = (weight * (windows[start + sign * m] - here) for m, weight in weights.items())
        return np.asarray(sum(rises))

    def gains(self, rho: Array) -> Any:
        """R[δS] and J[δS]."""
        field = self.field(rho)
        if not self.senses_far:
            odd = self.v * (field[: self.cells] / 2)
            return self.eps * abs(odd), odd
        forward, backward = (np.maximum(self.rise(field, sign), 0) for sign in (1, -1))
        return (forward + backward) / 2, (forward - backward) / (2 * self.eps)

    def slope(self, even: Array) -> Array:
        wide = mirrored(even, 1)
        return (wide[:, 2:] - wide[:, :-2]) / (2 * self.dx)

    def collide(self, r: Array, j: Array, time: float) -> tuple[Array, Array]:
        eps2, rho = self.eps**2, self.w @ r
        R, J = self.gains(rho)
        sigma, stiff = 1 + self.w @ R, (self.phi * eps2 - 1) * self.v
        if not self.second:
            scale = 1 / (eps2 + time * sigma)
            r = (eps2 * r + (time * rho) * (self.F + R)) * scale
            return r, (eps2 * j + time * (J * rho + stiff * self.slope(r))) * scale
        kept, lost = np.exp(-time * sigma / eps2), -np.expm1(-time * sigma / eps2)
        rest, root = (self.F + R) * (rho / sigma), np.sqrt(kept)
        pull = lost / sigma * self.slope(rest) + time / eps2 * root * self.slope(root * (r - rest))
        return rest + kept * (r - rest), kept * j + (lost * rho / sigma) * J + stiff * pull

    def transport(self, r: Array, j: Array, dt: float) -> tuple[Array, Array]:
        wave = np.sqrt(self.phi)
        nu = wave * self.v * dt / self.dx
        if self.limited:
            r, j = mirrored(r, 1, 2), mirrored(j, -1, 2) / wave
            p, q = r + j, r - j
            dp, dq = np.diff(p), np.diff(q)
            from_left = p[:, 1:-2] + (1 - nu) / 2 * minmod(dp[:, :-2], dp[:, 1:-1])
            from_right = q[:, 2:-1] - (1 - nu) / 2 * minmod(dq[:, 1:-1], dq[:, 2:])
            p, q = p[:, 2:-2] - nu * np.diff(from_left), q[:, 2:-2] + nu * np.diff(from_right)
            return (p + q) / 2, wave * (p - q) / 2
        damping, travel = (nu**2 if self.second else nu) / 2, self.v * dt / (2 * self.dx)
        dr, dj = np.diff(mirrored(r, 1)), np.diff(mirrored(j, -1))
        return (
            r - travel * (dj[:, 1:] + dj[:, :-1]) + damping * np.diff(dr),
            j - self.phi * travel * (dr[:, 1:] + dr[:, :-1]) + damping * np.diff(dj),
        )

    def step(self, r: Array, j: Array, dt: float, previous: float) -> tuple[Array, Array]:
        return self.transport(*self.collide(r, j, (previous + dt) / 2 if self.second else dt), dt)

    def split(self, state: Array) -> Any:
        return np.split(state[1:].copy(), 2)


class Radial:
    """On every θ in [0, π], with fluxes through faces; arrays are (ω, θ, r)."""

    def __init__(self, case: Case, model: Any) -> None:
        cells, angles = case.grid.cells, case.grid.angles
        self.eps, self.dr, self.dtheta = model.eps, case.grid.extent / cells, np.pi / angles
        self.faces = np.arange(cells + 1) * self.dr
        self.r = self.faces[1:] - self.dr / 2
        self.sin = np.sin(np.arange(angles + 1) * self.dtheta)[:, None]
        self.cos = np.diff(self.sin, axis=0) / self.dtheta
        self.omega = model.velocities.speeds[:, None, None]
        self.w, self.F = model.velocities.weights / angles, model.equilibrium[:, None, None]
        self.phi = min(1, self.eps**-2)

    def divergence(self, at_rings: Array, at_angles: Array) -> Array:
        along = np.diff(self.faces * at_rings, axis=2) * (self.cos / self.dr)
        return (along - np.diff(self.sin / self.dtheta * at_angles, axis=1)) * (self.omega / self.r)

    def step(self, R: Array, J: Array, dt: float, previous: float) -> tuple[Array, Array]:
        eps2, rho, wave = self.eps**2, self.w @ R.sum(axis=1), np.sqrt(self.phi)
        rings = self.r * rho * self.dr
        inner_half = (self.r**2 - self.faces[:-1] ** 2) / 2 * rho
        gradient = -(np.cumsum(rings) - rings + inner_half) / self.r
        gain = self.omega * self.cos * (gradient / 2)
        sigma = 1 + self.eps * (self.w @ abs(gain).sum(axis=1))
        scale = 1 / (eps2 + dt * sigma)
        R = (eps2 * R + (dt * rho) * (self.F + self.eps * abs(gain))) * scale
        wide, tall = mirrored(R, 1), np.concatenate([R[:, :1], R, R[:, -1:]], axis=1)
        centred = self.divergence(
            (wide[..., 1:] + wide[..., :-1]) / 2, (tall[:, 1:] + tall[:, :-1]) / 2
        )
        J = (eps2 * J + dt * (gain * rho + (self.phi * eps2 - 1) * centred)) * scale
        P = R + J / wave
        wide = np.concatenate([P[:, ::-1, :1], P, P[:, ::-1, -1:]], axis=2)
        upwind = np.where(self.cos > 0, wide[..., :-1], wide[..., 1:])
        P = P - wave * dt * self.divergence(upwind, np.concatenate([P, P[:, -1:]], axis=1))
        return (P + P[:, ::-1]) / 2, wave * (P - P[:, ::-1]) / 2

    def split(self, state: Array) -> Any:
        R, J = state[1:].reshape(2, len(self.w), -1, state.shape[1])
        return np.concatenate([R, R[:, ::-1]], axis=1), np.concatenate([J, -J[:, ::-1]], axis=1)
