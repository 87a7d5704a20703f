"""A first bench file, with comments, for `pvemu init`."""

import math
import os
from pathlib import Path
from typing import Any

import tomli_w

from pvemu.bench.config import DEFAULT_BENCH
from pvemu.files.toml import read_toml
from pvemu.model.array import Array

_HEADROOM = 1.1  # over the curve at 25 °C; enough for Voc down to about 5 °C
_GENERIC_V, _GENERIC_A = 70, 18  # what the default virtual supply gives, with room for its trip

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
# a scenario past them is refused, and the voltage is also the supply's trip level.
[limits]
voltage_v = {limit_v:g}
current_a = {limit_a:g}

[profile]
irradiance_w_m2 = 1000
cell_temp_c = 25
duration_s = 10
# segments = [{{ hold_s = 3 }}, {{ irradiance_w_m2 = 300, ramp_s = 4, hold_s = 3 }}]

# Used only while the resource is "virtual" or "ideal".
[virtual]
{model}load = {{ kind = "resistor", resistance_ohm = {load_ohm:.4g} }}
# load = {{ kind = "converter", tracker_rate_hz = 1 }}
"""


def example_datasheet() -> dict[str, Any]:
    return dict(read_toml(DEFAULT_BENCH)["module"])


def _line(key: str, value: str) -> str:
    return tomli_w.dumps({key: value}).strip()


def _reference(source: str, folder: Path) -> str:
    """As the bench must spell it, its paths being relative to itself."""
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


def _rounded_up(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / step) * step


def template_text(
    source: str | None, array: Array, driver: str, resource: str, channel: int, folder: Path
) -> str:
    curve = array.curve()
    large = driver in ("auto", "generic") and (curve.voc_v > _GENERIC_V or curve.isc_a > _GENERIC_A)
    return _TEXT.format(
        module=_module_lines(source, folder),
        series=array.series,
        parallel=array.parallel,
        driver=_line("driver", _reference(driver, folder) if Path(driver).suffix else driver),
        resource=_line("resource", resource),
        channel=channel,
        limit_v=_rounded_up(_HEADROOM * curve.voc_v),
        limit_a=_rounded_up(_HEADROOM * curve.isc_a),
        model='supply = { model = "high-voltage" }\n' if large else "",
        load_ohm=curve.vmp_v / curve.imp_a,
    )
