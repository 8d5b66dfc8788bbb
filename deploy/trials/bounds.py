"""Check that each dependency, and those of the named extras, is installed at its lower bound.

A resolver passes over a bound that another package rules out, which would leave it untested.
"""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version


def main(extras: list[str]) -> None:
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    optional = [line for extra in extras for line in project["optional-dependencies"][extra]]
    wrong = []
    for requirement in map(Requirement, project["dependencies"] + optional):
        found = Version(version(requirement.name))
        bounds = [Version(part.version) for part in requirement.specifier if part.operator == ">="]
        if not bounds or (*found.release, 0)[: len(bounds[0].release)] != bounds[0].release:
            wrong.append(f"{requirement} is installed at {found}; declare that as its lower bound")
    sys.exit("\n".join(wrong) or None)


if __name__ == "__main__":
    main(sys.argv[1:])
