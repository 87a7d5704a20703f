"""A guard with no process, for benches in simulated time."""

from pvemu import BenchFault


class RecordingGuard:
    def __init__(self, retry_s=0):
        self.run_dirs, self.orders, self.outcomes = [], [], {}
        self.armed = self.has_taken_over = self.has_acted = False

    def start(self):
        pass

    def brief(self, outputs):
        pass

    def arm(self, stall_s):
        self.armed = True
        self.orders.append(("arm", stall_s))

    def disarm(self):
        self.armed = False

    def check(self):
        if self.has_acted:
            raise BenchFault("the guard has switched off")

    def hand_over(self, outputs):
        self.armed, self.has_taken_over = False, True
        self.orders.append(("take over", outputs))
        return " (handed over)"

    def await_outcomes(self):
        return self.outcomes

    def dismiss(self):
        self.armed = self.has_taken_over = False
        self.orders.append("dismiss")
