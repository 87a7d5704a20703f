"""The command that tries a driver on a supply."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvemu.cli.options import refuse_existing, resource_option
from pvemu.cli.output import json_option, note, say_off, show_table
from pvemu.errors import BenchFault, InputError

if TYPE_CHECKING:
    from pvemu.commission.qualification.conformance import Check


@click.command()
@click.argument("file", type=Path)
@resource_option
@click.option(
    "-o",
    "--output",
    type=Path,
    metavar="FILE",
    help="[default: qualification-DATE_TIME.json] An existing file is never overwritten.",
)
@click.option("--replay", is_flag=True, help="FILE is an earlier result; use its replies.")
@json_option
def qualify(
    file: Path, resource: str | None, output: Path | None, replay: bool, as_json: bool
) -> None:
    """Test and time the supply of a bench FILE, into one file for a report. It switches on.

    Connect a resistor of about Vmp / Imp that can take the module's power, and nothing else.

    \b
    Example: pvemu qualify hil_configs/rigol-dp832.toml --resource virtual
    """
    from pvemu.commission.qualification.replay import replay as replayed_checks

    if replay and (resource or output):
        raise InputError("--replay uses no supply and writes nothing; leave out the other options")
    if replay:
        checks = replayed_checks(file)
        _show(checks, {}, as_json)
    else:
        checks = _qualify(file, resource, output, as_json)
    if failed := [check.name for check in checks if not check.passed]:
        raise BenchFault(f"these checks failed: {'; '.join(failed)}")


def _qualify(file: Path, resource: str | None, output: Path | None, as_json: bool) -> "list[Check]":
    from datetime import datetime

    from pvemu.bench.reading import read_bench
    from pvemu.commission.qualification import record
    from pvemu.files.writing import write_text

    bench = record.steady_bench(read_bench(file, resource))
    output = output or Path(f"qualification-{datetime.now():%Y-%m-%d_%H-%M-%S}.json")
    refuse_existing(output)
    found, failed = record.new_qualification(bench), True
    write_text(output, found.model_dump_json(indent=1) + "\n")  # a bad path must show first
    try:
        record.qualify(bench, found, say_off)
        failed = False
    finally:
        with suppress(InputError) if failed else nullcontext():  # it must not hide the fault
            write_text(output, found.model_dump_json(indent=1) + "\n")
            _show(found.checks, {"passed": found.passed, "file": str(output)}, as_json)
            note(f"Wrote {output}. It does not show {found.not_tried}.")
    return found.checks


def _show(checks: "Sequence[Check]", keys: dict[str, Any], as_json: bool) -> None:
    rows = [("pass" if each.passed else "FAIL", each.name, each.detail) for each in checks]
    passed = all(each.passed for each in checks)
    keys = {"passed": passed, **keys, "checks": [each.model_dump() for each in checks]}
    show_table(as_json, keys, rows, left_columns=3)
