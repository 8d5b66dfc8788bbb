"""The linear equations for f that one pass of an implicit stage solves."""

from typing import NamedTuple

from ...compute.arrays import Array


class Terms(NamedTuple):
    """With r and j the even and odd parts of f, and `inertia` = ε²/(γΔt), a pass solves

    s r + ε² v·∇j = inertia·r₀ + (λF + ε gains) ρ   in the cells,
    s j +    v·∇r = inertia·j₀ +         gains  ρ   at the faces.
    """

    eps: float
    inertia: float
    known: Array  # r₀ and j₀
    gains: Array  # the modes of λb, over (parity, mode, face, speed)
    scale: Array  # of each speed, if `gains` has only one
    rate: Array  # λ at the faces
    losses: Array  # s at the faces: inertia + λ + ε⟨λb⟩ - ε²g
    cell_losses: Array
    density: Array
    at_faces: Array  # ρ


class Metric(NamedTuple):
    volumes: Array
    gaps: Array  # between the centres on either side of each face
    openings: Array  # the size of each face, or 0 at a wall
