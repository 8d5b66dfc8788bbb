"""Run-and-tumble chemotaxis and its Keller–Segel limit, from a laptop to a cluster.

The names below are the whole public interface. They load on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import DaskchemoError, InputError, RunError, TrustWarning

if TYPE_CHECKING:
    from .analysis.convergence import converge
    from .analysis.fit import fit
    from .analysis.rescaling import self_similar, spike_scaled
    from .analysis.speed import speed
    from .analysis.stability import stability
    from .analysis.threshold import threshold
    from .api import collect, density, frame, info, open, resume, run, sweep
    from .case import builtin_cases as cases
    from .case import load_case
    from .explorer import explore
    from .exporting import export

__all__ = [
    "DaskchemoError",
    "InputError",
    "RunError",
    "TrustWarning",
    "__version__",
    "cases",
    "collect",
    "converge",
    "density",
    "explore",
    "export",
    "fit",
    "frame",
    "info",
    "load_case",
    "open",
    "resume",
    "run",
    "self_similar",
    "speed",
    "spike_scaled",
    "stability",
    "sweep",
    "threshold",
]
_HOMES = {
    "cases": "case",
    "converge": "analysis.convergence",
    "explore": "explorer",
    "export": "exporting",
    "fit": "analysis.fit",
    "load_case": "case",
    "self_similar": "analysis.rescaling",
    "speed": "analysis.speed",
    "spike_scaled": "analysis.rescaling",
    "stability": "analysis.stability",
    "threshold": "analysis.threshold",
}


def __getattr__(name: str) -> Any:
    if name == "views":
        return import_module(".views", __name__)
    if name not in __all__:
        raise AttributeError(f"module 'daskchemo' has no attribute {name!r}")
    module = import_module(f".{_HOMES.get(name, 'api')}", __name__)
    return getattr(module, "builtin_cases" if name == "cases" else name)


def __dir__() -> list[str]:
    return [*__all__, "views"]
