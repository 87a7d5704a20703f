"""Measuring a covered module's curve, with the device disconnected."""

import statistics
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pvemu.bench.config import Bench, Input
from pvemu.bench.connect import Announcer, Connection, connect_channels
from pvemu.errors import BenchFault, InputError, PvemuWarning, located
from pvemu.files.dark_curve import TITLE, calibration_text
from pvemu.files.paths import allow_renewing
from pvemu.files.text import read_text
from pvemu.files.writing import replace_file, writing
from pvemu.instruments.supplies.rating import current_error_a
from pvemu.model.curve import Curve
from pvemu.model.dark import DarkCurve, fit_dark_curve
from pvemu.routes.covered import served_rate_hz
from pvemu_sim.devices.loads import Open

Reading = tuple[float, float]

_TOP_SHARE = 1.2  # of Isc
_MOST_VOLTAGE = 1.6  # of Voc
_KNEE_SHARE, _VOLTAGE_STEPS, _CURRENT_STEPS = 0.03, 10, 15
_POLL_S, _MOST_POINT_S = 0.3, 2.0
_LIT_SHARE = 0.1  # of Voc
_REVERSED_SHARE = 0.3
_NOTABLE_LEAK = 0.015  # of Isc
_MOST_DECAY_S, _DRAINED_SHARE, _FALLING_SHARE = 4.0, 0.05, 0.85


def calibrate(
    bench: Bench, source: Input, transcript: Path | None, announcers: Sequence[Announcer]
) -> dict[str, Any]:
    """Measure the covered module. Its file is replaced only if the curve is a diode's."""
    path = source.dark_module_path
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: its folder does not exist")
    with located(path):
        if path.exists() and TITLE not in read_text(path)[:500]:
            raise InputError("exists, and is not from pvemu calibrate; name another file")
    alone = replace(bench, inputs=(_without_device(source),), meter=None)
    connection = connect_channels(alone, transcript, announcers, is_plain=True)
    with connection.closing_on_failure():
        sweep = _Sweep(connection, source)
        points, decay = sweep.run()
    connection.close()
    try:
        curve = fit_dark_curve(*np.array(points).T)
    except InputError as error:
        raise BenchFault(
            f"what is on the supply is not a covered module alone: {error}. Disconnect the device "
            "under test, and cover the module completely"
        ) from None
    capacitance_f = _capacitance_f(curve, decay, sweep.least_a)
    identity = connection.channels[0].identity.replace(",", " ")
    origin = f"measured on {datetime.now():%Y-%m-%d} with {identity}"
    allow_renewing(path)
    with writing(path):
        replace_file(path, calibration_text(points, capacitance_f, origin))
    _warn_of_a_leak(curve, source.array.curve())
    offered = curve.offered(source.array.curve().isc_a)
    peak_ohm = offered.vmp_v / offered.imp_a
    return {
        "input": source.name,
        "file": str(path),
        "points": len(points),
        **{key: getattr(offered, key) for key in ("voc_v", "isc_a", "vmp_v", "pmp_w")},
        "capacitance_f": capacitance_f,
        "max_tracker_rate_hz": capacitance_f and served_rate_hz(capacitance_f, peak_ohm),
        "duration_s": sweep.duration_s,
    }


def _warn_of_a_leak(dark: DarkCurve, rated: Curve) -> None:
    """A light load looks just like the module's own shunt, so only the datasheet can hint at it."""
    leak_a = (dark.shunt_s + float(rated.slope(0.0))) * rated.vmp_v
    if leak_a > _NOTABLE_LEAK * rated.isc_a:
        message = (
            f"about {leak_a:.2g} A more flows at Vmp than the datasheet explains, as through "
            f"{rated.vmp_v / leak_a:.0f} Ω. If anything but the module is connected, disconnect it "
            "and calibrate again"
        )
        warnings.warn(message, PvemuWarning, stacklevel=2)


def _without_device(source: Input) -> Input:
    """A virtual module is at the temperature of its calibration, and nobody can unplug its load."""
    virtual = source.settings.virtual
    module = virtual.dark_module
    changes: dict[str, Any] = {} if module and module.keeps_device else {"load": Open()}
    changes["dark_module"] = module and module.model_copy(update={"warmer_k": 0.0})
    settings = source.settings.model_copy(update={"virtual": virtual.model_copy(update=changes)})
    return replace(source, settings=settings)


