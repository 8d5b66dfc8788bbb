"""The plain solver meets independent values for species, so that it can check ours."""

import numpy as np
import pytest

from daskchemo.case import read_keys
from studies.plain import solve

from .references import CENTRES, POINTS, RIVALS, rivals


@pytest.mark.parametrize("eps", RIVALS)
def test_rivals(eps):
    pair = [solve(rivals(eps), cells, tolerance=1e-5) for cells in (40, 80)]
    for name, known in RIVALS[eps].items():
        coarse, fine = (np.r_[one.total(name), one.at(name, POINTS)] for one in pair)
        np.testing.assert_allclose((4 * fine - coarse) / 3, known, rtol=2e-4)


def test_three_phenotypes():
    case = {key: table for key, table in read_keys("sorting").items() if key != "units"}
    pair = [solve(case, cells) for cells in (200, 400)]
    for name, known in CENTRES.items():
        coarse, fine = (
            np.average(one.grid.centers["x"], weights=one.frames[-1][name]) for one in pair
        )
        assert (4 * fine - coarse) / 3 == pytest.approx(known, rel=2e-4)
