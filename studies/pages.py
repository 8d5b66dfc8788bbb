"""Putting measured results into the docs, between markers."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def rewrite(page: str, name: str, text: str) -> None:
    path, section = DOCS / page, f"<!-- {name} -->\n{text}\n<!-- end -->"
    old = path.read_text("utf-8")
    path.write_text(
        re.sub(f"<!-- {name} -->.*?<!-- end -->", lambda _: section, old, flags=re.S), "utf-8"
    )
