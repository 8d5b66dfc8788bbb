"""A run leaves the user's own process as it found it."""

import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np, psutil, daskchemo
case = {"model": {"eps": 0}, "initial": {"mass": 1}, "grid": {"cells": 16}, "time": {"end": 1e-3}}
daskchemo.run(case, progress=False)
before = psutil.Process().memory_info().rss
arrays = [np.ones(2_000_000) for _ in range(40)]
last = arrays.pop()  # on a heap, this would pin all below it
del arrays
print((psutil.Process().memory_info().rss - before) / 1e6)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other allocators keep freed memory anyway")
def test_memory_that_is_freed_after_a_run_goes_back_to_the_system():
    kept = float(subprocess.check_output([sys.executable, "-c", PROGRAM]))
    assert kept < 64  # megabytes, of 640
