"""Starting a second process of pvemu's own."""

import subprocess
import sys

from pvemu.errors import BenchFault


def start_child_process(
    module: str, name: str, what: str, bufsize: int = -1
) -> "subprocess.Popen[bytes]":
    """Run a module's `main`, away from the terminal's signals and on this same copy of pvemu."""
    script = (
        f"import sys; sys.path[:] = {[entry for entry in sys.path if entry]!a}; "
        f"from {module} import main; main()"
    )
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", script, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=bufsize,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError as error:
        raise BenchFault(f"{what} could not be started: {error.strerror}") from None
