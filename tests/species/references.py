"""Cases with species, and values from an independent upwind solver, extrapolated from two grids."""

import numpy as np

POINTS = [-0.5, 0.3, 1.2]
CENTRES = {"strong": 4532.5, "middle": 3890.9, "weak": 2823.3}  # of the built-in case `sorting`


def rivals(eps):
    """Two strains that compete, of which the fast one turns into the slow."""
    fast = {"diffusivity": 0.4, "sensitivity": {"A": "a"}}
    slow = {"diffusivity": "0.05 + 0.1*rho", "sensitivity": {"fast": "-0.3*b", "A": 0.2}}
    if eps:
        fast = {"v_max": 1.5, "rate": 2, "tumbling": "-a*tanh(along(A))"}
        slow = {"speeds": [0.6], "bias": "b*max(-along(fast), 0)"}
    fast |= {"initial": "0.2 + exp(-4*(x + 0.5)^2)", "growth": "0.5*(1 - rho)"}
    slow |= {"initial": "0.5 + 0.3*cos(pi*x)", "growth": "1 - slow - 0.5*fast", "source": "0.05*A"}
    return {
        "model": {"eps": eps},
        "parameters": {"a": 2.0, "b": 0.8, "k": 0.4},
        "chemicals": {"A": {"diffusivity": 0.25, "source": "fast + 0.3*slow - A"}},
        "species": {"fast": fast | {"becomes": {"slow": "k*A"}}, "slow": slow},
        "grid": {"extent": 2},
        "time": {"end": 1.5, "frames": 2},
    }


# By ε and field: its integral at the end, and then its values at the points.
RIVALS = {
    0: {
        "fast": np.array([1.327187, 0.556225, 0.346417, 0.200679]),
        "slow": np.array([2.983181, 0.64843, 0.772076, 0.758935]),
        "A": np.array([1.764266, 0.563375, 0.467165, 0.340618]),
    },
    0.2: {
        "fast": np.array([1.331797, 0.510604, 0.35151, 0.217466]),
        "slow": np.array([2.997743, 0.667628, 0.743868, 0.790907]),
        "A": np.array([1.769261, 0.550241, 0.464421, 0.352389]),
    },
}
