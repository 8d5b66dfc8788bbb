"""The colours of species, and how they mix in a map."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps, colors

from ..compute.arrays import Array
from .reader import FAINT, FEW
from .style import COLOUR_MAP, PALETTE, WALL
from .thinning import Span, spaced

MOST_CURVES, _MOST_NAMED = 32, 10
TOTAL = "sum ρ"
MIXED, SHARES = "species", "shares"  # stand for a field, where all the species are meant


def colours_of(names: Sequence[str]) -> dict[str, str]:
    """Distinct colours for a few species, and for a family the shades of a scale, in order."""
    if len(names) <= FEW:
        return dict(zip(names, PALETTE, strict=False))
    shades = colormaps[COLOUR_MAP](np.linspace(0, 0.95, len(names)))
    return dict(zip(names, map(colors.to_hex, shades), strict=True))


def sum_in_legend(count: int) -> tuple[str, int]:
    """The label of the sum's curve, and its divisor. The sum of a family would dwarf each one."""
    return (f"{TOTAL} / {count}", count) if count > FEW else (TOTAL, 1)


def in_legend(names: Sequence[str]) -> list[str]:
    """Of many species only some are named. The colours of the others lie between theirs."""
    return [names[n] for n in spaced(len(names), _MOST_NAMED)]


def strength(values: Array, limits: Span, log: bool) -> Array:
    """From 0 to 1 between the limits of a colour scale."""
    low, top = limits
    if log:
        return np.log(np.clip(values, low, top) / low) / np.log(top / low)
    return np.clip(values / top, 0.0, 1.0)


def mixed(strengths: Sequence[Array], inks: Sequence[str]) -> Array:
    """Red, green and blue along a last axis. NaN, outside a mask, is grey.

    White is tinted by each ink in proportion to its strength. Where those sum to more than 1, the
    colour is their weighted mean.
    """
    weights = np.stack(strengths, axis=-1)
    weights /= np.maximum(weights.sum(axis=-1, keepdims=True), 1.0)
    found = 1 - weights @ (1 - np.array([colors.to_rgb(ink) for ink in inks]))
    return np.where(np.isnan(found), colors.to_rgb(WALL), np.clip(found, 0.0, 1.0))


def strengths_of(
    densities: Sequence[Array], scales: Sequence[Span], log: bool, of_shares: bool
) -> list[Array]:
    """How strongly each species colours each pixel.

    With a scale for each species, a rare one shows as well as the others. With one scale, that of
    their sum, the hue tells the shares and the depth of colour the sum.
    """
    if len(scales) == len(densities) and not of_shares:
        return [strength(one, scale, log) for one, scale in zip(densities, scales, strict=True)]
    parts = [np.maximum(one, 0.0) for one in densities]
    total = np.sum(parts, axis=0)
    depth = total > FAINT * scales[0][1] if of_shares else strength(total, scales[0], log)
    return [depth * one / np.maximum(total, 1e-300) for one in parts]
