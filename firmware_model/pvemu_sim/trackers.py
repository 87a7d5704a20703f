"""Maximum power point tracking firmware."""


class PerturbAndObserve:
    """Keeps stepping the way that raised the power."""

    def __init__(self, start_v: float, step_v: float) -> None:
        self.reference_v = start_v
        self._step_v = -step_v
        self._power_w = 0.0

    def step(self, voltage_v: float, current_a: float) -> float:
        """The next input voltage to regulate to."""
        power_w = voltage_v * current_a
        if voltage_v < self.reference_v - abs(self._step_v) / 2 or power_w <= 0:
            # Past open circuit there is no slope to climb.
            self.reference_v, self._step_v = voltage_v, -abs(self._step_v)
        elif power_w < self._power_w:
            self._step_v = -self._step_v
        if self.reference_v + self._step_v < abs(self._step_v):
            self._step_v = abs(self._step_v)
        self._power_w = power_w
        self.reference_v += self._step_v
        return self.reference_v
