"""Two Monte Carlo codes for the one model `laws.MEMORY`, each as a compiled loop and in NumPy.

Cells swim at ±1 between mirrors at ±10 in C = x cos(wt)/2. They carry m, with m′ = (C - m)/2, and
take up a random direction at the rate 2/(1 + exp(3(C - m))). Each function returns the last places.

*Fixed steps* are what such a code usually takes. *Thinning* has no error but its noise: tumbles are
offered at the rate's bound of 2, and between two offers m is known in closed form.
"""

import numba
import numpy as np

from daskchemo.compute.arrays import Array

WALL, W, END = 10.0, 0.2, 40.0
# Along a run, m less Re[(A x + B v) exp(iwt)] decays as exp(-t/2).
A = 0.25 / (0.5 + 1j * W)
B = -A / (0.5 + 1j * W)


@numba.njit(fastmath=True)
def steps_compiled(count: int, dt: float, random: np.random.Generator) -> Array:
    found, steps = np.empty(count), round(END / dt)
    slopes, kept = 0.5 * np.cos(W * dt * np.arange(1, steps + 1)), np.exp(-dt / 2)
    for cell in range(count):
        x, v = WALL * (2 * random.random() - 1), 1.0 if random.random() < 0.5 else -1.0
        m = signal = 0.5 * x
        for slope in slopes:
            x += v * dt
            if abs(x) > WALL:
                x, v = 2 * WALL * v - x, -v
            m, signal = kept * m + (1 - kept) * (signal + slope * x) / 2, slope * x
            if random.random() * (1 + np.exp(3 * (signal - m))) < dt:  # half of all tumbles reverse
                v = -v
        found[cell] = x
    return found


def steps_numpy(count: int, dt: float, random: np.random.Generator) -> Array:
    x, v = random.uniform(-WALL, WALL, count), random.choice([-1.0, 1.0], count)
    m = signal = 0.5 * x
    kept = np.exp(-dt / 2)
    for slope in 0.5 * np.cos(W * dt * np.arange(1, round(END / dt) + 1)):
        x += v * dt
        out = np.flatnonzero(abs(x) > WALL)
        x[out], v[out] = 2 * WALL * v[out] - x[out], -v[out]
        later = slope * x
        m, signal = kept * m + (1 - kept) / 2 * (signal + later), later
        v[random.random(count) * (1 + np.exp(3 * (signal - m))) < dt] *= -1
    return x


@numba.njit(fastmath=True)
def thinning_compiled(count: int, random: np.random.Generator) -> Array:
    found = np.empty(count)
    for cell in range(count):
        x, v = WALL * (2 * random.random() - 1), 1.0 if random.random() < 0.5 else -1.0
        t, excess = 0.0, 0.5 * x - (A * x + B * v).real
        while t < END:
            to_offer, to_wall = random.standard_exponential() / 2, WALL - v * x
            dt = min(to_offer, to_wall, END - t)
            x, t, excess = x + v * dt, t + dt, excess * np.exp(-dt / 2)
            phase = complex(np.cos(W * t), np.sin(W * t))
            lag = 0.5 * x * phase.real - excess - ((A * x + B * v) * phase).real
            if dt == to_wall or random.random() * (1 + np.exp(3 * lag)) < 0.5:
                excess, v = excess + 2 * v * (B * phase).real, -v
        found[cell] = x
    return found


def thinning_numpy(count: int, random: np.random.Generator) -> Array:
    x, v = random.uniform(-WALL, WALL, count), random.choice([-1.0, 1.0], count)
    t, excess, found = np.zeros(count), 0.5 * x - (A * x + B * v).real, []
    while len(x):
        to_offer, to_wall = random.standard_exponential(len(x)) / 2, WALL - v * x
        dt = np.minimum(np.minimum(to_offer, to_wall), END - t)
        x, t, excess = x + v * dt, t + dt, excess * np.exp(-dt / 2)
        cosine, sine = np.cos(W * t), np.sin(W * t)
        of_v = v * (B.real * cosine - B.imag * sine)
        lag = x * ((0.5 - A.real) * cosine + A.imag * sine) - excess - of_v
        turns = (dt == to_wall) | (random.random(len(x)) * (1 + np.exp(3 * lag)) < 0.5)
        excess, v = excess + 2 * turns * of_v, np.where(turns, -v, v)
        if (is_done := t >= END).any():
            found.append(x[is_done])
            x, v, t, excess = (values[~is_done] for values in (x, v, t, excess))
    return np.concatenate(found)
