"""The directory of a run or a suite: the names of its files, and claiming a new one."""

import itertools
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pvemu.errors import BenchFault, InputError
from pvemu.files.writing import replace_file

FORMAT_VERSION = 1
SAMPLES, MANIFEST, REPORT = "samples.csv", "run.json", "report.html"
VALUES, JOURNAL, REQUESTS = "values.csv", "journal.jsonl", "events.jsonl"
SUITE_FILE, COMPARISON = "suite.json", "trackers.json"
CASES_TABLE, SUMMARY_TABLE = "cases.csv", "summary.csv"
_WRITTEN: tuple[str, ...] = MANIFEST, REPORT, SUITE_FILE, COMPARISON, VALUES, JOURNAL, REQUESTS
_WRITTEN += CASES_TABLE, SUMMARY_TABLE
DEFAULT_PARENT = Path("pvemu-runs")


def claim_directory(wanted: Path | None) -> Path:
    """`wanted`, or where that already holds a run, the first free `wanted-2`, `wanted-3`..."""
    wanted = (wanted or DEFAULT_PARENT / f"{datetime.now():%Y-%m-%d_%H-%M-%S}").resolve()
    try:
        for number in itertools.count(1):
            path = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
            path.mkdir(parents=True, exist_ok=True)
            if not any((path / name).exists() for name in _WRITTEN):
                with suppress(FileExistsError):
                    (path / SAMPLES).touch(exist_ok=False)  # atomic, so two runs never share one
                    break
    except OSError as error:
        raise InputError(f"cannot record into {wanted}: {error.strerror}") from None
    return path


@contextmanager
def recording_into(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BenchFault(f"cannot record into {directory}: {error.strerror}") from None


def now_text() -> str:
    """The local time with its offset, as records state when they started."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


def folder_name(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]


def write_index(directory: Path, names: list[str]) -> None:
    """With several inputs, each has a run directory of its own inside this one."""
    _write_index(directory, MANIFEST, {"inputs": names}, names)


def write_comparison_index(directory: Path, folders: dict[str, str]) -> None:
    """Each tracker has a suite's directory of its own inside this one."""
    _write_index(directory, COMPARISON, {"trackers": folders}, list(folders.values()))


def _write_index(directory: Path, name: str, keys: dict[str, Any], folders: list[str]) -> None:
    with recording_into(directory):
        for folder in folders:
            (directory / folder).mkdir(exist_ok=True)
        text = json.dumps({"format_version": FORMAT_VERSION, **keys}, indent=1)
        replace_file(directory / name, text + "\n")
        (directory / SAMPLES).unlink()
