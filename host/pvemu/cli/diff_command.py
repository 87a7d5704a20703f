"""The command that compares two runs or suites."""

from pathlib import Path

import click

from pvemu.cli.options import tolerance_option
from pvemu.cli.output import json_option, note, show_table, warn


@click.command()
@click.argument("a", type=Path)
@click.argument("b", type=Path)
@tolerance_option
@click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="For the report [default: pvemu-runs/DATE_TIME]. An earlier one is never overwritten.",
)
@json_option
def diff(a: Path, b: Path, tolerance: float | None, out: Path | None, as_json: bool) -> None:
    """Compare two stored runs or suites, and write a report. A is the older one.

    \b
    Example: pvemu test hil_configs/quick-suite.toml --out old
             pvemu test hil_configs/quick-suite.toml --out new --resource ideal
             pvemu diff old new
    """
    from pvemu.record.directory import REPORT, SAMPLES, claim_directory
    from pvemu.reports.difference_report import write_difference
    from pvemu.suites.changes import MIXED, WORSE, checked_tolerance, overall
    from pvemu.suites.compare import differences, findings, headline_of, read_side

    sides = (read_side(a.resolve()), read_side(b.resolve()))
    tolerance = checked_tolerance(tolerance)
    parts = differences(*sides, tolerance)
    directory = claim_directory(out)
    try:
        write_difference(directory / REPORT, sides, parts, tolerance)
    finally:
        (directory / SAMPLES).unlink()
    rows = [["case", "measure", "A", "B", "change", ""]]
    found = {}
    for part in parts:
        if part.obstacle and not part.of_outcome:
            warn(f"{part.name} is not judged, since {part.obstacle}")
        if part.of_outcome:
            rows.append([part.title, "Outcome", *part.outcomes, "", part.of_outcome])
        rows += [
            [part.title, c.label, c.old_text, c.new_text, c.difference_text, c.verdict]
            for c in part.changes
        ]
        measures = {
            c.key: {"a": c.old, "b": c.new, "allowed": c.allowed, "verdict": c.verdict}
            for c in part.changes
        }
        found[part.name] = {
            "outcomes": part.outcomes,
            "obstacle": part.obstacle,
            "measures": measures,
            "comparison": part.comparison,
        }
    comparison, report = overall(each.comparison for each in parts), directory / REPORT
    keys = {"comparison": comparison, "worse": comparison in (WORSE, MIXED), "cases": found}
    show_table(as_json, keys | {"report": str(report)}, rows, left_columns=2)
    for letter, side in zip("AB", sides, strict=True):
        note(f"{letter} is {side.directory}. Device: {side.devices_text}")
    note(". ".join([headline_of(parts), *findings(parts)[:1], f"Report: {report}"]))
