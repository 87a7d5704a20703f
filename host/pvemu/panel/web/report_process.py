"""The process that draws a report while its run goes on. It writes no file."""

import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path

from pvemu.errors import PvemuError


def main() -> None:
    with suppress(AttributeError, OSError):
        os.nice(19)  # the loop comes first
    from pvemu.record.directory import SUITE_FILE
    from pvemu.reports.run_report import report_page
    from pvemu.reports.suite_report import suite_page
    from pvemu.suites.record import read_suite_record

    directory, so_far = pickle.load(sys.stdin.buffer)
    folder = Path(directory)
    try:
        if (folder / SUITE_FILE).is_file():
            page = suite_page(read_suite_record(folder), folder, running=so_far)
        else:
            page = report_page(folder, so_far)[0]
    except PvemuError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(1)
    sys.stdout.buffer.write(page.encode(errors="replace"))
