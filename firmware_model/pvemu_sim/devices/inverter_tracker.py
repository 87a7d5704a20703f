"""An inverter's own firmware: a built-in tracker, kept within the window, and a periodic scan."""

from pvemu_sim.devices.trackers import PerturbAndObserve, Tracker, Tuning

_STEP, _SCAN_STEP = 0.01, 0.03  # of the present voltage
_SCAN_START, _SCAN_END = 1.25, 0.3  # of the voltage before the scan


class InverterTracker:
    """Only a tracker that climbs is given a scan. The others have their own way to look around."""

    def __init__(self, tracker: Tracker, tuning: Tuning) -> None:
        self._tracker, self._tuning = tracker, tuning
        self._calls = 0
        self._scan_v = self._scan_end_v = 0.0
        self._best = (0.0, 0.0)

    def __call__(self, voltage_v: float, current_a: float, low_v: float, high_v: float) -> float:
        climber = self._tracker
        if not isinstance(climber, PerturbAndObserve):
            return climber(voltage_v, current_a)
        self._calls += 1
        if self._calls % self._tuning.steps_between_searches == 0 and not self._scan_v:
            self._best = (voltage_v * current_a, voltage_v)
            self._scan_v = min(high_v, _SCAN_START * voltage_v)
            self._scan_end_v = _SCAN_END * voltage_v
            return self._scan_v
        if self._scan_v:
            self._best = max(self._best, (voltage_v * current_a, voltage_v))
            self._scan_v = (1 - _SCAN_STEP) * min(self._scan_v, voltage_v)  # which skips past Voc
            if self._scan_v > max(low_v, self._scan_end_v):
                return self._scan_v
            self._scan_v = 0.0
            return climber.start_at(self._best[1], self._best[1])
        if self._calls > 1 and not self._tuning.step_v:
            climber.resize_step(_STEP * max(voltage_v, 0.1))
        climber(voltage_v, current_a)
        return climber.keep_within(low_v, high_v)
