"""The labels of a matrix are never taken for values, nor its values for labels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskchemo import InputError

from .starting import CENTERS, chemical, density, of_page

VALUES = np.random.default_rng(0).uniform(1, 9, (8, 8))


def with_coordinates(corner, x, y, values):
    return np.block([[np.array([[corner]]), x[None]], [y[:, None], values]])


@given(
    rows=st.integers(2, 12), columns=st.integers(3, 12), index=st.booleans(), header=st.booleans()
)
def test_a_data_frame_of_any_shape_gives_its_values(tmp_path_factory, rows, columns, index, header):
    folder = tmp_path_factory.mktemp("matrix")
    values = np.random.default_rng(rows).uniform(1, 9, (rows, columns))
    pd.DataFrame(values).to_csv(folder / "a.csv", index=index, header=header)
    np.testing.assert_array_equal(density(folder / "a.csv"), of_page(values, folder))


@pytest.mark.parametrize("corner", [0, np.nan, 8])
@pytest.mark.parametrize("delimiter", [",", " "])
def test_coordinates_around_a_filled_corner_place_the_values(tmp_path, corner, delimiter):
    table = with_coordinates(corner, CENTERS, CENTERS, VALUES)
    np.savetxt(tmp_path / "a.csv", table, delimiter=delimiter)
    np.testing.assert_array_equal(density(tmp_path / "a.csv"), VALUES.T)
    np.testing.assert_array_equal(chemical(tmp_path / "a.csv", "S"), VALUES.T)


ROW, COLUMN = np.meshgrid(np.arange(6.0), np.arange(7.0), indexing="ij")


@pytest.mark.parametrize("style", ["%g", "%.4f"])
@pytest.mark.parametrize(
    "values",
    [
        ROW + COLUMN,
        7 * ROW + COLUMN,
        COLUMN + ROW / 8,
        COLUMN,
        ROW**2 + COLUMN**2,
        (ROW + COLUMN).T,
    ],
    ids=range(6),
)
def test_a_ramp_from_zero_keeps_its_first_row_and_column(tmp_path, values, style):
    np.savetxt(tmp_path / "a.csv", values, style, ",")
    np.testing.assert_array_equal(density(tmp_path / "a.csv"), of_page(values, tmp_path))


DOUBTFUL = {
    "counts above whole numbers": np.vstack([np.arange(8), VALUES[:5].round()]),
    "counts beside whole numbers": np.c_[np.arange(8), VALUES[:, :5].round()],
    "positive coordinates": with_coordinates(0, CENTERS + 1, CENTERS + 1, VALUES),
    "uneven coordinates": with_coordinates(0, np.exp(CENTERS), np.exp(CENTERS), VALUES),
    "x alone": np.vstack([CENTERS + 1, VALUES]),
    "y alone": np.c_[CENTERS + 1, VALUES],
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_what_may_be_labels_is_refused_and_the_mend_works(tmp_path, name):
    np.savetxt(path := tmp_path / "a.csv", DOUBTFUL[name], "%.17g", ",")
    with pytest.raises(InputError, match=r"If they are labels.*put a row of names above"):
        density(path)
    names = ",".join(f"c{k}" for k in range(DOUBTFUL[name].shape[1]))
    path.write_text(f"{names}\n{path.read_text()}")
    np.testing.assert_array_equal(density(path), of_page(DOUBTFUL[name], tmp_path))


def test_points_with_no_header_are_not_a_matrix(tmp_path):
    x, y = np.meshgrid(CENTERS + 1, CENTERS + 1)
    np.savetxt(tmp_path / "a.csv", np.c_[x.ravel(), y.ravel(), VALUES.ravel(), VALUES.ravel()])
    with pytest.raises(InputError, match="like a table"):
        density(tmp_path / "a.csv")
