"""Giving a curve to an instrument that holds it itself."""

import numpy as np

from pvemu.errors import BenchFault
from pvemu.instruments import replies
from pvemu.instruments.command_text import unique_name
from pvemu.instruments.supplies.driver import CURVE_REFUSED, Supply
from pvemu.instruments.supplies.simulator_shapes import (
    DARK_CURVE,
    Points,
    four_point_curve,
    four_values,
    legal_table,
)
from pvemu.model.polyline import PolylineCurve
from pvemu.model.table import DEFAULT_POINTS, Table


class Uploader:
    def __init__(self, supply: Supply) -> None:
        assert supply.dialect.native is not None
        self._supply, self._native = supply, supply.dialect.native
        self._slots = list(self._native.slots)
        self._names = [supply.fill(slot, unique=unique_name()) for slot in self._slots]
        self.leaves_files = any("{unique}" in slot for slot in self._slots)
        self._entered = self._is_on = False
        self._values: dict[str, str] = {}
        self.draws_own_curve = self._native.kind == "four-point"

    def shape(self, table: Table, vmp_v: float) -> Points:
        """Return what the instrument will hold when given this table."""
        if self.draws_own_curve:
            return four_point_curve(four_values(table, vmp_v))
        numbers, model = self._supply.session.numbers, self._supply.model
        points = table.voltage_v, table.current_a
        if points[0][-1] < DARK_CURVE.voc_v or points[1][0] < DARK_CURVE.isc_a:
            points = (
                np.array([0, DARK_CURVE.vmp_v, DARK_CURVE.voc_v]),
                np.array([DARK_CURVE.isc_a, DARK_CURVE.imp_a, 0]),
            )
        elif len(table) > (most := min(self._native.points, DEFAULT_POINTS)):
            thinned = PolylineCurve(*points).table(most)  # a mix of two tables has more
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
            self._supply.require_no_errors(CURVE_REFUSED)

    def upload(self, table: Table, vmp_v: float, shape: Points) -> None:
        """Load the idle slot and swap to it. A refused curve would leave the old one running."""
        supply, native = self._supply, self._native
        self._slots.reverse()
        self._names.reverse()
        values = {"slot": self._names[0], "other": self._names[1]}
        count = 0
        if self.draws_own_curve:
            isc_a, voc_v, imp_a, vmp_v = four_values(table, vmp_v)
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
        values["slot"] = self._names[0] = supply.fill(self._slots[0], unique=unique_name())
        supply.send(native.load, repeatable=False, **values)
        for query in native.counts:
            if (stored := supply.ask(query, replies.number, **values)) != count:
                causes = "; ".join(supply.errors())
                raise BenchFault(f"the supply holds {stored:g} of {count} table points. {causes}")
        is_tentative = native.activate_needs_output and not self._is_on
        if is_tentative:
            self._supply.require_no_errors(CURVE_REFUSED)
        supply.send(native.activate + (() if self._entered else native.enter), True, **values)
        self._entered, self._values = True, values
        if is_tentative:  # it may be refused now, and is sent again once the output is on
            supply.errors()
        else:
            self._supply.require_no_errors(CURVE_REFUSED)
