"""Paths that one file gives for another."""

from pathlib import Path


def beside(folder: Path, name: object) -> Path:
    """Backslashes count as separators, so that a file written on Windows runs anywhere."""
    path = folder / str(name)
    return path if "\\" not in str(name) or path.exists() else folder / str(name).replace("\\", "/")
