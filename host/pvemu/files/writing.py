"""Writing files, with errors that name the file and the cause."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pvemu.errors import InputError
from pvemu.files.paths import refuse_overwriting

_REPLACE_ATTEMPTS, _REPLACE_PAUSE_S = 10, 0.05


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Write a file that the user has named, unless it is one of the command's inputs."""
    refuse_overwriting(path)
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_text(path: Path, text: str) -> None:
    with writing(path):
        path.write_text(text, encoding="utf-8", errors="replace")


def replace_file(path: Path, text: str) -> None:
    """Write a whole file, or leave the old one as it was."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        for _ in range(_REPLACE_ATTEMPTS):
            # Windows refuses while another program, such as a virus scanner, has the file open.
            with suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(_REPLACE_PAUSE_S)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
