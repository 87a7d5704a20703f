"""Noticing that a covered module has come loose, or has taken all the power for too long."""

from pvemu.errors import BenchFault

_LOOSE_S = 0.6
_MOVE, _BEYOND_VOC = 0.003, 0.03  # of the voltage setpoint, and of the rated current
_RECOVERY = 1 / 3  # of the time in which the device takes the power


class DarkModuleCheck:
    def __init__(self, rated_a: float, max_open_circuit_s: float) -> None:
        self._rated_a, self._max_open_circuit_s = rated_a, max_open_circuit_s
        self._open_s = self._loose_s = self._last_v = self._last_set_a = 0.0

    def note_switching_on(self) -> None:
        """The module's heat outlasts that, so the time at open circuit goes on counting."""
        self._loose_s = 0.0

    def check(
        self,
        setpoints: tuple[float, float],
        voltage_v: float,
        current_a: float,
        dark_a: float,
        interval_s: float,
    ) -> None:
        """`current_a` is the supply's current less `dark_a`, which the module should take."""
        set_v, set_a = setpoints
        is_loose = (
            abs(voltage_v - set_v) < 0.01 * set_v and current_a < -0.5 * dark_a < -0.15 * set_a
        )
        # A tracker then comes up against the voltage setpoint only now and then. In between it
        # moves about above Voc, where an idle device on a cold module would hold still.
        has_moved = abs(voltage_v - self._last_v) > _MOVE * set_v and set_a == self._last_set_a
        self._last_v, self._last_set_a = voltage_v, set_a
        is_loose = is_loose or (has_moved and current_a < -_BEYOND_VOC * self._rated_a)
        change_s = min(interval_s, _LOOSE_S / 3) if is_loose else -interval_s / 10
        self._loose_s = max(0.0, self._loose_s + change_s)
        if self._loose_s >= _LOOSE_S:
            raise BenchFault(
                f"the covered module takes far less than its {dark_a:.3g} A at {voltage_v:.4g} V. "
                "It has come loose, light reaches it, or it is much colder than at its calibration"
            )
        self._check_open_circuit(set_a, dark_a, interval_s)

    def _check_open_circuit(self, set_a: float, dark_a: float, interval_s: float) -> None:
        is_open = set_a > 0 and dark_a > set_a / 2
        change_s = interval_s * (set_a / self._rated_a if is_open else -_RECOVERY)
        self._open_s = max(0.0, self._open_s + change_s)
        if self._open_s > self._max_open_circuit_s:
            raise BenchFault(
                "the device has left the power to the covered module for "
                f"{self._max_open_circuit_s:g} s (dark_module.max_open_circuit_s), which heats it"
            )
