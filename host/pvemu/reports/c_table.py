"""A fixed-point table as a C header that needs nothing else."""

import re
import textwrap
from collections.abc import Iterable

from pvemu import __version__
from pvemu.model.core import FIXED_SOURCE
from pvemu.model.fixed import FixedTable

_HEADER = """\
/* I-V table of {title}, written by pvemu {version}.
 *
 * {lights} W/m^2, {heats} C, {points} points a curve.
 * Curve error at most {percent:.2g} % of Voc and Isc{where}.
 *
 *     pv_fixed_mix mix = pv_fixed_select(&{name}, irradiance_mw_m2, cell_temp_mc);
 *     int32_t current_ua = pv_fixed_current_ua(&{name}, &mix, voltage_uv);
 *     int32_t voltage_uv = pv_fixed_voltage_uv(&{name}, &mix, current_ua);
 */
#ifndef {guard}
#define {guard}

{lookup}
{arrays}
static const pv_fixed_table {name} = {{
    {name}_voltage, {name}_current, {name}_irradiance_mw_m2, {name}_cell_temp_mc,
    {sizes},
}};

#endif
"""


def _array(kind: str, name: str, values: Iterable[int]) -> str:
    body = textwrap.fill(
        ", ".join(map(str, values)), 100, initial_indent="    ", subsequent_indent="    "
    )
    return f"static const {kind} {name}[] = {{\n{body}\n}};\n"


def _extent(axis: list[int]) -> str:
    return " to ".join(dict.fromkeys(f"{value / 1000:g}" for value in (axis[0], axis[-1])))


def c_header(table: FixedTable, error_bound: float, title: str, stem: str) -> str:
    """The table is named after `stem`, so that one program can hold several."""
    name = "pv_" + re.sub(r"[^a-z0-9]+", "_", stem.lower()) + "_iv"
    (lights, heats), (voltages, currents) = table.axes, table.values
    arrays = (
        _array("uint16_t", f"{name}_voltage", voltages.ravel().tolist()),
        _array("uint16_t", f"{name}_current", currents.ravel().tolist()),
        _array("int32_t", f"{name}_irradiance_mw_m2", lights),
        _array("int32_t", f"{name}_cell_temp_mc", heats),
    )
    return _HEADER.format(
        title=re.sub(r"[^\w .,+()-]", "_", title, flags=re.ASCII)[:60],
        version=__version__,
        lights=_extent(lights),
        heats=_extent(heats),
        points=table.points,
        percent=100 * error_bound,
        where=f", from {lights[1] / 1000:g} W/m^2 up" if lights[1:] and not lights[0] else "",
        name=name,
        guard=f"{name.upper()}_H",
        lookup=FIXED_SOURCE,
        arrays="\n".join(arrays),
        sizes=", ".join(map(str, (*voltages.shape, *table.shifts))),
    )
