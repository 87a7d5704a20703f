"""`pvemu emulate`: one curve, with no file."""

from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import click

from pvemu.cli.options import fitted_module, load_keys, out_option, transcript_option
from pvemu.cli.output import json_option, note
from pvemu.cli.watching import watch_options, watching
from pvemu.errors import InputError

if TYPE_CHECKING:
    from pvemu.bench.config import Bench

_NUMBERS = {"voc": "voc_v", "isc": "isc_a", "vmp": "vmp_v", "imp": "imp_a"}
_LIMITS = {"max_voltage": "voltage_v", "max_current": "current_a", "max_power": "power_w"}
_CONDITIONS = {"irradiance": "irradiance_w_m2", "cell_temp": "cell_temp_c"}
_WIRING = {"series": "series", "parallel": "parallel"}
_SUPPLY = {name: name for name in ("resource", "driver", "channel")}


@click.command()
@click.argument("module", required=False)
@click.option("--voc", type=float, metavar="V", help="The open-circuit voltage.")
@click.option("--isc", type=float, metavar="A", help="The short-circuit current.")
@click.option("--vmp", type=float, metavar="V", help="The voltage at the maximum power point.")
@click.option("--imp", type=float, metavar="A", help="The current there.")
@click.option("--irradiance", type=float, help="With MODULE, in W/m² [default: 1000].")
@click.option("--cell-temp", type=float, help="With MODULE, in °C [default: 25].")
@click.option("--series", type=int, help="With MODULE: modules in series.")
@click.option("--parallel", type=int, help="With MODULE: strings in parallel.")
@click.option("--resource", required=True, help='The supply\'s address, "virtual" or "ideal".')
@click.option("--driver", default="auto", show_default=True, help="See `pvemu drivers`.")
@click.option("--channel", type=click.IntRange(1), help="Of the supply [default: 1].")
@click.option(
    "--max-voltage", type=float, metavar="V", help="The device's limit, and the trip level."
)
@click.option("--max-current", type=float, metavar="A", help="The device's limit.")
@click.option("--max-power", type=float, metavar="W", help="The device's limit.")
@click.option(
    "--tracker-rate", type=float, metavar="HZ", help="Of the device; 0 if it has no tracker."
)
@click.option("--load", metavar="KIND[:VALUE]", help="A virtual load, as for `pvemu sim`.")
@click.option("--duration", type=float, metavar="S", help="End by itself after this time.")
@out_option
@transcript_option
@watch_options
@json_option
def emulate(
    duration: float | None,
    out: Path | None,
    transcript: Path | None,
    panel: bool,
    panel_host: str | None,
    panel_port: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Hold one curve until Ctrl-C: through four numbers, or of a MODULE.

    The limits follow from four numbers. With MODULE, a real supply needs --max-voltage and
    --max-current.

    \b
    Example: pvemu emulate --voc 40 --isc 9 --vmp 33 --imp 8.4 --resource virtual --duration 5
    """
    from pvemu.cli.emulating import emulating
    from pvemu.cli.progress import live_progress
    from pvemu.scenario.settings import MAX_DURATION_S
    from pvemu.schema import checked

    if duration is not None:
        checked("--duration", duration, 0.01, MAX_DURATION_S)
    bench = _bench(options)
    _tell(bench)
    with watching(panel, panel_host, panel_port) as monitor:
        off_button = monitor.off_button if monitor else Event()
        with emulating(bench, out, transcript, as_json, monitor, off_button) as session:
            controller = session.controller
            if monitor:
                monitor.follow(lambda: (controller.played_s(), ""), duration or 0.0)
            note("Switching on. Ctrl-C switches off and ends.")
            with (
                suppress(KeyboardInterrupt, SystemExit),
                live_progress(controller.progress, duration),
            ):
                session.hold_until_off(duration)
                session.close()


def _given(options: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {key: options[name] for name, key in names.items() if options[name] is not None}


def _bench(options: dict[str, Any]) -> "Bench":
    from pvemu.bench.config import is_virtual_resource
    from pvemu.bench.reading import parse_bench
    from pvemu.bench.sizing import fitting_virtual_supply, limits_for
    from pvemu.files.objects import table_of
    from pvemu.model.array import Array
    from pvemu.model.datasheet import Datasheet
    from pvemu.model.methods import fit

    numbers, limits = _given(options, _NUMBERS), _given(options, _LIMITS)
    conditions, wiring = _given(options, _CONDITIONS), _given(options, _WIRING)
    is_virtual = is_virtual_resource(options["resource"])
    if options["load"] and not is_virtual:
        raise InputError("--load is for --resource virtual or ideal")
    if options["module"] and not numbers:
        array = Array(fitted_module(options["module"], None), **wiring)
        if (limits or not is_virtual) and not {"voltage_v", "current_a"} <= limits.keys():
            raise InputError(
                "with a module, give --max-voltage and --max-current: the most that the device "
                "under test may be given"
            )
    elif len(numbers) == len(_NUMBERS) and not options["module"]:
        if conditions or wiring:
            raise InputError(
                "four numbers are the curve itself; --irradiance, --cell-temp, --series and "
                "--parallel go with a MODULE"
            )
        array = Array(fit(Datasheet(**numbers)))
        limits = limits_for(array.curve()) | limits
    else:
        missing = ", ".join(f"--{name}" for name in _NUMBERS if options[name] is None)
        lack = f" (missing: {missing})" if numbers and not options["module"] else ""
        raise InputError(f"give either a MODULE, or all of --voc, --isc, --vmp and --imp{lack}")
    load = load_keys(options["load"] or "converter")
    if not options["load"] and options["tracker_rate"]:  # it stands in for the user's device
        load["tracker_rate_hz"] = options["tracker_rate"]
    virtual = {
        "supply": fitting_virtual_supply(array.curve(**conditions), options["driver"]),
        "load": load,
    }
    keys = {
        "array": array,
        "supply": _given(options, _SUPPLY),
        "limits": limits or None,
        "profile": conditions,
        "device": {"tracker_rate_hz": options["tracker_rate"]},
        "virtual": virtual,
    }
    return parse_bench(table_of("the bench", keys), Path("emulate"))


def _tell(bench: "Bench") -> None:
    (source,), (timeline,) = bench.inputs, bench.timelines()
    if limits := source.settings.limits:
        power = f", {limits.power_w:g} W" if limits.power_w else ""
        trip = f"{limits.voltage_v:g} V (the trip level)"
        note(f"Limits: {trip}, {limits.current_a:g} A{power}")
    curve = timeline.first
    note(
        f"Curve: Voc {curve.voc_v:.5g} V, Isc {curve.isc_a:.5g} A, and {curve.pmp_w:.5g} W at "
        f"{curve.vmp_v:.5g} V"
    )
