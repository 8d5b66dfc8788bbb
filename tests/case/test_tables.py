"""A table's header picks its column."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskchemo import InputError

from .starting import CENTERS, chemical, density

RHO, S = np.array([1, 2, 4.5, 8, 7, 3, 2, 0.5]), 10 * CENTERS**3
TABLE = pd.DataFrame({"x": CENTERS, "S": S, "rho": RHO})


def with_header(header, delimiter=","):
    return lambda path: path.write_text(
        header + "\n" + TABLE.to_csv(index=False, header=False, sep=delimiter), "utf-8"
    )


WRITERS = {
    "plain": lambda path: TABLE.to_csv(path, index=False),
    "index": TABLE.to_csv,
    "decimal commas": lambda path: TABLE.to_csv(path, sep=";", decimal=","),
    "comment": lambda path: np.savetxt(path, TABLE, delimiter=",", header="x,S,rho"),
    "comment, spaces": lambda path: np.savetxt(path, TABLE, header="x, S, rho"),
    "R": lambda path: TABLE.set_axis(range(1, 9)).to_csv(path, sep=" ", index_label=False),
    "units": with_header("X (mm),S [µM],Rho (cells/mL)"),
    "units, spaces": with_header("x (mm) S (µM) rho (1/mm)", " "),
    "row of units": with_header("Plate,7\nx,S,rho\nmm,µM,1/mm"),
    "Greek": with_header("position,S,ρ"),
    "ditto marks": lambda path: path.write_text(
        TABLE.assign(note="@").to_csv(index=False).replace("@", '"')
    ),
    "long notes": lambda path: TABLE.assign(note='two\nlines, "3 4"').to_csv(path, index=False),
    "time of each point": lambda path: TABLE.assign(time=np.arange(8) // 2).to_csv(path),
    "times": lambda path: pd.concat([TABLE.assign(t=2), TABLE.assign(t=1, rho=1, S=0)]).to_csv(
        path, index=False
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_header_picks_the_column(tmp_path, name):
    WRITERS[name](path := tmp_path / "a.csv")
    np.testing.assert_allclose(density(path, "line"), RHO, rtol=1e-15)
    np.testing.assert_allclose(chemical(path, "S", "line"), S, rtol=1e-15)


@given(order=st.permutations(["x", "rho", "S", "T", "n"]), delimiter=st.sampled_from(",;\t |"))
def test_the_order_of_the_columns_does_not_matter(tmp_path_factory, order, delimiter):
    path = tmp_path_factory.mktemp("table") / "a.csv"
    TABLE.assign(T=RHO + 1, n=3)[order].to_csv(path, index=False, sep=delimiter)
    np.testing.assert_array_equal(density(path, "line"), RHO)
    np.testing.assert_array_equal(chemical(path, "T", "line"), RHO + 1)


def test_the_header_picks_the_column_in_the_plane(tmp_path):
    points = TABLE.merge(pd.DataFrame({"y": CENTERS}), how="cross").eval("S = S + y")
    points.to_csv(tmp_path / "a.csv")
    np.testing.assert_array_equal(density(tmp_path / "a.csv"), np.add.outer(RHO, 0 * CENTERS))
    np.testing.assert_allclose(chemical(tmp_path / "a.csv", "S"), np.add.outer(S, CENTERS))


def test_one_column_of_values_needs_no_name(tmp_path):
    TABLE.assign(S=RHO).set_axis(["x", "cells", "std"], axis=1).to_csv(tmp_path / "a.csv")
    np.testing.assert_array_equal(density(tmp_path / "a.csv", "line"), RHO)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,S,n\n0,1,2\n1,1,2\n", "none is named rho"),
        ("x,rho,rho\n0,1,2\n1,1,2\n", "2 columns named rho"),
        ("0,1,2\n1,1,2\n", "no header names them"),
        ("x,y,rho\n0,0,1\n0,1,2\n1,0,3\n1,1,4\n", "position 0 has two values"),
        ("x,rho\n" + "0,1\n" * 300 + "1,2,5\n", "line 302.*too many"),
        ("x\trho\n0\t900\n1\t1,250\n", "line 3.*thousands"),
        ("-0,5;1 535,95\n-1,5;2 851,44\n", "line 1.*thousands separators"),
        ("x,rho\n0,1\n1,9.96921e36\n", "line 3.*missing value"),
        ("x,rho\n#N/A,#N/A\n0,1\n1,2\n", "line 2.*not two numbers"),
    ],
)
def test_a_table_that_could_mean_two_things_is_refused(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        density(tmp_path / "a.csv", "line")


def test_a_chemical_takes_no_column_that_is_another_fields(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="none is named N"):
        chemical(tmp_path / "a.csv", "N", "line")


def test_a_table_beyond_the_domain_has_no_mass_on_it(tmp_path):
    (tmp_path / "a.csv").write_text("50,1\n51,1\n")
    with pytest.raises(InputError, match="puts no mass"):
        density(tmp_path / "a.csv", "line")