class _Sweep:
    def __init__(self, connection: Connection, source: Input) -> None:
        self._clock, self._interlock = connection.clock, connection.interlock
        self._output = output = connection.channels[0].output
        rated = source.array.curve()
        self._voc_v, self._stall_s = rated.voc_v, connection.stall_s_without_loop()
        self._top_a = min(_TOP_SHARE * rated.isc_a, output.limits.current_a)
        self._top_v = min(_MOST_VOLTAGE * rated.voc_v, output.highest_setpoint_v())
        self.least_a = max(3 * current_error_a(output.supply), 0.002 * self._top_a)
        self._band = 5e-4 * rated.voc_v, self.least_a

    def run(self) -> tuple[list[Reading], list[tuple[float, float]]]:
        """Points of the curve, and then the times and voltages of a discharge through it."""
        started_s, output = self._clock.now_s(), self._output
        self._refuse_light()
        knee_a = max(_KNEE_SHARE * self._top_a, self.least_a)
        self._interlock.switch_on({output: lambda: self._set(0.0, knee_a)}, self._stall_s)
        points = self._sweep_voltage(knee_a)
        points += self._sweep_current(knee_a)
        self._point(self._top_v, knee_a)
        decay = self._watch_decay()
        output.check()
        self.duration_s = self._clock.now_s() - started_s
        return points, decay

    def _refuse_light(self) -> None:
        """A charge from earlier drains away, but a module in the light keeps its voltage."""
        last_v = 0.0
        for attempt in range(4):
            self._wait(1.0 if attempt else 0.0)
            voltage_v = abs(self._output.supply.measure()[0])
            if voltage_v < _LIT_SHARE * self._voc_v:
                return
            if attempt and voltage_v > 0.995 * last_v:
                raise BenchFault(
                    f"with the output off, the supply reads {voltage_v:.3g} V. Light reaches the "
                    "module, or the device feeds back. Cover the module, and disconnect the device"
                )
            last_v = voltage_v

    def _sweep_voltage(self, knee_a: float) -> list[Reading]:
        """Upwards, since a supply cannot pull its voltage down."""
        points: list[Reading] = []
        for step in range(1, _VOLTAGE_STEPS + 1):
            wanted_v = self._top_v * step / _VOLTAGE_STEPS
            voltage_v, current_a = self._point(wanted_v, knee_a)
            if current_a < 0.7 * knee_a and voltage_v > 0.8 * wanted_v:
                points.append((voltage_v, current_a))
            elif voltage_v < _REVERSED_SHARE * self._voc_v:
                raise BenchFault(
                    f"{current_a:.3g} A flows at only {voltage_v:.3g} V. The module is reversed or "
                    "shorted, or the device is connected. Its plus goes to the supply's plus"
                )
            else:
                return points
        raise BenchFault(
            f"only {current_a:.2g} A flows at {voltage_v:.4g} V. The module is missing, or has a "
            "blocking diode, or needs more voltage than the limits allow"
        )

    def _sweep_current(self, knee_a: float) -> list[Reading]:
        points: list[Reading] = []
        for current_a in np.geomspace(knee_a, self._top_a, _CURRENT_STEPS).tolist():
            if points and points[-1][0] * current_a > self._output.limits.power_w:
                break
            points.append(self._point(self._top_v, current_a))
            if points[-1][0] > 0.99 * self._top_v:
                break
        if any(later[0] < earlier[0] - 20 * self._band[0] for earlier, later in pairwise(points)):
            raise BenchFault(
                "the voltage fell as the current rose, so the device under test seems to be "
                "connected. Disconnect it"
            )
        return points

    def _watch_decay(self) -> list[tuple[float, float]]:
        self._set(self._top_v, 0.0)
        started_s, series = self._clock.now_s(), list[tuple[float, float]]()
        while self._clock.now_s() - started_s < _MOST_DECAY_S:
            self._wait(0.01)
            is_lean = self._output.supply.reads_separately
            voltage_v = self._output.measure_voltage() if is_lean else self._output.measure()[0]
            series.append((self._clock.now_s(), voltage_v))
            if is_lean and not self._output.skip_current():
                self._output.add_current(voltage_v)
            if voltage_v < _DRAINED_SHARE * self._voc_v:
                break
        return series

    def _set(self, voltage_v: float, current_a: float) -> None:
        most_v = self._output.limits.power_w / max(current_a, 1e-9)
        self._output.setpoints.set(min(voltage_v, most_v), current_a)

    def _point(self, voltage_v: float, current_a: float) -> Reading:
        """Once two readings agree. They are far enough apart that neither is an old one."""
        self._set(voltage_v, current_a)
        started_s, readings = self._clock.now_s(), list[Reading]()
        self._output.check_next()
        while len(readings) < 2 or (
            any(abs(b - a) > band for a, b, band in zip(*readings[-2:], self._band, strict=True))
            and self._clock.now_s() - started_s < _MOST_POINT_S
        ):
            self._wait(started_s + _POLL_S * (len(readings) + 1) - self._clock.now_s())
            readings.append(self._output.measure())
        before, last = readings[-2:]
        if abs(last[0] - before[0]) > self._band[0]:
            return last
        return (before[0] + last[0]) / 2, (before[1] + last[1]) / 2

    def _wait(self, duration_s: float) -> None:
        self._clock.sleep_until(self._clock.now_s() + duration_s)
        self._interlock.check()


def _capacitance_f(
    curve: DarkCurve, decay: list[tuple[float, float]], least_a: float
) -> float | None:
    """From the charge that the module took as the voltage fell, where its current is well known."""
    # Some supplies hold a reading, and each takes a moment to stop its current.
    changes = decay[:1] + [now for before, now in pairwise(decay) if now[1] != before[1]]
    falling_v = _FALLING_SHARE * curve.voltage_v(_KNEE_SHARE * curve.top_a)
    usable = [
        each for each in changes if each[1] < falling_v and curve.current_a(each[1]) > least_a
    ]
    found = [
        (end_s - start_s)
        / (start_v - end_v)
        * statistics.harmonic_mean(
            [curve.current_a(v) for v in np.linspace(end_v, start_v, 20).tolist()]
        )
        for (start_s, start_v), (end_s, end_v) in zip(
            usable, usable[len(usable) // 2 :], strict=False
        )
        if start_v - end_v > 0.02 * start_v
    ]
    return statistics.median(found) if found else None
