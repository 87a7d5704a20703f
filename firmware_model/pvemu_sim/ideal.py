"""The ideal source: tables of a curve feed a device directly, with no supply in between."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pvemu_sim.devices.loads import Load
from pvemu_sim.devices.telemetry import Telemetry
from pvemu_sim.devices.tracker_code import TrackerCode, TrackerFault
from pvemu_sim.hosting import host_for
from pvemu_sim.ideal_circuit import IdealCircuit, Stretch
from pvemu_sim.native import ffi, fill, lib

MOST_ROWS: int = lib.SIM_MOST_ROWS
ROW_FIELDS = (
    *("time_s", "interval_s", "power_w", "voltage_v", "current_a", "output_power_w"),
    *("available_power_w", "irradiance_w_m2", "cell_temp_c", "least_voltage_v", "most_voltage_v"),
    *("most_power_w", "most_current_a"),
)  # a row is these doubles, and then the device's values
ROW_SIZE: int = len(ROW_FIELDS) + lib.SIM_VALUES
RECORDED, WATCHED = lib.SIM_RECORDED, lib.SIM_WATCHED  # the two kinds of rows
TOLERANCE = 2e-5  # of Voc, for the difference between a step's two answers
_STRETCHES_AT_ONCE = 64


class IdealSource:
    def __init__(self, settings: dict[str, Any], code: TrackerCode | None) -> None:
        self._host = host = host_for("sim_ideal", code)
        self._state = host.state
        self._device = Load(ffi.addressof(self._state, "device"), **settings).device
        self.telemetry = Telemetry(self._device, host)
        self._stretches: Iterator[Stretch] = iter(())
        self._is_afresh = False
        host.start(IdealCircuit, code)

    @property
    def time_s(self) -> float:
        """It passes only while something plays."""
        return float(self._state.time_s)

    def switch_on(self, open_circuit_v: float) -> None:
        """The device starts afresh at open circuit. Only its battery keeps its state."""
        device, now_s = self._device, self.time_s
        lib.sim_device_stop(device)
        fill(self._state, voltage_v=open_circuit_v, current_a=0.0)
        fill(device.now, inner_a=0.0)
        fill(device, last_input_v=open_circuit_v, wake_s=math.inf, has_switched=False)
        device.was_reset = bool(device.brownout_v and device.calls)
        if device.kind >= lib.SIM_CONVERTER:
            device.wake_s = device.call_s = now_s

    def begin(
        self,
        stretches: Iterator[Stretch],
        row_periods_s: tuple[float, float],
        scale: tuple[float, float],
    ) -> None:
        """The stretches' times go on from `time_s`. `scale` is the highest Voc and Isc.

        There is a period for each kind of row, which is 0 where that kind is not wanted.
        """
        now_s, self._stretches, self._is_afresh = self.time_s, stretches, True
        self._state.span.end_s = -math.inf
        fill(self._state, recorded_s=now_s, **self._tolerances(*scale))
        for rows, period_s in zip(self._state.rows, row_periods_s, strict=True):
            rows.open.interval_s = 0.0
            fill(rows, start_s=now_s, period_s=period_s, periods=0.0)

    def advance(self, until_s: float, most_rows: int) -> bool:
        """Make up to so many rows of each kind. Return whether that time has been reached."""
        self._state.end_s = until_s
        for rows in self._state.rows:
            fill(rows, count=0, wanted=most_rows)
        more: list[Stretch] = []
        try:
            while True:
                status = self._host.call("run", more, self._is_afresh)
                self._is_afresh = False
                if status != lib.SIM_NEEDS_SPAN:
                    return bool(status == lib.SIM_DONE)
                more = list(islice(self._stretches, _STRETCHES_AT_ONCE))
                assert more, "the stretches ended too soon"
        except TrackerFault as fault:
            raise TrackerFault(self.telemetry.explain(fault)) from None

    def rows(self, kind: int) -> bytes:
        """Return those of the last `advance`, even if the tracker failed in it."""
        rows = self._state.rows[kind]
        count = min(max(rows.count, 0), MOST_ROWS)
        return bytes(ffi.buffer(rows.closed, count * ffi.sizeof("sim_row")))

    def close(self) -> None:
        self._host.close()

    def _tolerances(self, voc_v: float, isc_a: float) -> dict[str, float]:
        """The inner current's is the one that has about the same effect on the voltage."""
        device, tolerance_v = self._device, TOLERANCE * max(voc_v, 1.0)
        if device.control == lib.SIM_BY_DUTY:
            tolerance_a = tolerance_v * math.sqrt(device.capacitance_f / device.inductance_h)
        elif device.control == lib.SIM_BY_VOLTAGE and device.kind >= lib.SIM_CONVERTER:
            tolerance_a = tolerance_v * device.capacitance_f * device.bandwidth_rad_s
        else:
            tolerance_a = 0.0
        tolerance_a = max(tolerance_a, TOLERANCE * max(isc_a, 1e-3))
        return {"tolerance_v": tolerance_v, "tolerance_a": tolerance_a}
