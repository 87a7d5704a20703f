"""A first bench file and a first suite, with comments, for `pvemu init`."""

import math
import os
from pathlib import Path
from typing import Any

import tomli_w

from pvemu.bench.config import Input
from pvemu.bench.reading import DEFAULT_BENCH
from pvemu.bench.sizing import fitting_virtual_supply, rounded
from pvemu.bench.virtual.settings import IDEAL
from pvemu.control.rate import loop_tracker_rate_hz
from pvemu.files.toml import read_toml
from pvemu.instruments.dialect import ChannelRating, Numbers, built_in, built_in_names
from pvemu.model.array import Array

_VOLTAGE_ROOM = 1.1  # over the curve at 25 °C; enough for Voc down to about 5 °C
_CURRENT_ROOM = 1.25  # enough for 1200 W/m²
_QUICK_TRACKER_HZ, _SLOW_TRACKER_HZ = 10, 1
_STEPS_TO_SETTLE = 40  # after which the start of a tracker no longer spoils a result
_SLOW_LINK_S = 0.22  # for a setpoint and a reading, besides what a driver file says of delays

_TEXT = """\
# A pvemu bench. `pvemu check` tries it with the output off, and `pvemu run` plays it.
format_version = 1

[module]
{module}
[array]
series = {series}
parallel = {parallel}

[supply]
{driver}  # `pvemu drivers` lists them
{resource}  # or TCPIP::192.168.1.20::5025::SOCKET, COM3, /dev/ttyUSB0...
channel = {channel}

# These only leave room for the curve. PUT IN WHAT YOUR DEVICE CAN TAKE before you wire it up:
# a profile that passes them is refused, and the voltage is also the supply's trip level.
[limits]
voltage_v = {limit_v:g}
current_a = {limit_a:g}

[profile]
irradiance_w_m2 = 1000
cell_temp_c = 25
duration_s = {duration_s}
# segments = [{{ hold_s = 3 }}, {{ irradiance_w_m2 = 300, ramp_s = 4, hold_s = 3 }}]

# Used only while the resource is "virtual" or "ideal".
[virtual]
{model}load = {{ kind = "converter", tracker_rate_hz = {rate_hz:g} }}
# load = {{ kind = "resistor", resistance_ohm = {load_ohm:.4g} }}
"""
_SUITE_TEXT = """\
# A pvemu suite. `pvemu test` runs it, and gives a verdict.
format_version = 1
name = "First checks"
{bench}

[[cases]]
name = "Standard conditions"
settle_s = {settle_s}  # time for the device to start, and to find the MPP
profile = {{ irradiance_w_m2 = 1000, cell_temp_c = 25, duration_s = {duration_s} }}
expect = {{ min_mppt_efficiency = 0.98 }}

[[cases]]
name = "Hot and hazy"
settle_s = {settle_s}
profile = {{ irradiance_w_m2 = 700, cell_temp_c = 55, duration_s = {duration_s} }}
expect = {{ min_mppt_efficiency = 0.98 }}
"""


def example_datasheet() -> dict[str, Any]:
    return dict(read_toml(DEFAULT_BENCH)["module"])


def _line(key: str, value: str) -> str:
    return tomli_w.dumps({key: value}).strip()


def _reference(source: str, folder: Path) -> str:
    """Return the module as the bench must spell it, with paths relative to itself."""
    try:
        return Path(os.path.relpath(source, folder)).as_posix()
    except ValueError:  # on another drive
        return Path(source).resolve().as_posix()


def _module_lines(source: str | None, folder: Path) -> str:
    if source is None:
        comment = "# An example. Put in your datasheet's ratings at 1000 W/m² and 25 °C.\n"
        return comment + tomli_w.dumps(example_datasheet())
    if source.lower().startswith("cec:"):
        return _line("cec", source[len("cec:") :]) + "\n"
    return _line("file", _reference(source, folder)) + "\n"


def tracker_rate_hz(driver: str) -> float:
    """Return the rate of a virtual tracker that the driver's supply serves."""
    if (name := driver.strip().lower()) in ("auto", "generic"):
        return _QUICK_TRACKER_HZ
    numbers = built_in(name).numbers if name in built_in_names() else Numbers()
    delay_s = numbers.reading_refresh_s + numbers.settling_s + 2 * numbers.reading_time_s
    served_hz = loop_tracker_rate_hz(math.inf, _SLOW_LINK_S + delay_s)
    return min(_SLOW_TRACKER_HZ, rounded(served_hz, up=False, digits=1))


def suite_text(bench: Path, driver: str, folder: Path) -> str:
    period_s = 1 / tracker_rate_hz(driver)
    line = _line("bench", _reference(str(bench), folder))
    return _SUITE_TEXT.format(
        bench=line, settle_s=max(3, round(10 * period_s)), duration_s=max(3, round(20 * period_s))
    )


def misfit(source: Input) -> str | None:
    """Return what to tell, if no model that the driver lists can give the curve."""
    curve, dialect, number = source.array.curve(), source.dialect, source.settings.supply.channel
    ratings = [
        rating
        for model in (dialect.models if dialect else ())
        for rating in model.channels[number - 1 : number]
    ]
    if source.is_virtual and source.resource != IDEAL and not ratings:
        spec = source.settings.virtual.supply
        ratings = [ChannelRating(voltage_v=spec.max_voltage_v, current_a=spec.max_current_a)]

    def fits(rated: ChannelRating) -> bool:
        return (
            curve.voc_v <= rated.voltage_v
            and curve.isc_a <= rated.current_a
            and curve.pmp_w <= (rated.power_w or math.inf)
        )

    if not ratings or any(map(fits, ratings)):
        return None
    best = max(ratings, key=lambda r: min(r.voltage_v / curve.voc_v, r.current_a / curve.isc_a))
    power = f" and {best.power_w:g} W" if best.power_w else ""
    others = {
        str(other)
        for model in (dialect.models if dialect else ())
        for other, each in enumerate(model.channels, start=1)
        if fits(each)
    }
    remedy = f"channel {' or '.join(sorted(others))}, " * bool(others)
    return (
        f"the curve needs {curve.voc_v:.4g} V, {curve.isc_a:.4g} A and {curve.pmp_w:.4g} W, but "
        f"channel {number} of this supply gives at best {best.voltage_v:g} V, {best.current_a:g} A"
        f"{power}. Choose {remedy}a smaller module, less irradiance or another supply"
    )


def template_text(
    source: str | None, array: Array, driver: str, resource: str, channel: int, folder: Path
) -> str:
    curve, rate_hz = array.curve(), tracker_rate_hz(driver)
    model = fitting_virtual_supply(curve, driver).get("model")
    return _TEXT.format(
        module=_module_lines(source, folder),
        series=array.series,
        parallel=array.parallel,
        driver=_line("driver", _reference(driver, folder) if Path(driver).suffix else driver),
        resource=_line("resource", resource),
        channel=channel,
        limit_v=rounded(_VOLTAGE_ROOM * curve.voc_v, up=True),
        limit_a=rounded(_CURRENT_ROOM * curve.isc_a, up=True),
        model=f'supply = {{ model = "{model}" }}\n' if model else "",
        rate_hz=rate_hz,
        duration_s=10 if rate_hz >= _SLOW_TRACKER_HZ else round(_STEPS_TO_SETTLE / rate_hz),
        load_ohm=curve.vmp_v / curve.imp_a,
    )
