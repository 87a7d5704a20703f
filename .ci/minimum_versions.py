"""Prints what pyproject.toml needs to build and run, each package pinned at its lower bound."""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet


def pinned(text):
    requirement = Requirement(text)
    bounds = [each.version for each in requirement.specifier if each.operator in (">=", "==")]
    if len(bounds) != 1:
        sys.exit(f"pyproject.toml: {text} needs one lower bound")
    requirement.specifier = SpecifierSet(f"=={bounds[0]}")
    return str(requirement)


keys = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
needed = keys["project"]["dependencies"] + keys["build-system"]["requires"]
print(*sorted({pinned(text) for text in needed}), sep="\n")
