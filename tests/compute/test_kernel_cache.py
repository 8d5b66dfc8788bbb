"""Compiled kernels after an upgrade, on another processor, and with a cache in trouble."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import daskchemo

CALLEE = "from ..compute.compile import inner\n@inner\ndef factor():\n    return {}\n"
CALLER = """from ..compute.compile import kernel
from .callee import factor
@kernel
def scaled(x):
    return factor() * x
"""
PROGRAM = """
from daskchemo.compute.compile import when_compiling
from daskchemo.schemes.caller import scaled
with when_compiling(lambda: print("compiled")):
    print(scaled(7.0))
"""


class Install:
    """A copy of the package with one more kernel, whose callee is in another file."""

    def __init__(self, folder):
        self.folder, self.schemes = folder, folder / "daskchemo/schemes"
        source = Path(daskchemo.__file__).parent
        shutil.copytree(source, folder / "daskchemo", ignore=shutil.ignore_patterns("__pycache__"))
        (self.schemes / "__init__.py").write_text("")
        (self.schemes / "caller.py").write_text(CALLER)
        self.upgrade(factor=2.0)

    def upgrade(self, factor):
        (self.schemes / "callee.py").write_text(CALLEE.format(factor))

    def run(self, prelude="", **variables):
        variables |= {"NUMBA_CACHE_DIR": str(self.folder / "cache")}
        words = [sys.executable, "-B", "-c", prelude + PROGRAM]
        found = subprocess.check_output(words, cwd=self.folder, env=os.environ | variables)
        return found.decode().split()

    def files(self, suffix):
        return list(self.folder.glob(f"cache/*/*{suffix}"))


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_an_upgrade_runs_the_new_code_and_leaves_no_old_files(install):
    assert install.run() == ["compiled", "14.0"]
    assert install.run() == ["14.0"]
    install.upgrade(factor=3.0)
    assert install.run() == ["compiled", "21.0"]
    assert len(install.files(".nbc")) == 1


def test_two_kinds_of_processor_share_no_file(install):
    install.run()
    assert install.run(NUMBA_CPU_NAME="generic") == ["compiled", "14.0"]
    assert len(install.files(".nbi")) == len(install.files(".nbc")) == 2


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_an_emptied_file_costs_a_compile_and_is_made_again(install, suffix):
    install.run()
    install.files(suffix)[0].write_bytes(b"")
    assert install.run() == ["compiled", "14.0"]
    assert not [path for path in install.files(suffix) if not path.stat().st_size]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_a_full_disk_costs_only_a_compile(install):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))"
    assert install.run(full) == ["compiled", "14.0"]
    assert install.files(".nbc") == []
