"""Whole cases with values from an independent, unsplit Fourier solver.

Each has its mass, max ρ, second moment, and the `values` of ρ at some `points`, at its last time.
`doubt` is the relative change between that solver's two grids, where it is above 1e-5.
"""

from typing import Any

_RESPONSE = "-cs*tanh((eps*dt(S) + along(S))/0.3) - cn*tanh((eps*dt(N) + along(N))/0.2)"
MODELS: dict[str, dict[str, Any]] = {
    "pulse": {
        "case": {
            "model": {
                "eps": 0.4,
                "tumbling": _RESPONSE,
            },
            "parameters": {"cs": 0.8, "cn": 1.1},
            "initial": {"density": "0.1 + 2*exp(-3*(x + 2)**2)"},
            "chemicals": {
                "S": {"diffusivity": 0.7, "source": "rho - 0.4*S"},
                "N": {"diffusivity": 0.2, "source": "-rho*N/(0.5 + N)", "initial": "1"},
            },
            "grid": {"extent": 2.0, "cells": 800},
            "time": {"end": 3.0, "frames": 2},
        },
        "points": [-1.0, 0.0, 1.0],
        "mass": 1.42332671,
        "rho_max": 0.497129611,
        "second_moment": 1.76929283,
        "values": [0.490555394, 0.395289185, 0.221233748],
        "doubt": {},
    },
    "pulse limit": {
        "case": {
            "model": {
                "eps": 0.0,
                "tumbling": _RESPONSE,
            },
            "parameters": {"cs": 0.8, "cn": 1.1},
            "initial": {"density": "0.1 + 2*exp(-3*(x + 2)**2)"},
            "chemicals": {
                "S": {"diffusivity": 0.7, "source": "rho - 0.4*S"},
                "N": {"diffusivity": 0.2, "source": "-rho*N/(0.5 + N)", "initial": "1"},
            },
            "grid": {"extent": 2.0, "cells": 800},
            "time": {"end": 3.0, "frames": 2},
        },
        "points": [-1.0, 0.0, 1.0],
        "mass": 1.42332671,
        "rho_max": 0.473026542,
        "second_moment": 1.76313177,
        "values": [0.47131107, 0.397391615, 0.240158841],
        "doubt": {},
    },
    "pattern": {
        "case": {
            "model": {
                "eps": 0.15,
                "rate": 2.0,
                "bias": "c*max(along(S), 0)/(1 + S)",
                "growth": "1 - rho",
            },
            "parameters": {"c": 9.0},
            "chemicals": {"S": {"diffusivity": 0.5, "source": "rho - 1.5*S", "instant": True}},
            "initial": {"density": "1 + 0.2*cos(0.4*pi*x) + 0.1*sin(0.6*pi*x)"},
            "grid": {"extent": 5.0, "cells": 800, "edge": "periodic"},
            "time": {"end": 3.0, "frames": 2},
        },
        "points": [-2.0, 0.5, 3.0],
        "mass": 9.72077546,
        "rho_max": 1.41282192,
        "second_moment": 82.835294,
        "values": [1.00726907, 1.3949774, 0.779839405],
        "doubt": {"rho_max": 0.00064, "values": 7.5e-05},
    },
    "memory": {
        "case": {
            "model": {"eps": 0.15, "bias": "max(ahead(S), 0)", "tumbling": "max(-behind(S), 0)"},
            "initial": {"mass": 9.42477796076938},
            "grid": {"cells": 1600},
            "time": {"end": 0.008, "frames": 2},
        },
        "points": [0.125],
        "mass": 9.42477796,
        "rho_max": 44.4397401,
        "second_moment": 0.0576192081,
        "values": [13.0108919],
        "doubt": {"rho_max": 1.7e-05},
    },
    "radial nonlocal": {
        "case": {
            "model": {"geometry": "radial", "kernel": "nonlocal", "eps": 0.3},
            "initial": {"mass": 20.0, "peaks": [{"center": 0.0, "weight": 1.0, "sharpness": 15.0}]},
            "grid": {"extent": 1.6, "cells": 400},
            "time": {"end": 0.05, "frames": 2},
        },
        "points": [0.25],
        "mass": 20.0,
        "rho_max": 80.8655899,
        "second_moment": 1.39189077,
        "values": [38.0805306],
        "doubt": {"rho_max": 0.0024, "values": 0.00041},
    },
    "signal": {
        "case": {
            "model": {"eps": 0, "diffusivity": 1.5, "sensitivity": {"A": 3.0}},
            "initial": {"density": "exp(-x**2)"},
            "chemicals": {
                "A": {"diffusivity": 4.0, "source": "0.8*(rho - A)", "initial": "1 + cos(pi*x)"}
            },
            "grid": {"extent": 6.0, "cells": 800},
            "time": {"end": 0.3, "frames": 2},
        },
        "points": [0.5, 1.5],
        "mass": 1.77245385,
        "rho_max": 0.647137752,
        "second_moment": 2.34290157,
        "values": [0.57443841, 0.24403283],
        "doubt": {},
    },
}
