"""Comparing a store with the same job run undisturbed, in one block."""

from typing import Any

import numpy as np

import daskchemo

TOLERANCE = 1e-9


def difference(store: Any, reference: Any) -> float:
    """The largest difference in any stored field, relative to that field's largest value.

    Raises AssertionError if it passes TOLERANCE, or if the steps, meshes or outcomes differ.
    """
    ours, theirs, worst = daskchemo.open(store), daskchemo.open(reference), 0.0
    assert {node.path for node in ours.subtree} == {node.path for node in theirs.subtree}
    for node in theirs.subtree:
        for name in ("status", "steps"):
            own, other = (one.attrs.get(name) for one in (ours[node.path], node))
            assert own == other, f"{node.path} has {name} {own}, and not {other}"
        for name in map(str, node.data_vars) if "/fields/" in node.path else ():
            found, expected = np.asarray(ours[node.path][name]), np.asarray(node[name])
            assert found.shape == expected.shape, f"{node.path}/{name} has another shape"
            gap = float(np.abs(found - expected).max() / np.abs(expected).max())
            assert gap <= TOLERANCE, f"{node.path}/{name} differs by {gap:.1e}"
            worst = max(worst, gap)
    return worst
