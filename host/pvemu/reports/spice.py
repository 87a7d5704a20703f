"""A source as a SPICE subcircuit, in the spelling of ngspice."""

import math
import re
import textwrap
from collections.abc import Iterable

import numpy as np

from pvemu import __version__
from pvemu.model.core import Floats
from pvemu.model.curve import Curve
from pvemu.model.parameter_maps import USUAL_C, USUAL_W_M2, ParameterMaps
from pvemu.model.table import Table

# Beyond this exponent a diode goes on as a straight line, so that no iteration overflows.
_MOST_EXPONENT = 4
_TAKEN_SHARES = np.geomspace(0.01, 4, 20)  # of Isc, for the points past Voc

_WITH_PINS = """\
* {title}, written by pvemu {version}.
* The pins irradiance and cell_temp count from node 0: 1 V is 1 W/m^2, and 1 V is 1 C.
* Curve error at most {percent:.2g} % of Voc and Isc, {usual}.
* The temperature is held within {heats[0]:g} to {heats[1]:g} C. There are no bypass diodes.
.subckt {name} plus minus irradiance cell_temp
Blight light 0 V = ln(min(max(v(irradiance), {lights[0]:.6g}), {lights[1]:.6g}))
Bheat heat 0 V = min(max(v(cell_temp), {heats[0]:g}), {heats[1]:g})
{parameters}
Bphoto minus junction I = max(v(irradiance), 0) * v(photocurrent_a_per_w_m2)
{diodes}
Bshunt junction minus I = v(junction, minus) * max(v(shunt_s), 0)
Rleak junction minus 1e12
Vsense junction inner 0
Bseries inner plus V = i(Vsense) * max(v(series_ohm), 0)
.ends {name}
"""
_DIODE = """\
B{n}exponent {n}exponent 0 V = (v(junction, minus) - v({n}knee_v)) * v({n}sharpness_per_v)
B{n}diode junction minus I = {rated_a:.8g} * (exp(min(v({n}exponent), {most}))
+ * (1 + max(v({n}exponent) - {most}, 0)) - exp(-max(v({n}knee_v) * v({n}sharpness_per_v), 0)))"""
_AS_TABLE = """\
* {title}, written by pvemu {version}.
* One curve, as a table. Curve error at most {percent:.2g} % of Voc and Isc.
.subckt {name} plus minus
{source}
.ends {name}
"""


def subcircuit_with_pins(maps: ParameterMaps, error: float, title: str, stem: str) -> str:
    """The subcircuit is named after `stem`, so that one circuit can hold several."""
    lines = []
    for name, terms in maps.terms.items():
        if maps.has_second_diode or not name.startswith("second"):
            products = (
                f"{_pwl('v(light)', maps.log_lights, one)} * {_pwl('v(heat)', maps.heats_c, other)}"
                for one, other in terms
            )
            lines.append(_wrapped(f"B{name} {name} 0 V = {' + '.join(products) or 0}"))
    diodes = (
        _DIODE.format(n=prefix, rated_a=maps.rated_a, most=_MOST_EXPONENT)
        for prefix in ("", "second_")[: 1 + maps.has_second_diode]
    )
    coldest_c, hottest_c = max(USUAL_C[0], maps.heats_c[0]), min(USUAL_C[1], maps.heats_c[-1])
    return _WITH_PINS.format(
        **_names(title, stem),
        percent=100 * error,
        usual="from {:g} to {:g} W/m^2 and {:g} to {:g} C".format(
            *USUAL_W_M2, coldest_c, hottest_c
        ),
        lights=[math.exp(maps.log_lights[end]) for end in (0, -1)],
        heats=maps.heats_c[[0, -1]],
        parameters="\n".join(lines),
        diodes="\n".join(diodes),
    )


def subcircuit_of_table(curve: Curve, table: Table, title: str, stem: str) -> str:
    """It goes on past Voc, where the source takes current unless a diode blocks that."""
    taken_a = -curve.isc_a * _TAKEN_SHARES
    beyond_v = curve.voltage(taken_a)
    if not curve.voc_v < beyond_v[0] < beyond_v[-1] < 10 * curve.voc_v:
        beyond_v, taken_a = np.array([2 * curve.voc_v + 1]), np.zeros(1)
    voltage_v, current_a = np.append(table.voltage_v, beyond_v), np.append(table.current_a, taken_a)
    rises = np.diff(voltage_v, prepend=-math.inf) > 1e-7 * voltage_v[-1]  # as it is written
    source = f"Bcurve minus plus I = {_pwl('v(plus, minus)', voltage_v[rises], current_a[rises])}"
    keys = {"percent": 100 * table.max_error, "source": _wrapped(source)}
    return _AS_TABLE.format(**_names(title, stem), **keys)


def _names(title: str, stem: str) -> dict[str, str]:
    return {
        "title": re.sub(r"[^\w .,+()-]", "_", title, flags=re.ASCII)[:90],
        "name": re.sub(r"^(?=\d)|^$", "pv_", re.sub(r"[^a-z0-9]+", "_", stem.lower()).strip("_")),
        "version": __version__,
    }


def _pwl(argument: str, xs: Iterable[float], ys: Floats) -> str:
    points = ", ".join(f"{x:.8g},{y:.8g}" for x, y in zip(xs, ys, strict=True))
    return f"pwl({argument}, {points})"


def _wrapped(line: str) -> str:
    return textwrap.fill(line, 100, subsequent_indent="+ ", break_on_hyphens=False)
