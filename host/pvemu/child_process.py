"""Starting a second process of pvemu's own."""

import subprocess
import sys

from pvemu.errors import BenchFault

# Windows ends every process on a console when its window is closed, so the child gets its own.
_CREATE_NEW_PROCESS_GROUP, _CREATE_NO_WINDOW = 0x200, 0x8000000
_CREATE_BREAKAWAY_FROM_JOB = 0x1000000  # an IDE may end its whole job; not every job allows this


def _creation_flags() -> list[int]:
    """Return the flags to try in turn."""
    if sys.platform != "win32":
        return [0]
    apart = _CREATE_NEW_PROCESS_GROUP | _CREATE_NO_WINDOW
    return [apart | _CREATE_BREAKAWAY_FROM_JOB, apart]


def start_child_process(
    module: str, name: str, what: str, bufsize: int = -1
) -> "subprocess.Popen[bytes]":
    """Run a module's `main`, away from the terminal's signals and on this same copy of pvemu."""
    script = (
        f"import sys; sys.path[:] = {[entry for entry in sys.path if entry]!a}; "
        f"from {module} import main; main()"
    )
    for flags in _creation_flags():
        try:
            return subprocess.Popen(
                [sys.executable, "-P", "-c", script, name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=bufsize,
                start_new_session=True,
                creationflags=flags,
            )
        except OSError as error:
            cause = error.strerror
    raise BenchFault(f"{what} could not be started: {cause}")
