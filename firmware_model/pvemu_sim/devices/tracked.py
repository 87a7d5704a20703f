"""A converter with its tracker, as a load for a virtual supply."""

import math
from typing import Any

from pvemu_sim.devices.loads import Load
from pvemu_sim.devices.telemetry import Telemetry
from pvemu_sim.devices.tracker_calls import TrackerCalls
from pvemu_sim.devices.tracker_code import TrackerCode, TrackerFault, UnusableTracker
from pvemu_sim.hosting import host_for
from pvemu_sim.native import lib


class TrackedLoad(Load):
    def __init__(self, settings: dict[str, Any], code: TrackerCode) -> None:
        self._host = host = host_for("sim_device", code)
        super().__init__(host.state, **settings)
        self.telemetry = Telemetry(self.device, host)
        self.failure: Exception | None = None  # the supply goes on, and its user reports this
        host.start(TrackerCalls, code)

    def call_tracker(self) -> None:
        try:
            self._host.call("call")
        except TrackerFault as fault:
            self._fail(TrackerFault(self.telemetry.explain(fault)))
        except UnusableTracker as error:
            self._fail(error)
        except BaseException:  # Ctrl-C
            self._fail(None)
            raise

    def close(self) -> None:
        self._fail(self.failure)
        self._host.close()

    def _fail(self, failure: Exception | None) -> None:
        self.failure, self.device.wake_s = failure, math.inf
        lib.sim_device_stop(self.device)
