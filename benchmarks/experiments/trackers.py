"""Trackers of the kinds that real devices have, for the validity matrix."""

OPEN_V = 1e6


class Climb:
    """Perturb and observe on a voltage. Without `recovers`, open circuit traps it."""

    def __init__(self, step_share, recovers, every=1):
        self.step_share, self.recovers, self.every = step_share, recovers, int(every)
        self.calls = self.reference_v = self.step_v = self.last_w = 0

    def __call__(self, voltage_v, current_a):
        self.calls += 1
        if not self.step_v:
            self.reference_v, self.step_v = 0.85 * voltage_v, -self.step_share * voltage_v
        elif self.calls % self.every == 0:
            if self.recovers and voltage_v < self.reference_v - abs(self.step_v):
                self.reference_v, self.step_v = voltage_v, -abs(self.step_v)
            elif voltage_v * current_a < self.last_w:
                self.step_v = -self.step_v
            self.last_w = voltage_v * current_a
            self.reference_v = max(self.reference_v + self.step_v, abs(self.step_v))
        return self.reference_v


class DutyClimb:
    """The same on the duty of a buck or a boost."""

    def __init__(self):
        self.duty = self.change = self.last_w = 0.0

    def step(self, inputs, outputs):
        power_w = inputs.input_v * inputs.input_a
        if inputs.first_call:
            ratio = inputs.battery_v / (0.85 * inputs.input_v)
            self.duty = ratio if ratio < 1 else 1 - 1 / ratio
            self.change = inputs.parameter("step_share", 0) * min(ratio, 1 / ratio)
            self.open_v, self.recovers = inputs.input_v, inputs.parameter("recovers", 0)
        elif self.recovers and inputs.input_v > 0.97 * self.open_v:
            self.change = abs(self.change)
        elif power_w < self.last_w:
            self.change = -self.change
        self.last_w = power_w
        outputs.duty = self.duty = min(0.98, max(0.02, self.duty + self.change))


class Sweep:
    """Sweeps the curve in `points` calls out of every `cycle`, and climbs in between."""

    def __init__(self, points, cycle, **climbing):
        self.points, self.cycle, self.count, self.climb = points, cycle, -1, Climb(**climbing)

    def __call__(self, voltage_v, current_a):
        if self.count < 0:
            self.open_v = voltage_v
            self.climb(voltage_v, current_a)
        self.count = (self.count + 1) % self.cycle
        if self.count > self.points:
            return self.climb(voltage_v, current_a)
        self.best = max(self.best, (voltage_v * current_a, voltage_v)) if self.count else (0, 0)
        self.climb.reference_v = self.best[1]
        share = 0.92 - 0.65 * self.count / self.points
        return share * self.open_v if self.count < self.points else self.best[1]


class TwoRates(Climb):
    """Steps at every call after the power has jumped, and then only at each `every`th one."""

    def __init__(self, every, **climbing):
        super().__init__(**climbing)
        self.slow_every, self.hurried_calls, self.seen_w = int(every), 0, 0

    def __call__(self, voltage_v, current_a):
        power_w = voltage_v * current_a
        is_jump = abs(power_w - self.seen_w) > 0.05 * power_w
        self.seen_w, self.hurried_calls = power_w, 15 if is_jump else self.hurried_calls - 1
        self.every = 1 if self.hurried_calls > 0 else self.slow_every
        return super().__call__(voltage_v, current_a)


class CurrentClimb:
    """Perturb and observe on a current. It backs off when the voltage collapses."""

    def __init__(self, step_a):
        self.step_a = self.change_a = step_a
        self.reference_a = self.open_v = self.last_w = 0

    def __call__(self, voltage_v, current_a):
        self.open_v = max(self.open_v, voltage_v)
        if voltage_v < 0.6 * self.open_v:
            self.reference_a, self.change_a = 0.9 * min(self.reference_a, current_a), -self.step_a
        elif voltage_v > 0.9 * self.open_v:
            self.change_a = 3 * self.step_a
        else:
            is_up = (self.change_a > 0) == (voltage_v * current_a >= self.last_w)
            self.change_a = self.step_a if is_up else -self.step_a
        self.last_w = voltage_v * current_a
        self.reference_a = max(self.reference_a + self.change_a, self.step_a)
        return self.reference_a


class VariableStep:
    """Its step is in proportion to the slope of the power (Liu et al., 2008)."""

    def __init__(self, gain, least_share, most_share):
        self.gain, self.shares = gain, (least_share, most_share)
        self.open_v = self.reference_v = self.last_v = self.last_w = 0

    def __call__(self, voltage_v, current_a):
        power_w, (least, most) = voltage_v * current_a, self.shares
        if not self.open_v:
            self.open_v, self.reference_v = voltage_v, 0.85 * voltage_v
        else:
            slope = -1.0
            if power_w > 0 and voltage_v < 0.97 * self.open_v and voltage_v != self.last_v:
                slope = (power_w - self.last_w) / (voltage_v - self.last_v) * voltage_v / power_w
            share = min(most, max(least, self.gain * abs(slope)))
            step_v = share * self.open_v if slope > 0 else -share * self.open_v
            self.reference_v = min(max(self.reference_v + step_v, 0.2 * self.open_v), self.open_v)
        self.last_v, self.last_w = voltage_v, power_w
        return self.reference_v


class VocProbe:
    """Lets go for `points` calls out of every `cycle`, and holds a share of what it finds."""

    def __init__(self, share, points, cycle):
        self.share, self.points, self.cycle, self.count = share, points, cycle, -1

    def __call__(self, voltage_v, current_a):
        self.count = (self.count + 1) % self.cycle
        if self.count == 0:
            self.reference_v = self.share * voltage_v
        return self.reference_v if self.count < self.cycle - self.points else OPEN_V


def fixed(voltage_v, current_a, hold_v):
    return hold_v
