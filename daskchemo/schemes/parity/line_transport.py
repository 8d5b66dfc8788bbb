"""Transport on the line, ∂t r + v ∂j = 0 and ∂t j + φ v ∂r = 0, eight cells at a time."""

from typing import Any, NamedTuple

from ...compute.kernels import inlined, inner, lag, larger, smaller


class Speed(NamedTuple):
    """What transport needs of one speed."""

    wave: float  # √φ
    courant: float  # √φ v Δt/Δx
    damping: float  # of the second difference: what makes a centred step upwind or Lax–Wendroff


class Stencil(NamedTuple):
    """A quantity around the cells that are being updated."""

    left: Any
    here: Any
    right: Any
    beyond: Any


@inlined
def centred(r: Stencil, j: Stencil, speed: Speed) -> tuple[Any, Any]:
    """The changes in r and j from centred differences and damping."""
    travel = 0.5 * speed.courant
    rise = speed.damping * ((r.right - r.here) - (r.here - r.left))
    turn = speed.damping * ((j.right - j.here) - (j.here - j.left))
    return (
        rise - travel / speed.wave * (j.right - j.left),
        turn - travel * speed.wave * (r.right - r.left),
    )


@inner
def _minmod(a: Any, b: Any) -> Any:
    return larger(smaller(a, b), 0.0) + smaller(larger(a, b), 0.0)


@inlined
def wave_faces(r: Stencil, j: Stencil, speed: Speed) -> tuple[Any, Any]:
    """The waves r ± j/√φ, with limited slopes, where each leaves the cell to the right."""
    lean, slowness = 0.5 * (1 - speed.courant), 1 / speed.wave
    r_back, r_on = r.right - r.here, r.beyond - r.right
    j_back, j_on = slowness * (j.right - j.here), slowness * (j.beyond - j.right)
    return (
        r.right + slowness * j.right + lean * _minmod(r_back + j_back, r_on + j_on),
        r.right - slowness * j.right - lean * _minmod(r_back - j_back, r_on - j_on),
    )


@inlined
def limited(before: Any, faces: Any, speed: Speed) -> tuple[Any, Any]:
    """The changes in r and j from this lane's `wave_faces`, and those of the lane before."""
    plus = 0.5 * speed.courant * (lag(before[0], faces[0], 2) - lag(before[0], faces[0], 1))
    minus = 0.5 * speed.courant * (faces[1] - lag(before[1], faces[1], 1))
    return plus + minus, speed.wave * (plus - minus)
