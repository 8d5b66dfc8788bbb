"""The cut cells of a mask, against exact areas and lengths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.sparse import coo_array, csgraph

from daskchemo import InputError, load_case
from daskchemo.case.formula import ARGUMENTS, NOISES, SENSES, name, parse
from daskchemo.geometry import Plane
from daskchemo.model import Values, cut_cells, evaluator
from daskchemo.model.algebra import simplified
from daskchemo.model.enclosures import bounds
from daskchemo.model.initial import initial_state


def masked(inside, cells=32, **keys):
    case = {
        "model": {"geometry": "plane", "eps": 0},
        "initial": {"density": 1},
        "grid": {"x": [0, 1], "y": [0, 1], "cells": cells, "inside": inside},
        "time": {"end": 1},
    }
    case = load_case(case, keys)
    return case, Plane.uniform(case)


def regions(cells):
    """A label for each open cell, shared by those that open faces join."""
    index = np.arange(cells.share.size).reshape(cells.share.shape)
    in_x, in_y = cells.faces[0][1:-1] > 0, cells.faces[1][:, 1:-1] > 0
    pairs = np.c_[[index[:-1][in_x], index[1:][in_x]], [index[:, :-1][in_y], index[:, 1:][in_y]]]
    graph = coo_array((np.ones(pairs.shape[1]), pairs), shape=(index.size,) * 2)
    return csgraph.connected_components(graph, directed=False)[1].reshape(index.shape)


def test_a_disc_has_its_area_rim_and_moment_to_second_order():
    errors = []
    for count in (16, 32, 64):
        case, mesh = masked("hypot(x - 0.513, y - 0.48) < 0.4", count)
        cells = cut_cells(case, mesh)
        squares = (cells.centroids[0] - 0.513) ** 2 + (cells.centroids[1] - 0.48) ** 2
        found = [
            mesh.integrate(cells.share),
            cells.rim.length.sum(),
            mesh.integrate(cells.share * squares),
        ]
        errors.append(abs(np.divide(found, [np.pi * 0.16, np.pi * 0.8, np.pi * 0.4**4 / 2]) - 1))
        outward = (cells.rim.place - [[0.513], [0.48]]) / 0.4
        assert abs(cells.rim.normal - outward).max() < 1 / count
        assert cells.narrow.size == 0
    assert (np.log2(errors[0] / errors[2]) / 2 > 1.7).all()
    assert (errors[2][:2] < 3e-5).all()


@pytest.mark.parametrize(
    "inside",
    [
        "hypot(x - 0.4, y - 0.1) > 0.27",
        "abs(x - 0.5) < 0.25 and y > 0.125",
        "abs(y - 0.37*x - 0.3) > 1e-4",
        "sin(20*x)*cos(17*y) < 0.3",
    ],
)
def test_each_cell_is_closed_by_its_faces_and_its_rim_in_any_box(inside):
    case, mesh = masked(inside, [32, 24])
    cells = cut_cells(case, mesh)
    for axis, size in enumerate([1 / 24, 1 / 32]):
        net = np.diff(cells.faces[axis], axis=axis) * size
        net[*cells.rim.cells] += cells.rim.normal[axis] * cells.rim.length
        assert abs(net).max() < 2e-4 * size
    part = cut_cells(case, mesh, box := (slice(5, 19), slice(0, 13)))
    np.testing.assert_array_equal(part.share, cells.share[box])
    np.testing.assert_array_equal(part.faces[1], cells.faces[1][5:19, :14])
    x, y = cells.rim.cells
    np.testing.assert_allclose(part.rim.length, cells.rim.length[(x >= 5) & (x < 19) & (y < 13)])


@given(
    angle=st.floats(0, np.pi),
    offset=st.floats(-0.2, 0.2),
    thickness=st.sampled_from([1e-6, 1e-3, 0.02, 0.1]),
)
def test_no_open_face_crosses_a_wall_however_thin(angle, offset, thickness):
    along = f"({np.cos(angle)})*(x - 0.5) + ({np.sin(angle)})*(y - 0.5) - ({offset})"
    cells = cut_cells(*masked(f"({along})^2 > {thickness**2}", 12))
    side = np.tensordot([np.cos(angle), np.sin(angle)], cells.centroids - 0.5, 1) - offset
    labels, is_open = regions(cells), cells.share > 0
    assert not set(labels[is_open & (side > 0)]) & set(labels[is_open & (side < 0)])
    assert cells.share.mean() > 1 - 3 * thickness - 1 / 12


def test_a_picture_is_inside_where_it_is_not_black(tmp_path):
    pixels = np.full((40, 80), 200, np.uint8)
    pixels[:10, :20], pixels[:, 51] = 0, 0  # the top left corner, and a wall one pixel thick
    Image.fromarray(pixels).save(tmp_path / "mask.png")
    cells = cut_cells(*masked(str(tmp_path / "mask.png"), 8))
    assert (cells.share[:2, 6:] == 0).all() and (cells.share[:5, :6] == 1).all()
    assert len(set(regions(cells)[cells.share > 0])) == 2
    assert cells.rim.length.sum() == pytest.approx(2.5, rel=1e-4)


@pytest.mark.parametrize(
    ("inside", "is_narrow"),
    [
        ("abs(x - 0.5) > 0.1 or abs(y - 0.507) < 0.01", True),
        ("abs(x - 0.5) > 0.1 or abs(y - 0.5035) < 0.001", True),
        ("abs(x - 0.5) > 0.1 or abs(y - 0.507) < 0.025", False),
        ("y > 0.11 and y < 1.7*x and y < 1.7*(1 - x)", False),
    ],
)
def test_a_passage_narrower_than_a_cell_is_noticed_and_a_corner_is_not(inside, is_narrow):
    assert bool(cut_cells(*masked(inside)).narrow.size) == is_narrow


def test_initial_data_count_only_inside():
    keys = {"initial.density": "sqrt(0.16 - (x - 0.5)^2 - (y - 0.5)^2)", "initial.mass": 3}
    case, mesh = masked("hypot(x - 0.5, y - 0.5) < 0.4", **keys)
    density, share = initial_state(case).density, cut_cells(case, mesh).share
    assert mesh.integrate(density * share) == pytest.approx(3)
    assert density.max() == pytest.approx(3 * 0.4 / (2 * np.pi * 0.4**3 / 3), rel=5e-3)
    assert not density[share == 0].any()
    with pytest.raises(InputError, match=r"grid\.inside = 'x > 2' leaves no cell open"):
        initial_state(masked("x > 2")[0])


@pytest.mark.parametrize("function", sorted(ARGUMENTS.keys() - {*SENSES, *NOISES}))
def test_bounds_enclose_every_function(function):
    arguments = ["x", "y", "x/y"][: ARGUMENTS[function]]
    tree, random = (
        simplified(parse(f"{function}({', '.join(arguments)})").tree, {}),
        np.random.default_rng(1),
    )
    lows = random.uniform(-4, 4, (2, 2000))
    highs = lows + 10 ** random.uniform(-3, 0.7, lows.shape)
    with np.errstate(all="ignore"):
        least, most = bounds(tree, {name(x): (lows[k], highs[k]) for k, x in enumerate("xy")})
        x, y = lows + random.random(lows.shape) * (highs - lows)
        found = evaluator(tree)(Values.named({"x": x, "y": y}))
    assert not ((found < least - 1e-12) | (found > most + 1e-12)).any()
    assert np.nanmedian((most - least)[(highs - lows).max(axis=0) < 1e-2]) < 0.1
