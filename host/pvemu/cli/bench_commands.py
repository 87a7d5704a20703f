"""Commands that run a bench or report on a run."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvemu.cli.output import json_option, note, show, warn

if TYPE_CHECKING:
    from pvemu.hil.bench import Bench
    from pvemu.results.metrics import Result

out_option = click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="The run directory [default: pvemu-runs/DATE_TIME]. An earlier run is never overwritten.",
)


@click.command()
@out_option
@click.option("--simulated-time", is_flag=True, help="Finish at once instead of in 14 s.")
@json_option
def demo(out: Path | None, simulated_time: bool, as_json: bool) -> None:
    """Do a whole run on the virtual bench.

    \b
    Example: pvemu demo
    """
    from pvemu.files.toml import read_toml
    from pvemu.hil import bench

    path = Path(bench.__file__).with_name("demo.toml")
    keys = read_toml(path)
    keys["virtual"]["time"] = "simulated" if simulated_time else "real"
    note("A cloud passes over a module that feeds a perturb-and-observe converter.")
    _emulate(bench.parse_bench(keys, path), out, as_json)


@click.command()
@click.argument("bench", type=Path)
@click.option("--resource", help='A VISA name or "virtual", in place of the bench file\'s.')
@out_option
@json_option
def run(bench: Path, resource: str | None, out: Path | None, as_json: bool) -> None:
    """Play a bench file's profile on its supply.

    \b
    Example: pvemu run bench.toml --resource TCPIP::192.168.1.20::5025::SOCKET
    """
    from pvemu.hil.bench import read_bench

    _emulate(read_bench(bench, resource), out, as_json)


@click.command()
@click.argument("run_dir", type=Path)
@json_option
def report(run_dir: Path, as_json: bool) -> None:
    """Rebuild a run's report.html, even if the run was cut short.

    \b
    Example: pvemu report pvemu-runs/2026-03-02_14-05-09
    """
    from pvemu.results.report import write_report

    _show_result(write_report(run_dir.resolve()), as_json)


def _emulate(bench: "Bench", out: Path | None, as_json: bool) -> None:
    from pvemu.cli.progress import live_progress
    from pvemu.hil.emulator import Emulator, require_duration

    require_duration(bench)
    for warning in bench.array.module.warnings:
        warn(warning)
    with Emulator(bench, out) as emulator:
        note(f"Emulating {bench.array.module.name} on {emulator.identity} ({bench.resource})")
        note(f"Recording into {emulator.run_dir}")
        with live_progress(
            lambda: (emulator._journal.total.duration_s, emulator._loop.latest),
            emulator._timeline.duration_s,
        ):
            result = emulator.run()
            emulator.switch_off()
    note("The output is off.")
    _show_result(result, as_json)


def _show_result(result: "Result", as_json: bool) -> None:
    from pvemu.results.metrics import result_keys
    from pvemu.results.record import REPORT
    from pvemu.results.report import percent

    for reason in result.invalid_reasons:
        warn(f"not valid: {reason}")
    error = f"{percent(result.curve_error_rms)} RMS, {percent(result.curve_error_max)} at worst"
    rows = [
        ("MPPT efficiency", percent(result.mppt_efficiency)),
        ("Energy", f"{result.energy_wh:.4g} Wh of {result.available_energy_wh:.4g} Wh available"),
        ("Curve error", error),
        ("Loop rate", f"{result.loop_rate_hz:.1f} Hz, {result.overruns} overruns"),
        (
            "Emulation",
            "valid" if result.valid else "NOT VALID: " + "; ".join(result.invalid_reasons),
        ),
        ("Report", str(result.run_dir / REPORT)),
    ]
    show(as_json, result_keys(result), rows)


COMMANDS = (demo, run, report)
