"""What every update of a parity of f is made of.

A parity u obeys ε² ∂t u = s - σu - εP, with P = v·∇ of its two neighbouring parities. With s, σ
and P held for a time τ, and z = στ/ε², it becomes exp(-z) u + (1 - exp(-z)) (s - εP)/σ.
"""

from typing import NamedTuple, Protocol

from ...compute.kernels import Array, inner
from ...fields import DriftDiffusion, Faces, Senses


class Motion(NamedTuple):
    """What a sweep finds at the faces of the own cells, and in them."""

    flux: Faces  # ⟨v f⟩/ε
    drift: Faces  # the limit's u
    diffusivity: Faces  # the limit's D
    least_rate: float  # λ
    fastest_growth: float = 0.0  # |g|
    least_tumbling: tuple[float, float, float] = (1.0, 0.0, 0.0)  # 1 + εa, and its x and y
    follows: DriftDiffusion | None = None  # the limit's flux, if f was made from the fields alone


class Sweeper(Protocol):
    halo: int
    senses: Senses
    cost: float  # for each value of f, in nanoseconds

    def sweep(self, f: Array, behind: float, ahead: float) -> Motion:
        """Together: advance f in place, from `behind` the time of the fields to `ahead` of it.

        The parities at the centres and corners first catch up with the fields. Those at the faces
        then cross the whole span, and the others follow. The next `behind` must be this `ahead`.
        The next sweep may overwrite the drift and the diffusivity.
        """


@inner
def relaxed(sigma: float, span: float) -> tuple[float, float]:
    """exp(-z) and (1 - exp(-z))/σ for z = σ·span, from the series of exp(z) up to z⁶."""
    z = sigma * span
    x = min(z, 1e6)
    series = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))
    kept = 1 / (1 + z * series)
    return kept, span * series * kept
