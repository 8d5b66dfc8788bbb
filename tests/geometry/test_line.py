"""The potential of a line, and the peaks of a density on one axis."""

import numpy as np
import pytest

from daskchemo.geometry import Line, Radial
from daskchemo.geometry.axis import RING, WALLS

from ..helpers import small


@pytest.mark.parametrize("cells", [6, 7, 48, 101, 256, 320, 321, 512, 513])
@pytest.mark.parametrize(("even", "error"), [(True, 1e-12), (False, 1e-6)])
def test_each_way_to_the_lines_field_is_the_plain_sum(cells, even, error):
    mesh, density = (
        Line(np.linspace(-1, 1, cells + 1), even),
        np.random.default_rng(0).random(cells),
    )
    exact = 1 / (np.pi * (mesh.centers - mesh.edges[:, None])) @ (density * mesh.widths)
    assert abs(mesh.potential_gradient()(density) - exact).max() < error * abs(exact).max()


@pytest.mark.parametrize("periodic", [False, True])
def test_peaks_are_found_under_ripples(periodic):
    mesh, halves = Line.spanning(1.0, 20_000, RING if periodic else WALLS), {0.4: 0.05, -0.5: 0.1}
    density = sum(0.5 ** (((mesh.centers - x) / half) ** 2) / half for x, half in halves.items())
    peaks = mesh.peaks(density + 1e-2 * np.random.default_rng(0).random(mesh.cells))
    expected = [(x, half, 2e4 * half) for x, half in halves.items()]
    np.testing.assert_allclose(peaks, expected, rtol=5e-3)


def test_a_peak_at_the_origin_counts_both_sides_and_a_plateau_is_none():
    mesh = Radial.uniform(small(geometry="radial", extent=1, cells=1000))
    np.testing.assert_allclose(mesh.peaks(0.5 ** (100 * mesh.centers**2)), [(0, 0.1, 199)], 1e-3)
    assert mesh.peaks(np.ones(1000)) == []
