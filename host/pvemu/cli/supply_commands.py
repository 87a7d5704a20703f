"""Commands about instruments."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvemu.cli.options import refuse_existing, resource_option, transcript_option
from pvemu.cli.output import json_option, note, say_off, show, show_table, warn
from pvemu.errors import BenchFault, InputError

if TYPE_CHECKING:
    from pvemu.bench.config import Bench
    from pvemu.commission.qualification.conformance import Check


@click.command()
@click.argument("bench", type=Path)
@resource_option
@click.option(
    "--energise", "--energize", is_flag=True, help="Also hold the curve, and time its response."
)
@click.option(
    "--save", type=Path, metavar="FILE", help="Write that timing, for supply.commissioning."
)
@transcript_option
@json_option
def check(
    bench: Path,
    resource: str | None,
    energise: bool,
    save: Path | None,
    transcript: Path | None,
    as_json: bool,
) -> None:
    """Identify and time a bench's supply. The output stays off unless you ask.

    \b
    Example: pvemu check hil_configs/rigol-dp832.toml --resource virtual
    """
    from pvemu.bench.reading import read_bench
    from pvemu.commission.check import commission, saved_figures
    from pvemu.files.writing import write_text

    if save and not energise:
        raise InputError("--save needs --energise")
    parsed = read_bench(bench, resource)
    if save:
        _refuse_saving_over_an_input(save, parsed)
    found = commission(parsed, energise, transcript, say_off)
    inputs = found.get("inputs", [found])
    tracker_hz = found["max_tracker_rate_hz"]
    is_assumed = not all(each["known_delay_s"] or "delay_s" in each for each in inputs)
    caveat = ", if its readings are fresh (--energise measures that)" * is_assumed
    rows = [row for each in inputs for row in _input_rows(each)] + [
        ("Loop rate", f"{found['loop_rate_hz']:g} Hz"),
        (
            "Tracker",
            f"up to about {tracker_hz:.2g} steps a second{caveat}"
            if tracker_hz
            else "as fast as the simulator allows",
        ),
    ]
    rows += [row for each in inputs for row in _route_rows(each)]
    for each in inputs:
        for warning in each["warnings"]:
            warn(warning)
    show(as_json, found, rows)
    if problems := [problem for each in inputs for problem in each["problems"]]:
        raise InputError("\n".join(problems))
    for each in inputs if save else ():
        assert save is not None
        path = _saved_path(save, each["input"], len(inputs))
        write_text(path, saved_figures(each))
        note(f"Wrote {path}. Name it as commissioning in the bench's [supply]")


def _saved_path(save: Path, input_name: str, inputs: int) -> Path:
    return save.with_stem(f"{save.stem}-{input_name}") if inputs > 1 else save


def _refuse_saving_over_an_input(save: Path, bench: "Bench") -> None:
    """Before the output goes on. The timing that the bench names is there to be renewed."""
    from pvemu.files.paths import allow_renewing, beside, refuse_overwriting

    bench.timelines()  # which reads the files of its profiles
    for each in bench.inputs:
        path = _saved_path(save, each.name, len(bench.inputs))
        own = each.settings.supply.commissioning
        if own and beside(each.folder, own).resolve() == path.resolve():
            allow_renewing(path)
        refuse_overwriting(path)


def _input_rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    trip = f"trips at {found['trip_voltage_v']:.4g} V" if found["trip_voltage_v"] else "no trip"
    if found["trip_voltage_v"] and not found["trip_verified"]:
        trip += " (not verified)"
    steps = [
        f"{1000 * found[key]:.3g} m{unit}" if found[key] else f"unknown in {unit}"
        for key, unit in (("voltage_resolution_v", "V"), ("current_resolution_a", "A"))
    ]
    is_known = found["voltage_resolution_v"] and found["current_resolution_a"]
    hint = "" if is_known else " (--energise measures them)"
    rows = [
        ("Instrument", f"{found['input']}: {found['identity']}".removeprefix(": ")),
        ("Driver", f"{found['driver']}, channel {found['channel']}"),
        ("Rating", f"{found['rated_voltage_v']:g} V, {found['rated_current_a']:g} A"),
        ("Protection", f"{trip}, {'with' if found['watchdog'] else 'no'} watchdog"),
        (
            "Round trip",
            f"{1000 * found['round_trip_s']:.3g} ms; "
            f"a time step takes {1000 * found['tick_s']:.3g} ms",
        ),
        ("Reading steps", ", ".join(steps) + hint),
    ]
    if "curve_error_rms" in found:
        error = f"{100 * found['curve_error_rms']:.2f} % RMS curve error"
        rows.append(("Energised", f"{error}; settles in {found['settling_ticks']} time steps"))
    if "delay_s" in found:
        times = (
            ("reading_refresh_s", "refresh"),
            ("dead_time_s", "dead time"),
            ("rise_time_s", "rise"),
            ("fall_time_s", "fall"),
        )
        offsets = ("voltage_offset_v", "mV"), ("current_offset_a", "mA")
        rows.append(
            ("Response", ", ".join(f"{name} {_milli(found[key], 'ms')}" for key, name in times))
        )
        rows.append(
            ("Reading minus setpoint", ", ".join(_milli(found[key], unit) for key, unit in offsets))
        )
    return rows


def _route_rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    rate_hz = found["tracker_rate_hz"]
    of = f" for {found['input']}" * bool(found["input"])
    for each in found["routes"]:
        most_hz, serves = each["max_tracker_rate_hz"], each["serves"]
        speed = f"up to about {float(f'{most_hz:.2g}'):g} Hz" if most_hz else "any speed"
        verdict = {True: "yes, ", False: "no, ", None: ""}[serves]
        text = f"{speed} ({each['note']})" if most_hz or serves is not False else each["note"]
        rows.append((f"  {each['route']}", verdict + text))
    chosen = next((each["route"] for each in found["routes"] if each["serves"]), None)
    advice = f"use the {chosen} for a tracker at {rate_hz:g} Hz" if rate_hz else f"use the {chosen}"
    return [(f"Route{of}", advice if chosen else "state device.tracker_rate_hz for advice"), *rows]


def _milli(value: float | None, unit: str) -> str:
    return f"unknown in {unit}" if value is None else f"{1000 * value:.3g} {unit}"


@click.command()
@json_option
def drivers(as_json: bool) -> None:
    """List the supplies that have a driver. None has been run on hardware.

    \b
    Example: pvemu drivers
    """
    from pvemu.instruments.dialect import built_in, built_in_names

    dialects = [built_in(name) for name in built_in_names()]
    keys = [
        each.model_dump(include={"name", "title", "evidence", "unconfirmed"}) for each in dialects
    ]
    show(as_json, {"drivers": keys}, [(each.name, each.title) for each in dialects])


@click.command()
@click.option("--visa", is_flag=True, help="Also ask VISA, which may broadcast on the network.")
@click.option("--visa-library", help='"@ivi" or the path of a vendor\'s library.')
@json_option
def resources(visa: bool, visa_library: str | None, as_json: bool) -> None:
    """List serial ports, and on request VISA resources. It opens none of them.

    \b
    Example: pvemu resources
    """
    from serial.tools.list_ports import comports

    found = {port.device: port.description for port in comports()}
    if visa or visa_library:
        from pvemu.instruments.links.visa import resource_manager

        manager = resource_manager(visa_library)
        try:
            found |= dict.fromkeys(manager.list_resources("?*"), "VISA")
        except Exception as error:  # backends raise many kinds
            raise BenchFault(f"VISA could not list its resources: {error}") from None
    if not found:
        note("None found. A LAN supply is TCPIP::ADDRESS::PORT::SOCKET.")
    show_table(as_json, {"resources": list(found)}, list(found.items()), left_columns=2)


@click.command()
@click.argument("bench", type=Path)
@resource_option
@transcript_option
@json_option
def calibrate(bench: Path, resource: str | None, transcript: Path | None, as_json: bool) -> None:
    """Measure a bench's covered module into its file. Disconnect the device first. It switches on.

    \b
    Example: pvemu calibrate hil_configs/covered-module.toml --resource virtual
    """
    from pvemu.bench.connect import reserve_channels
    from pvemu.bench.off_notice import OffNotice
    from pvemu.bench.reading import read_bench
    from pvemu.commission import calibration

    parsed = read_bench(bench, resource)
    if not parsed.has_supply:
        raise InputError("the ideal source needs no calibration; name a supply with --resource")
    sources = [each for each in parsed.inputs if each.route.needs_calibration]
    if not sources:
        raise InputError(
            f'{bench}: has no covered module. Add [dark_module] with file = "dark.csv"'
        )
    found: list[dict[str, Any]] = []
    notice = OffNotice(say_off, lambda: len(found) == len(sources) - 1)
    with reserve_channels(parsed):
        for source in sources:
            note(f"Measuring {source.name or 'the covered module'}. This takes up to two minutes.")
            found.append(calibration.calibrate(parsed, source, transcript, [notice.announce_off]))
    keys = found[0] | ({"inputs": found} if len(found) > 1 else {})
    show(as_json, keys, [row for each in found for row in _rows(each)])


def _rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    speed = "unknown; state dark_module.capacitance_f if you know it"
    if found["capacitance_f"]:
        size_uf, rate_hz = (
            float(f"{x:.2g}") for x in (1e6 * found["capacitance_f"], found["max_tracker_rate_hz"])
        )
        speed = f"about {size_uf:g} µF, which serves a tracker of up to {rate_hz:g} Hz there"
    return [
        ("Wrote", f"{found['file']}, with {found['points']} points"),
        (
            "At 1000 W/m²",
            f"{found['pmp_w']:.4g} W at {found['vmp_v']:.4g} V; Voc {found['voc_v']:.4g} V",
        ),
        ("Capacitance", speed),
    ]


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


COMMANDS = (check, drivers, resources, calibrate, qualify)
