"""The rate of a faint wave in a run, beside that from `stability`, for random models."""

from typing import Any

import numpy as np

import daskchemo


def random_case(seed: int) -> tuple[dict[str, Any], float]:
    """A model with three chemicals, whose uniform state has every field at 1; and a wavenumber."""
    rng = np.random.default_rng(seed)

    def number(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 3)

    def one_of(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    chi, repulsion, k = number(2, 6), number(0.5, 4), number(0.6, 1.6)
    eps = (0.0, 0.1, 0.3)[seed % 3]
    steering = [
        # At ε > 0 a sensitivity has a kink, and so no linearisation.
        {"bias": f"{chi}*along(A)/(1 + A) - {repulsion}*along(R)/2"}
        if eps
        else {"sensitivity": {"A": f"{chi}*2/(1 + A)", "R": -repulsion}},
        {"tumbling": f"-{chi}*tanh(eps*dt(A) + along(A)) + {repulsion}*along(log(R))"},
        {"bias": f"{chi / 2}*ahead(A) - {repulsion / 2}*behind(R)*N"},
        {"tumbling": f"-{chi}*along(A)/(1 + rho^2)*2 + 0.3*speed*N", "bias": "0.5*along(N) + R"},
    ]
    model = {
        "eps": eps,
        "kernel": "none",
        "growth": f"{number(0.1, 0.8)}*(N - rho)",
        **one_of({"rate": f"{number(0.7, 1.5)}*(1 + rho)/2"}, {"diffusivity": number(0.2, 0.5)}),
        **one_of({}, {"equilibrium": "gaussian"}, {"speeds": [0.6, 1.2]}),
        **steering[seed % 4],
    }
    chemicals = {
        "A": {"diffusivity": number(0.2, 1), "source": f"{number(0.5, 2)}*(2*rho/(1 + R) - A)"},
        "R": {"diffusivity": number(0.5, 3), "source": f"{number(0.3, 1)}*(rho*A - R)"},
        "N": {"diffusivity": one_of(0, number(0.1, 1)), "source": "2 - N - rho*N"},
    }
    chemicals["R"]["instant"] = one_of(False, True)
    case = {
        "model": model,
        "chemicals": {
            word: keys | {"initial": f"1 + 1e-6*{number(-1, 1)}*cos({k}*x)"}
            for word, keys in chemicals.items()
        },
        "initial": {"density": f"1 + 1e-6*cos({k}*x)"},
        "grid": {"x": [0, 2 * np.pi / k], "edge": "periodic", "cells": 256, "velocities": 12},
        "time": {"end": 5, "frames": 50, "tolerance": 1e-6, "stop_density": 1.001},
    }
    return case, k


def rate_in_a_run(case: dict[str, Any], k: float) -> complex:
    """From the fields' amplitudes at k, by the linear map that takes each frame to the next."""
    fields = daskchemo.run(case, progress=False, estimate=False)["fields/0"].to_dataset()
    start = 0.3 * float(fields.time[-1])  # by then f has relaxed
    fields = fields.sel(time=slice(start, None)).isel(time=slice(-1))  # the last may be early
    fields = fields.mean("y") if "y" in fields.dims else fields
    wave = np.exp(-1j * k * fields.x.values)
    amplitudes = np.array([fields[word].values @ wave for word in ("rho", *case["chemicals"])])
    sizes = np.linalg.norm(amplitudes[:, :-1], axis=0)
    left, values, right = np.linalg.svd(amplitudes[:, :-1] / sizes, full_matrices=False)
    kept = values > 1e-4 * values[0]
    step = (
        left[:, kept].conj().T @ (amplitudes[:, 1:] / sizes) @ right[kept].conj().T / values[kept]
    )
    rates = np.log(np.linalg.eigvals(step)) / float(fields.time[1] - fields.time[0])
    found = rates[rates.real.argmax()]
    return complex(found.real, abs(found.imag))


def compared(case: dict[str, Any], k: float) -> tuple[complex, complex]:
    """By `stability`, and in a run."""
    found = daskchemo.stability(case, [k])
    return complex(found.growth_rate.item(), found.frequency.item()), rate_in_a_run(case, k)
