"""Telling two installs of daskchemo apart, even under one version number.

A client of any release asks a worker for this module by name, so it must not move.
"""

import hashlib
from functools import cache
from pathlib import Path

from ._version import __version__


@cache
def fingerprint() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"daskchemo {__version__} (source {digest.hexdigest()[:8]})"
