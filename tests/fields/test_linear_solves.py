"""The linear solvers against dense ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskchemo.fields.tridiagonal import Lines, Tridiagonal
from daskchemo.geometry import Line
from daskchemo.geometry.axis import RING, WALLS


@given(cells=st.integers(6, 60), ring=st.booleans(), rate=st.floats(-6, 6))
def test_the_tridiagonal_solve_is_the_dense_solve_and_keeps_mass(cells, ring, rate):
    random = np.random.default_rng(cells)
    mesh = Line(np.cumsum(random.uniform(0.1, 1, cells + 1)), ends=RING if ring else WALLS)
    rates, source = 10**rate * random.uniform(1, 2, cells), random.random(cells)
    links, matrix = random.random((2, cells + 1)) * mesh.openings, np.diag(rates * mesh.volumes)
    links[:, -1] = links[:, 0]
    for face, (rightward, leftward) in enumerate(links.T[:-1]):
        matrix[[face - 1, face], face - 1] += rightward, -rightward
        matrix[[face, face - 1], face] += leftward, -leftward
    found = Tridiagonal(Lines.between(mesh.volumes, *links), rates.copy(), ring).solve(
        source.copy()
    )
    np.testing.assert_allclose(found, np.linalg.solve(matrix, source * mesh.volumes), rtol=1e-6)
    assert mesh.integrate(rates * found) == pytest.approx(mesh.integrate(source), rel=1e-13)
