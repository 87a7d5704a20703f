"""Feeding a covered module with a constant current, so that its own diodes hold the curve."""

import statistics
from collections import deque

from pvemu.control.followers import CurveFollower
from pvemu.model.dark import DarkCurve
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.safety.covered.check import CoveredModuleCheck
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame

_LEAST_ROOM, _MOST_ROOM = 1.03, 1.08  # the voltage setpoint over the offered Voc
_REGULATING = 0.99  # of the voltage setpoint
_DARK, _MOST_OFFSET = 0.002, 0.02  # of the rated current
_OFFSET_READINGS = 15

_UNMEASURED_K, _MEASURED_K, _MODEL_ERROR = 1.5, 0.5, 0.15
_HEAT_CAPACITY_J_K_W, _COOLING_S = 40.0, 900.0  # of a light module, for each watt of its rating


class PhotocurrentFollower(CurveFollower):
    """Of the frames that it is given, it uses only the irradiance. Its own are those it offers."""

    def __init__(
        self, output: Output, check: CoveredModuleCheck, rated_a: float, diode_drop_v: float
    ) -> None:
        self._output, self._check, self._rated_a = output, check, rated_a
        self.diode_drop_v = diode_drop_v  # the module is before that diode, and the device behind
        self._rated_w = check.dark.offered(rated_a).pmp_w
        self._step_a, self._offset_a = output.supply.current_step_a(), 0.0
        self._errors_a: deque[float] = deque(maxlen=_OFFSET_READINGS)
        self._unknown_k, self._heated_k, self._measurements = _UNMEASURED_K, 0.0, 0
        self._dark_a = 0.0
        self._offered_for: object = None
        self._agrees = False
        self.reading = 0.0, 0.0  # the supply's latest voltage and current

    @property
    def dark(self) -> DarkCurve:
        return self._check.dark

    def source_a(self, irradiance_w_m2: float) -> float:
        return self._rated_a * irradiance_w_m2 / STC_IRRADIANCE_W_M2

    def highest_v(self, source_a: float) -> float:
        """If the module came loose, the device could get this voltage and that current at once."""
        output = self._output
        return min(output.highest_setpoint_v(), output.limits.power_w / max(source_a, 1e-9))

    def start(self, frame: Frame) -> None:
        self.setpoints = (0.0, 0.0)
        self.command(frame, 0.0, 0.0)

    def command(self, frame: Frame, voltage_v: float, current_a: float) -> None:
        wanted_a, warmer_k = self.source_a(frame.irradiance_w_m2), self._check.warmer_k
        ceiling = self._check.ceiling(wanted_a)
        allowed_a = min(wanted_a, ceiling.current_a)
        set_a = round(allowed_a / self._step_a) * self._step_a
        set_a = min(set_a, self._output.limits.current_a) * (set_a > _DARK * self._rated_a)
        # The curve is that of the current as it reads, so that an error of the setpoint cancels.
        source_a = max(0.0, set_a + self._offset_a) * (set_a > 0)
        if self._offered_for != (wanted := (round(source_a / self._rated_a, 5), warmer_k)):
            curve, self._offered_for = self.dark.offered(source_a, self.diode_drop_v), wanted
            key_points = curve.isc_a, curve.voc_v, curve.vmp_v, curve.pmp_w
            self.frame = Frame(curve.table(), 0.0, STC_TEMP_C + warmer_k, *key_points)
        share = allowed_a / wanted_a if allowed_a < wanted_a else 1.0
        self.frame = self.frame._replace(irradiance_w_m2=share * frame.irradiance_w_m2)
        set_v, voc_v = self.setpoints[0], self.frame.voc_v + self.diode_drop_v * (set_a > 0)
        # It does not follow a probe's current down, or a cold module would meet it.
        if set_v < _LEAST_ROOM * voc_v or (set_v > _MOST_ROOM * voc_v and share == 1):
            set_v = (_LEAST_ROOM + _MOST_ROOM) / 2 * voc_v
        self.setpoints = min(set_v, self.highest_v(set_a), ceiling.voltage_v), set_a
        self._output.setpoints.set(*self.setpoints)

    def measure(self) -> tuple[float, float, bool]:
        voltage_v, total_a = self.reading = self._read()
        self._dark_a = self.dark.current_a(max(voltage_v, 0.0))
        device_v = max(voltage_v - self.diode_drop_v, min(voltage_v, 0.0))
        return device_v, total_a - self._dark_a, True

    def _read(self) -> tuple[float, float]:
        """In constant current, single readings mostly show the capacitor. Their median counts."""
        output, (set_v, set_a) = self._output, self.setpoints
        if self.is_hurried and output.supply.reads_separately:
            voltage_v = output.measure_voltage()
            may_skip = (
                self._agrees and 0 < voltage_v < _REGULATING * set_v and output.skip_current()
            )
            if may_skip:
                return voltage_v, set_a + self._offset_a
            voltage_v, current_a = output.add_current(voltage_v)
        else:
            voltage_v, current_a = output.measure()
        if not 0 < voltage_v < _REGULATING * set_v:
            return voltage_v, current_a
        self._errors_a.append(current_a - set_a)
        error_a = statistics.median(self._errors_a)
        self._agrees = abs(error_a) < _MOST_OFFSET * self._rated_a + self._step_a
        if not self._agrees:
            return voltage_v, current_a
        self._offset_a += (error_a - self._offset_a) / len(self._errors_a)
        return voltage_v, set_a + self._offset_a

    def load_line(self, current_a: float) -> tuple[float, float]:
        return 0.0, 1.0

    def follow_warming(self, voltage_v: float, current_a: float, interval_s: float) -> None:
        """Estimate by how much the module has warmed since its temperature was measured."""
        if self._measurements != self._check.measurements:
            self._measurements, self._heated_k = self._check.measurements, 0.0
            self._unknown_k = _MEASURED_K + _MODEL_ERROR * abs(self._check.warmer_k)
        taken_w = voltage_v * min(self._dark_a, self._dark_a + current_a)
        heating_k_s = taken_w / (_HEAT_CAPACITY_J_K_W * self._rated_w) - self._heated_k / _COOLING_S
        self._heated_k += heating_k_s * interval_s

    @property
    def unknown_k(self) -> float:
        """By how much the module's temperature may differ from the one that is allowed for."""
        return self._unknown_k + self._check.unexplained_k + self._heated_k
