"""`pvemu score`: judging a stored run again, or a log from another bench."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvemu.cli.output import json_option, note, warn
from pvemu.cli.summary import show_result
from pvemu.errors import InputError

if TYPE_CHECKING:
    from pvemu.analysis.result import Result

_AMBIGUOUS = "For a log that can be read in two ways."
_COLUMN = "In a log: its title or number."


@click.command()
@click.argument("source", metavar="RUN_DIR|LOG", type=Path)
@click.option("--bench", type=Path, metavar="FILE", help="For a log: its curve and its profile.")
@click.option("--time-column", help=_COLUMN)
@click.option("--voltage-column", multiple=True, help=f"{_COLUMN} Give one for each input.")
@click.option("--current-column", multiple=True, help=f"{_COLUMN} Give one for each input.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help=_AMBIGUOUS)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help=_AMBIGUOUS)
@click.option("--sheet", help="For a log in a workbook: a name or a number.")
@json_option
def score(
    source: Path,
    bench: Path | None,
    time_column: str | None,
    voltage_column: tuple[str, ...],
    current_column: tuple[str, ...],
    as_json: bool,
    **form: Any,
) -> None:
    """Judge a stored run again, or score a log of readings. It changes no file.

    \b
    Example: pvemu demo --simulated-time --out my-run
             pvemu score my-run
    """
    of_log = {
        "--bench": bench,
        "--time-column": time_column,
        "--voltage-column": voltage_column,
        "--current-column": current_column,
    }
    if not source.exists():
        raise InputError(f"{source}: does not exist")
    if source.is_dir():
        of_log |= {f"--{name.replace('_', '-')}": value for name, value in form.items()}
        if given := [name for name, value in of_log.items() if value]:
            raise InputError(f"{given[0]} is for a log; a stored run knows its own bench")
        result = _score_run(source.resolve())
        for text in result.notes.values():
            warn(text)
        show_result(result, as_json)
    elif bench and time_column and voltage_column and current_column:
        result = _score_log(source, bench, time_column, voltage_column, current_column, **form)
        show_result(result, as_json, is_log=True)
    else:
        missing = ", ".join(name for name, value in of_log.items() if not value)
        raise InputError(f"{source}: a log needs {missing}. For a stored run, give its directory")


def _score_run(directory: Path) -> "Result":
    from pvemu.analysis.run import RULE_VERSION
    from pvemu.record.directory import COMPARISON, SUITE_FILE
    from pvemu.record.reader import stored_runs
    from pvemu.routes.stored import judged_results, stored_results, whole_result

    if any((directory / name).is_file() for name in (SUITE_FILE, COMPARISON)):
        raise InputError(f"{directory}: holds a suite; name the directory of one of its cases")
    runs = stored_runs(directory)
    first = next(iter(runs.values())).manifest
    if first.rule_version is None:
        warn(
            f"pvemu {first.pvemu_version} did not store all that judging needs, so the run keeps "
            "the results that it had"
        )
        return whole_result(stored_results(runs), runs, directory)
    if first.rule_version != RULE_VERSION:
        note(
            f"It was judged by version {first.rule_version} of the rule, and now by {RULE_VERSION}."
        )
    return whole_result(judged_results(runs), runs, directory)


def _score_log(
    log: Path,
    bench: Path,
    time: str,
    voltages: tuple[str, ...],
    currents: tuple[str, ...],
    **form: Any,
) -> "Result":
    from dataclasses import replace

    from pvemu.analysis.log import NOT_JUDGED, score_readings
    from pvemu.analysis.result import combined
    from pvemu.bench.reading import read_bench
    from pvemu.cli.emulating import tell_assumptions
    from pvemu.files.readings import read_readings

    parsed = read_bench(bench, "ideal")
    if not len(voltages) == len(currents) == len(parsed.inputs):
        raise InputError(
            f"give --voltage-column and --current-column once for each of the {len(parsed.inputs)} "
            f"inputs of {bench}, in their order"
        )
    tell_assumptions(parsed)
    time_s, voltages_v, currents_a, notes = read_readings(log, time, voltages, currents, **form)
    if 0 < (profile_s := max(each.duration_s for each in parsed.timelines())) < 0.99 * time_s[-1]:
        notes.append(
            f"the log lasts {time_s[-1]:.5g} s and the profile {profile_s:.5g} s, so its last "
            "conditions are taken to stay"
        )
        warn(notes[-1])
    each_input = zip(parsed.inputs, parsed.timelines(), voltages_v, currents_a, strict=True)
    results = {
        source.name: score_readings(timeline, time_s, voltage_v, current_a, log.resolve())
        for source, timeline, voltage_v, current_a in each_input
    }
    whole = combined(results, log.resolve())
    return replace(whole, invalid_reasons=(NOT_JUDGED,), assumptions=tuple(notes))
