"""Saving the reading of the current while the supply plainly regulates it."""

from pvemu.control.law import Resolution
from pvemu.safety.output import Output

_BELOW_SETPOINT, _LARGEST_MOVE = 0.02, 0.04  # of the voltage setpoint
_AGREEMENT, _CLEAR_CHANGE, _SPIKE = 0.004, 0.003, 0.02  # of the current setpoint
_MEMORY = 16  # readings


class LeanReader:
    """It trusts the setpoint only for as long as the readings go on agreeing with it."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._step_a = output.supply.current_step_a()
        self.offset_a = 0.0  # a reading less its setpoint
        self._count = 0
        self._agrees = self._was_read = self._was_above = False
        self._read_setpoint_a = self._last_v = 0.0

    def forget(self) -> None:
        self._agrees = False

    def read(
        self,
        setpoints: tuple[float, float],
        resolution: Resolution,
        regulates_current: bool,
        is_hurried: bool,
    ) -> tuple[float, float, bool]:
        """Voltage, current, and whether that was inferred."""
        output = self._output
        setpoints = setpoints[0], round(setpoints[1] / self._step_a) * self._step_a
        self._agrees &= regulates_current
        if self._agrees and is_hurried and output.supply.reads_separately:
            voltage_v = output.measure_voltage()
            if (current_a := self._inferred_a(voltage_v, setpoints)) is not None:
                return voltage_v, current_a, True
            reading = output.add_current(voltage_v)
        else:
            reading = output.measure()
        if self._is_spike(reading, setpoints, resolution):
            reading = output.measure()
        self._note_reading(reading, setpoints, resolution)
        return *reading, False

    def _is_spike(
        self, reading: tuple[float, float], setpoints: tuple[float, float], resolution: Resolution
    ) -> bool:
        """The capacitors make one at each step of the device. It is far shorter than a tick."""
        (voltage_v, current_a), (set_v, set_a) = reading, setpoints
        least_a, most_a = sorted((set_a, self._read_setpoint_a))
        band_a = _SPIKE * set_a + 2 * resolution.current_a
        if self._agrees and voltage_v < (1 - _BELOW_SETPOINT) * set_v:
            return not least_a - band_a <= current_a <= most_a + band_a
        return current_a > most_a + band_a and not self._was_above

    def _inferred_a(self, voltage_v: float, setpoints: tuple[float, float]) -> float | None:
        """None if it must be read."""
        set_v, set_a = setpoints
        is_unconfirmed = abs(set_a - self._read_setpoint_a) > _CLEAR_CHANGE * set_a
        is_known = (
            voltage_v < (1 - _BELOW_SETPOINT) * set_v
            and self._is_steady(voltage_v, set_v)
            and (self._was_read or not is_unconfirmed)
            and self._output.skip_current()
        )
        if not is_known:
            return None
        self._last_v, self._was_read = voltage_v, False
        return set_a + self.offset_a

    def _note_reading(
        self,
        reading: tuple[float, float],
        setpoints: tuple[float, float],
        resolution: Resolution,
    ) -> None:
        (voltage_v, current_a), (set_v, set_a) = reading, setpoints
        error_a, band_a = current_a - set_a, max(resolution.current_a, _AGREEMENT * set_a)
        self._was_above = error_a > band_a
        regulates = voltage_v < (1 - _BELOW_SETPOINT) * set_v
        self._agrees = regulates and abs(error_a - self.offset_a) <= band_a
        is_settled = abs(set_a - self._read_setpoint_a) <= band_a
        is_settled &= self._is_steady(voltage_v, set_v)
        if regulates and is_settled and abs(error_a) <= 4 * band_a:
            self._count = min(self._count + 1, _MEMORY)
            self.offset_a += (error_a - self.offset_a) / self._count
        self._last_v, self._read_setpoint_a, self._was_read = voltage_v, set_a, True

    def _is_steady(self, voltage_v: float, set_v: float) -> bool:
        """After a large move, the supply's capacitor still gives or takes current."""
        return abs(voltage_v - self._last_v) < _LARGEST_MOVE * set_v
