"""What every update of a parity of f is made of.

A parity u obeys ε² ∂t u = s - σu - εP, with P = v·∇ of its two neighbouring parities. With s, σ
and P held for a time τ, and z = στ/ε², it becomes exp(-z) u + (1 - exp(-z)) (s - εP)/σ.

A *sweep* advances f in place, from a time `behind` that of the fields to a time `ahead` of it. The
parities at the centres and corners first catch up with the fields. Those at the faces then cross
the whole span, and the others follow. The next sweep's `behind` must be this one's `ahead`. All
blocks sweep together.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compute.kernels import pointwise
from ...fields import Faces


class Motion(NamedTuple):
    """What a sweep finds in the own cells. The next may overwrite the drift and diffusivity."""

    flux: Faces  # ⟨v f⟩/ε
    drift: Faces  # the limit's u
    diffusivity: Faces  # the limit's D
    least_rate: float  # λ
    fastest_growth: float = 0.0  # |g|
    least_tumbling: tuple[float, float, float] = (1.0, 0.0, 0.0)  # 1 + εa, and its x and y
    follows: Any = None  # what moves ρ, if f was made from the fields alone


@pointwise
def relaxed(sigma: Any, span: Any) -> tuple[Any, Any]:
    """exp(-z) and (1 - exp(-z))/σ for z = σ·span, from the series of exp(z) up to z⁶."""
    z = sigma * span
    x = np.minimum(z, 1e6)
    series = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))
    kept = 1 / (1 + z * series)
    return kept, span * series * kept
