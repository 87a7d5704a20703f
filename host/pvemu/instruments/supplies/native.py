"""Giving a curve to an instrument that holds it itself."""

import math

import numpy as np

from pvemu.errors import BenchFault
from pvemu.instruments import replies
from pvemu.instruments.supplies.driver import Supply
from pvemu.model.core import Floats, KeyPoints
from pvemu.model.polyline import PolylineCurve
from pvemu.model.table import DEFAULT_POINTS, Table

# What stands for darkness, which no instrument's rules allow.
_DARK = KeyPoints(isc_a=0.01, voc_v=0.1, imp_a=0.008, vmp_v=0.07)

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


def peak_power_w(points: Points) -> float:
    """Of the straight lines between the points, on which the peak may lie."""
    voltage_v, current_a = points
    run_v, rise_a = np.diff(voltage_v), np.diff(current_a)
    bend_w = np.minimum(run_v * rise_a, -1e-30)
    along = (-(voltage_v[:-1] * rise_a + current_a[:-1] * run_v) / (2 * bend_w)).clip(0, 1)
    return float(np.max((voltage_v[:-1] + along * run_v) * (current_a[:-1] + along * rise_a)))


class Uploader:
    def __init__(self, supply: Supply) -> None:
        assert supply.dialect.native is not None
        self._supply, self._native = supply, supply.dialect.native
        self._slots = [supply.fill(slot) for slot in self._native.slots]
        self._entered = self._is_on = False
        self._values: dict[str, str] = {}
        self.draws_own_curve = self._native.kind == "four-point"

    def shape(self, table: Table, vmp_v: float) -> Points:
        """What the instrument will hold when given this table."""
        if self.draws_own_curve:
            return four_point_curve(self._four(table, vmp_v))
        numbers, model = self._supply.dialect.numbers, self._supply.model
        points = table.voltage_v, table.current_a
        if points[0][-1] < _DARK.voc_v or points[1][0] < _DARK.isc_a:
            points = (
                np.array([0, _DARK.vmp_v, _DARK.voc_v]),
                np.array([_DARK.isc_a, _DARK.imp_a, 0]),
            )
        elif self._native.points < DEFAULT_POINTS:
            thinned = PolylineCurve(*points).table(self._native.points)
            points = thinned.voltage_v, thinned.current_a
        return legal_table(
            points,
            (numbers.voltage_decimals, numbers.current_decimals),
            model.min_slope_ohm if model else 0.0,
            self._native.strictly_falling,
        )

    def shape_error(self, table: Table, vmp_v: float) -> float:
        """The worst curve error that the instrument's rules or formula force."""
        errors = [table.curve_error(v, i) for v, i in zip(*self.shape(table, vmp_v), strict=True)]
        return max((error for error in errors if error >= 0), default=0.0)

    def start_afresh(self) -> None:
        """The instrument has been taken out of its curve mode, or may have been."""
        self._entered = self._is_on = False

    def note_switched_on(self) -> None:
        self._is_on = True
        if self._native.activate_needs_output:
            self._supply.send(self._native.activate, True, **self._values)
            self._check_errors()

    def upload(self, table: Table, vmp_v: float, shape: Points) -> None:
        """Load the idle slot and swap to it. A refused curve would leave the old one running."""
        supply, native = self._supply, self._native
        self._slots.reverse()
        values = {"slot": self._slots[0], "other": self._slots[1]}
        count = 0
        if self.draws_own_curve:
            isc_a, voc_v, imp_a, vmp_v = self._four(table, vmp_v)
            values |= {"isc": supply.amps(isc_a), "imp": supply.amps(imp_a)}
            values |= {"voc": supply.volts(voc_v), "vmp": supply.volts(vmp_v)}
        else:
            voltage_v, current_a = shape
            count = len(voltage_v)
            values["voltages"] = ",".join(map(supply.volts, voltage_v.tolist()))
            values["currents"] = ",".join(map(supply.amps, current_a.tolist()))

        if native.erase:
            supply.send(native.erase, repeatable=True, **values)
            supply.errors()
        supply.send(native.load, repeatable=False, **values)
        for query in native.counts:
            if (stored := supply.ask(query, replies.number, **values)) != count:
                causes = "; ".join(supply.errors())
                raise BenchFault(f"the supply holds {stored:g} of {count} table points. {causes}")
        is_tentative = native.activate_needs_output and not self._is_on
        if is_tentative:
            self._check_errors()
        supply.send(native.activate + (() if self._entered else native.enter), True, **values)
        self._entered, self._values = True, values
        if is_tentative:  # it may be refused now, and is sent again once the output is on
            supply.errors()
        else:
            self._check_errors()

    def _check_errors(self) -> None:
        if errors := self._supply.errors():
            raise BenchFault(f"the supply refused a curve: {'; '.join(errors)}")

    @staticmethod
    def _four(table: Table, vmp_v: float) -> KeyPoints:
        isc_a, voc_v = table.current(0.0), table.voltage(0.0)
        if voc_v < _DARK.voc_v or isc_a < _DARK.isc_a:
            return _DARK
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
