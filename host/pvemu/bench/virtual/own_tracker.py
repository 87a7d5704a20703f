"""Putting a user's own tracker, in Python or C, into the virtual converter."""

import ctypes
import inspect
import os
import runpy
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from pvemu.errors import InputError, located, suggestion
from pvemu.files.modules import beside
from pvemu_sim.devices.trackers import TRACKERS, Tracker

TrackerSource = str | Callable[..., Any]
Maker = Callable[[], Tracker]


def split_source(source: str) -> tuple[str, str] | None:
    """The file and the name in it, or None for a built-in tracker."""
    if source in TRACKERS:
        return None
    file, _, name = source.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(
            f"unknown tracker {source}; give FILE:NAME, or {suggestion(source, TRACKERS)}"
        )
    return file, name


def rooted(source: TrackerSource, folder: Path) -> TrackerSource:
    """With its file's path made whole."""
    parts = split_source(source) if isinstance(source, str) else None
    return f"{beside(folder, parts[0])}:{parts[1]}" if parts else source


def tracker_maker(source: TrackerSource, folder: Path) -> Maker | None:
    """What makes a fresh tracker at each start of the converter; None for a built-in one."""
    if callable(source):
        return _from_python(source)
    if (parts := split_source(source)) is None:
        return None
    path, name = beside(folder, parts[0]), parts[1]
    with located(path):
        if not path.is_file():
            raise InputError("there is no such file")
        if path.suffix.lower() != ".py":
            return _from_c(path, name)
        try:
            found = runpy.run_path(str(path)).get(name)
        except Exception as error:  # the user's own code
            raise InputError(f"cannot be run: {type(error).__name__}: {error}") from None
        if not callable(found):
            raise InputError(f"has no function or class {name}")
        return _from_python(found)


def _from_python(found: Callable[..., Any]) -> Maker:
    return cast(Maker, found) if inspect.isclass(found) else lambda: found


def _from_c(path: Path, name: str) -> Maker:
    # Each bench loads a copy of its own, so that static variables start afresh.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "tracker.dll" if os.name == "nt" else "tracker.so")
        try:
            if path.suffix.lower() == ".c":
                _compile(path, copy)
            else:
                shutil.copy(path, copy)
            library = ctypes.CDLL(str(copy))
        except OSError as error:
            raise InputError(f"cannot be loaded: {error}") from None
    if not hasattr(library, name):
        raise InputError(f"exports no function {name}")
    step = getattr(library, name)
    step.argtypes, step.restype = (ctypes.c_double, ctypes.c_double), ctypes.c_double

    def make() -> Any:
        if hasattr(library, f"{name}_reset"):
            getattr(library, f"{name}_reset")()
        return step

    return make


def _compile(source: Path, library: Path) -> None:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    options = ["-O2", "-shared", "-fPIC", "-o", str(library), str(source.resolve()), "-lm"]
    done = subprocess.run([*compiler, *options], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(f"does not compile:\n{done.stderr.strip():.2000}")
