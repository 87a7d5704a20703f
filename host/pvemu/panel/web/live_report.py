"""The report so far, drawn by a process of its own so that OFF never waits for it."""

import pickle
import subprocess
import threading
from pathlib import Path

from pvemu.child_process import start_child_process
from pvemu.panel.refusal import Refusal
from pvemu.panel.web.remote import Remote
from pvemu.record.directory import REPORT

_TIMEOUT_S = 120.0
_drawing = threading.Lock()


def live_report(remote: Remote) -> bytes:
    directory, so_far = order = remote.question("report")
    if so_far is None:
        try:
            return Path(directory, REPORT).read_bytes()
        except OSError as error:
            raise Refusal(500, f"the report could not be read: {error.strerror}") from None
    if not _drawing.acquire(blocking=False):
        raise Refusal(503, "a report is being drawn already; try again in a moment")
    try:
        with start_child_process(
            "pvemu.panel.web.report_process", "pvemu-report", "the report"
        ) as child:
            try:
                page = child.communicate(pickle.dumps(order), _TIMEOUT_S)[0]
            except subprocess.TimeoutExpired:
                child.kill()
                raise Refusal(
                    503, "the report took too long; use `pvemu report` afterwards"
                ) from None
    finally:
        _drawing.release()
    if child.returncode:
        raise Refusal(500, f"the report could not be drawn: {page.decode(errors='replace'):.300}")
    return page
