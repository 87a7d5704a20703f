"""cases.csv and summary.csv, in the folder of a suite or of a comparison."""

import csv
import io
from pathlib import Path
from typing import Any

from pvemu.record.directory import CASES_TABLE, SUMMARY_TABLE
from pvemu.reports.pages import write_page
from pvemu.suites.ranking import Row, Standing, Trackers, point_rows, summary_rows

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_tables(trackers: Trackers, standings: list[Standing], directory: Path) -> None:
    write_page(directory / CASES_TABLE, _as_csv(point_rows(trackers)))
    write_page(directory / SUMMARY_TABLE, _as_csv(list(summary_rows(standings))))


def _as_csv(rows: list[Row]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """A spreadsheet must not take a name for a formula."""
    if isinstance(value, str):
        return "'" * value.startswith(_FORMULA_STARTS) + value.replace("\r", " ")
    return f"{value:.10g}" if isinstance(value, float) else value
