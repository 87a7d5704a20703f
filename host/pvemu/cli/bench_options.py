"""The options that describe a bench with no file, for `pvemu emulate` and `pvemu panel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvemu.cli import options as shared
from pvemu.cli.options import fitted_module, load_keys
from pvemu.cli.output import note
from pvemu.errors import InputError

if TYPE_CHECKING:
    from pvemu.bench.config import Bench

_NUMBERS = {"voc": "voc_v", "isc": "isc_a", "vmp": "vmp_v", "imp": "imp_a"}
_LIMITS = {"max_voltage": "voltage_v", "max_current": "current_a", "max_power": "power_w"}
_CONDITIONS = {"irradiance": "irradiance_w_m2", "cell_temp": "cell_temp_c"}
_WIRING = {"series": "series", "parallel": "parallel"}
_SUPPLY = {name: name for name in ("resource", "driver", "channel")}

bench_options = shared.options(
    click.option("--voc", type=float, metavar="V", help="The open-circuit voltage."),
    click.option("--isc", type=float, metavar="A", help="The short-circuit current."),
    click.option("--vmp", type=float, metavar="V", help="The voltage at the maximum power point."),
    click.option("--imp", type=float, metavar="A", help="The current there."),
    click.option("--irradiance", type=float, help="With MODULE, in W/m² [default: 1000]."),
    click.option("--cell-temp", type=float, help="With MODULE, in °C [default: 25]."),
    click.option("--series", type=int, help="With MODULE: modules in series."),
    click.option("--parallel", type=int, help="With MODULE: strings in parallel."),
    click.option("--driver", default="auto", show_default=True, help="See `pvemu drivers`."),
    click.option("--channel", type=click.IntRange(1), help="Of the supply [default: 1]."),
    click.option(
        "--max-voltage", type=float, metavar="V", help="The device's limit, and the trip level."
    ),
    click.option("--max-current", type=float, metavar="A", help="The device's limit."),
    click.option("--max-power", type=float, metavar="W", help="The device's limit."),
    click.option(
        "--tracker-rate", type=float, metavar="HZ", help="Of the device; 0 if it has no tracker."
    ),
    click.option("--load", metavar="KIND[:VALUE]", help="A virtual load, as for `pvemu sim`."),
)


def _given(options: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {key: options[name] for name, key in names.items() if options[name] is not None}


def bench_from(options: dict[str, Any], is_adjustable: bool = False) -> "Bench":
    """On an adjustable bench the curve can be changed later, so it says nothing of the limits."""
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
    can_change = is_adjustable or (options["module"] and not numbers)
    has_limits = {"voltage_v", "current_a"} <= limits.keys()
    if can_change and (limits or not is_virtual) and not has_limits:
        raise InputError(
            f"{'' if is_adjustable else 'with a module, '}give --max-voltage and "
            "--max-current: the most that the device under test may be given"
        )
    if options["module"] and not numbers:
        array = Array(fitted_module(options["module"], None), **wiring)
    elif len(numbers) == len(_NUMBERS) and not options["module"]:
        if conditions or wiring:
            raise InputError(
                "four numbers are the curve itself; --irradiance, --cell-temp, --series and "
                "--parallel go with a MODULE"
            )
        array = Array(fit(Datasheet(**numbers)))
        limits = limits if is_adjustable else limits_for(array.curve()) | limits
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


def tell_curve(bench: "Bench") -> None:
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
