"""The curves that a client describes by numbers. No I/O."""

import numpy as np

from pvemu.instruments.supplies.simulator_shapes import four_point_curve
from pvemu.model.core import KeyPoints
from pvemu.model.polyline import PolylineCurve
from pvemu_sim.supplies.scpi import ScpiError

LEAST_V, MOST_V, LEAST_A, MOST_A = 1e-3, 1e5, 1e-6, 1e4
_NEARLY_ALL = 1 - 1e-5  # the formula needs an Imp below Isc
_VOLTAGE_PART = 0.68  # of the logarithm of a fill factor, as for EN 50530's silicon
_FILL_ROUNDS = 8
_EDGE = 1e-3  # of a plain supply's voltage, over which its current falls


def through_four_values(key: KeyPoints) -> PolylineCurve:
    """Its errors have the E4360's numbers."""
    isc_a, voc_v, imp_a, vmp_v = key
    if vmp_v >= voc_v:
        raise ScpiError(320, f"Vmp is {vmp_v:g} V, and Voc {voc_v:g} V")
    if imp_a > isc_a:
        raise ScpiError(321, f"Imp is {imp_a:g} A, and Isc {isc_a:g} A")
    if vmp_v < LEAST_V or imp_a < LEAST_A or vmp_v / voc_v + imp_a / isc_a <= 1:
        raise ScpiError(322, "the peak must lie above the line from Isc to Voc")
    key = key._replace(imp_a=min(imp_a, _NEARLY_ALL * isc_a), vmp_v=min(vmp_v, _NEARLY_ALL * voc_v))
    return PolylineCurve(*four_point_curve(key))


def with_fill_factor(voc_v: float, isc_a: float, fill: float) -> PolylineCurve:
    """The formula peaks above its fourth point, so that is lowered until the peak is right."""
    through = fill
    for _ in range(_FILL_ROUNDS):
        imp_a, vmp_v = isc_a * through ** (1 - _VOLTAGE_PART), voc_v * through**_VOLTAGE_PART
        curve = through_four_values(KeyPoints(isc_a, voc_v, imp_a, vmp_v))
        through *= fill * voc_v * isc_a / curve.pmp_w
    return curve


def of_plain_supply(voltage_v: float, current_a: float) -> PolylineCurve | None:
    """None stands for a curve with no power."""
    if voltage_v < LEAST_V or current_a < LEAST_A:
        return None
    return PolylineCurve(voltage_v * np.array([0, 1 - _EDGE, 1]), current_a * np.array([1, 1, 0]))


def of_table(voltages_v: list[float], currents_a: list[float]) -> PolylineCurve | None:
    """As in the E4360's manual, the first current is extended, and the last slope."""
    if len(voltages_v) != len(currents_a) or len(voltages_v) < 3:
        counts = f"{len(voltages_v)} voltages and {len(currents_a)} currents"
        raise ScpiError(-221, f"a table needs three or more of each alike, but has {counts}")
    voltage_v, current_a = np.array(voltages_v), np.array(currents_a)
    if np.any(np.diff(voltage_v) < 1e-9) or np.any(np.diff(current_a) > 0):
        raise ScpiError(-221, "the voltages of a table must rise, and its currents must not")
    if current_a[0] < LEAST_A:
        return None
    if current_a[-1]:
        if (fall_a := current_a[-2] - current_a[-1]) < 1e-12:
            raise ScpiError(-221, "the table ends level, so it never reaches open circuit")
        voc_v = voltage_v[-1] + current_a[-1] * (voltage_v[-1] - voltage_v[-2]) / fall_a
        voltage_v, current_a = np.append(voltage_v, voc_v), np.append(current_a, 0.0)
    if voltage_v[0]:
        voltage_v, current_a = np.append(0.0, voltage_v), np.append(current_a[0], current_a)
    count = np.count_nonzero(current_a) + 1
    if not LEAST_V <= (voc_v := voltage_v[count - 1]) <= MOST_V:
        raise ScpiError(-222, f"the table's Voc is {voc_v:.4g} V")
    return PolylineCurve(voltage_v[:count], current_a[:count])
