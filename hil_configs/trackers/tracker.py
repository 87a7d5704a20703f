"""A tracker in Python. Use it as `--tracker hil_configs/trackers/tracker.py:AdaptiveStep`."""


class AdaptiveStep:
    """Perturb and observe, with steps that shrink near the peak."""

    def __init__(self) -> None:
        self.last_v = self.last_w = 0.0

    def __call__(self, voltage_v: float, current_a: float) -> float:
        """From the readings, the voltage to regulate to. The first call is at open circuit."""
        power_w, moved_v = voltage_v * current_a, voltage_v - self.last_v
        if power_w <= 0 or self.last_w <= 0 or moved_v == 0:
            share = -0.05
        else:
            slope = (power_w - self.last_w) / moved_v / current_a  # 0 at the peak
            share = max(-0.03, min(0.03, 0.02 * slope))
            share = share if abs(share) > 0.004 else 0.004 if slope > 0 else -0.004
        self.last_v, self.last_w = voltage_v, power_w
        return voltage_v * (1 + share)
