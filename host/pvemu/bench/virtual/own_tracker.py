"""Naming a user's own tracker, in Python, C or C++, or as a sketch or a flashed file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pvemu.bench.virtual.recipes import ON_A_BOARD
from pvemu.errors import InputError, suggestion
from pvemu.files.paths import beside
from pvemu_sim.devices.tracker_calls import has_step_method
from pvemu_sim.devices.trackers import TRACKERS

TrackerSource = str | Callable[..., Any]


def split_source(source: object) -> tuple[str, str] | None:
    """The file and the name in it; None for a built-in tracker or a Python object."""
    if not isinstance(source, str):
        if callable(source) or has_step_method(source):
            return None
        raise InputError(f"a tracker is a name, a function or a class, not {source!r:.60}")
    if source in TRACKERS:
        return None
    if name := ON_A_BOARD.get(Path(source).suffix.lower()):
        return source, name
    file, _, name = source.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(
            f"unknown tracker {source}; give FILE:NAME, a .ino, .hex or .elf file, or "
            f"{suggestion(source, TRACKERS)}"
        )
    return file, name


def names_a_file(source: str) -> bool:
    return ":" in source or Path(source).suffix.lower() in ON_A_BOARD


def rooted(source: TrackerSource, folder: Path) -> TrackerSource:
    """Return the tracker with its file's path made whole."""
    parts = split_source(source)
    return _named(beside(folder, parts[0]), parts[1]) if parts else source


def _named(file: Path, name: str) -> str:
    return str(file) if file.suffix.lower() in ON_A_BOARD else f"{file}:{name}"


def rooted_tables(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Tables of a bench that were written in another folder, with their paths made whole."""

    def root(key: str, value: Any) -> Any:
        if isinstance(value, dict) and key != "parameters":
            return rooted_tables(value, folder)
        if key in ("file", "curve", "matrix"):
            return str(beside(folder, value))
        if key in ("sources", "include_dirs") and isinstance(value, list):
            return [str(beside(folder, each)) for each in value]
        return rooted(str(value), folder) if key == "tracker" else value

    return {key: root(key, value) for key, value in tables.items()}


def tracker_name(source: TrackerSource) -> str:
    """Return the tracker's name for records, which hold no folder of this computer."""
    if parts := split_source(source):
        return _named(Path(Path(parts[0]).name), parts[1])
    if isinstance(source, str):
        return source
    return str(getattr(source, "__qualname__", type(source).__qualname__))
