"""The examples in the docs run as printed, and the docs keep up with the product."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import daskchemo
from daskchemo.case.messages import KEYS

TOP = Path(__file__).parent.parent
PAGES = [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.S | re.M)


@pytest.mark.parametrize(
    "page",
    # A tutorial's blocks share one namespace, so each has a test of its own.
    [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8")) and "tutorial" not in p.stem],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        words = [sys.executable, "-c", code] if language == "python" else ["sh", "-ec", code]
        done = subprocess.run(
            words, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_key_is_documented():
    text = (TOP / "docs/cases.md").read_text("utf-8")
    assert [key for key in KEYS if f"| `{key}` |" not in text] == []


def test_the_reference_has_every_public_name():
    text = (TOP / "docs/api.md").read_text("utf-8")
    missing = [name for name in daskchemo.__all__ if f"::: daskchemo.{name}\n" not in text]
    assert missing == ["__version__"]


def test_the_citation_has_this_version():
    for name in ("CITATION.cff", "docs/citing.md"):
        assert daskchemo.__version__ in (TOP / name).read_text("utf-8")
