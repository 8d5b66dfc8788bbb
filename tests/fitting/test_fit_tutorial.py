"""The second tutorial and the study of bias say what their code finds."""

import re
import warnings

import numpy as np
import pytest

import daskchemo
from studies import gallery
from studies.__main__ import perform
from studies.lab import Lab


def test_the_tutorial_finds_the_truth_with_no_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = {}
    with warnings.catch_warnings(action="error", category=daskchemo.TrustWarning):
        for block in gallery.tutorial_blocks("tutorial-fit"):
            exec(block, made)
    best, truth = made["best"], [0.003, 0.2, 800, 100]
    assert ((best.low < truth) & (truth < best.high)).all()
    page = (gallery.DOCS / "tutorial-fit.md").read_text("utf-8")
    printed = np.array(re.findall(r"^parameters\.\w+ +(\S+) +± (\S+)", page, re.M), float).T
    assert (abs(best.value - printed[0]) < 0.3 * best.error).all()
    np.testing.assert_allclose(best.error, printed[1], rtol=0.06)
    assert {path.name for path in tmp_path.iterdir()} == {"kymograph.csv", "fit.pdf"}


@pytest.mark.long
def test_the_bias_of_keller_segel_grows_as_eps_squared(tmp_path):
    lab = Lab(tmp_path, quick=True, options={"progress": False})
    slow, fast = np.array(perform("questions.fit_bias", lab).numbers["biases"])[:, 1]
    assert slow[0] < 0 < slow[1] and fast / slow == pytest.approx(4, rel=0.1)
