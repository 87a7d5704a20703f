"""The curves that a simulator can hold in place of a given one. No I/O."""

import math

import numpy as np

from pvemu.model.core import Floats, KeyPoints
from pvemu.model.table import Table

# What stands for darkness, which no instrument's rules allow.
DARK_CURVE = KeyPoints(isc_a=0.01, voc_v=0.1, imp_a=0.008, vmp_v=0.07)
Points = tuple[Floats, Floats]


def legal_table(
    points: Points, decimals: tuple[int, int], min_slope_ohm: float, strictly_falling: bool
) -> Points:
    """Points that obey an instrument's rules as they will be written, and nowhere lie higher."""
    per_v, per_a = (10.0**each for each in decimals)
    steps_v, first = np.unique(np.floor(points[0] * per_v + 1e-6), return_index=True)
    steps_a = np.floor(points[1][first] * per_a + 1e-6)
    steps_a[-1] = 0
    if min_slope_ohm:  # from Voc backwards, the current may climb only so fast
        climbs = np.floor(np.diff(steps_v) / per_v / min_slope_ohm * per_a * (1 - 1e-9))
        room = np.append(np.cumsum(climbs[::-1])[::-1], 0)
        steps_a = np.minimum.accumulate((steps_a - room)[::-1])[::-1] + room
    if strictly_falling:
        index = np.arange(len(steps_a))
        steps_a = np.minimum.accumulate(steps_a + index) - index
        kept = np.append(steps_a[:-1] > 0, True)
        steps_v, steps_a = steps_v[kept], np.maximum(steps_a[kept], 0)
    return steps_v / per_v, steps_a / per_a


def four_point_curve(key: KeyPoints) -> Points:
    """The usual formula by which a simulator draws a curve through four values."""
    isc_a, voc_v, imp_a, vmp_v = key
    series_ohm = (voc_v - vmp_v) / imp_a
    divisor = 1 + series_ohm * isc_a / voc_v
    level = (vmp_v * divisor + series_ohm * (imp_a - isc_a)) / voc_v
    exponent = math.log(2 - 2**level) / math.log(imp_a / isc_a)
    current_a = isc_a * (1 - np.linspace(0, 1, 200) ** 3)
    knee_v = voc_v * np.log2(2 - (current_a / isc_a) ** exponent)
    return (knee_v + series_ohm * (isc_a - current_a)) / divisor, current_a


def four_values(table: Table, vmp_v: float) -> KeyPoints:
    """Return the values for which `four_point_curve` comes nearest to the table."""
    isc_a, voc_v = table.current(0.0), table.voltage(0.0)
    if voc_v < DARK_CURVE.voc_v or isc_a < DARK_CURVE.isc_a:
        return DARK_CURVE
    imp_a, pmp_w = table.current(vmp_v), vmp_v * table.current(vmp_v)
    # The drawn curve passes through the fourth point but peaks elsewhere, and higher.
    for _ in range(3):
        imp_a = min(imp_a, 0.995 * isc_a, isc_a - 0.002)
        # The instrument wants that point above the line from Isc to Voc.
        vmp_v = min(max(vmp_v, 1.02 * voc_v * (1 - imp_a / isc_a)), 0.98 * voc_v)
        key = KeyPoints(isc_a, voc_v, imp_a, vmp_v)
        shrink = math.sqrt(pmp_w / np.multiply(*four_point_curve(key)).max())
        imp_a, vmp_v = imp_a * shrink, vmp_v * shrink
    return key
