"""The paths of a command's inputs, and keeping its outputs off them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from pvemu.errors import InputError

_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


def beside(folder: Path, name: object) -> Path:
    """Return the path of an input that a file in `folder` names.

    Backslashes count as separators, so that a file written on Windows runs anywhere.
    """
    path = folder / str(name)
    if "\\" in str(name) and not path.exists():
        path = folder / str(name).replace("\\", "/")
    note_inputs(path)
    return path


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Keep each file that is read or named inside this block from being written there."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_inputs(*paths: Path) -> None:
    if (inputs := _inputs.get()) is not None:
        inputs.update(paths)


def allow_renewing(path: Path) -> None:
    """Let a command replace a measurement that it is there to make again."""
    if inputs := _inputs.get():
        inputs -= {each for each in inputs if _is_same(each, path)}


def refuse_overwriting(output: Path) -> None:
    if any(_is_same(each, output) for each in _inputs.get() or ()):
        raise InputError(f"{output}: is the input; name another file")


def _is_same(one: Path, other: Path) -> bool:
    """Return whether both are one file, also through a link, or would be once it is written."""
    with suppress(OSError, ValueError):
        return one.samefile(other)
    with suppress(ValueError):
        return os.path.realpath(one) == os.path.realpath(other)
    return False
