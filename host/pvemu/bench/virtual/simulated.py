"""Simulated time: it passes only while the controller sleeps or awaits a reply."""

from pvemu.bench.virtual.settings import VIRTUAL
from pvemu.instruments.links.link import Link
from pvemu_sim.supplies.instrument import Device, Port


class SimulatedClock:
    """Devices catch up with it when they are next spoken to."""

    simulated = True

    def __init__(self) -> None:
        self.time_s = 0.0

    def now_s(self) -> float:
        return self.time_s

    def sleep_until(self, time_s: float) -> None:
        if time_s > self.time_s:
            self.time_s = time_s


class SideClock(SimulatedClock):
    """For an instrument that is spoken to beside the loop, and takes none of its time."""

    def __init__(self, main: SimulatedClock) -> None:
        self._main, self.time_s = main, main.time_s

    def catch_up(self) -> bool:
        """False while its last exchange would still be going on."""
        self.sleep_until(self._main.time_s)
        return self.time_s == self._main.time_s


class SimulatedLink(Link):
    resource = VIRTUAL

    def __init__(
        self, device: Device, clock: SimulatedClock, timeout_s: float, serial: bool = False
    ) -> None:
        self.device, self._clock, self.timeout_s, self.is_serial = device, clock, timeout_s, serial
        self._port: Port | None = None

    def open(self, baud_rate: int) -> None:
        self.device.advance_to(self._clock.time_s)
        if self._port and not self._port.broken:
            self._port.output.clear()
        else:
            self._port = self.device.open_port(self.is_serial)
        if self._port is None:
            raise self.failure("could not be opened", ConnectionRefusedError("connection refused"))

    def close(self) -> None:
        """What was sent is still obeyed, and on a serial line still answered."""
        if self._port and not self.is_serial:
            self._port.close()
            self._port = None

    def write(self, data: bytes) -> None:
        self._live_port().write(data)

    def read_line(self, end: bytes) -> bytes:
        output, deadline_s = self._live_port().output, self._clock.time_s + self.timeout_s
        while (at := output.find(end)) < 0:
            if not self._wait(deadline_s):
                raise self.failure("did not answer")
        line = bytes(output[: at + 1])
        del output[: at + 1]
        return line

    def read_burst(self, count: int, timeout_s: float) -> bytes:
        output, deadline_s = self._live_port().output, self._clock.time_s + timeout_s
        while len(output) < count and self._wait(deadline_s):
            pass
        data = bytes(output[:count])
        del output[:count]
        return data

    def _live_port(self) -> Port:
        self.device.advance_to(self._clock.time_s)
        if self._port is None or self._port.broken:
            raise self.failure("cannot be reached", BrokenPipeError("the link is down"))
        return self._port

    def _wait(self, deadline_s: float) -> bool:
        """Until the device's next act. False if the deadline comes first."""
        next_s = self.device.next_event_s
        self._clock.time_s = next_s if next_s < deadline_s else deadline_s
        self.device.advance_to(self._clock.time_s)
        return next_s <= deadline_s
