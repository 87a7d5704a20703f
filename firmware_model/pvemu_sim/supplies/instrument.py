"""A whole instrument: bytes and elapsed time in, bytes out."""

import math
import random
from collections import deque
from collections.abc import Generator, Iterable, Mapping

from pvemu_sim.devices.loads import Load
from pvemu_sim.spec import SupplySpec
from pvemu_sim.supplies.faults import Fault
from pvemu_sim.supplies.personalities import MODELS
from pvemu_sim.supplies.scpi import ScpiError

MAX_LINE_BYTES = 65536
_BITS_PER_BYTE = 10  # 8N1
_REPLY_FAULTS = ("late", "split", "empty", "garbled", "overflow")


class Port:
    """One connection. The instrument's state outlives it."""

    def __init__(self, device: "Device", byte_time_s: float) -> None:
        self.byte_time_s = byte_time_s
        self.output = bytearray()
        self.broken = False  # by the instrument's end
        self._device = device
        self._partial = b""

    def write(self, data: bytes, timed: bool = True) -> None:
        """`timed` is False where the data may have waited unread, so that its pacing is unknown."""
        if self.broken:
            return
        messages, rest = self._device.firmware.split(self._partial + data, bool(self.byte_time_s))
        self._partial = rest[: MAX_LINE_BYTES + 1]  # enough to know later that it was too long
        for message in messages:
            self._device.accept(self, message, timed)

    def read(self) -> bytes:
        data = bytes(self.output)
        self.output.clear()
        return data

    def close(self) -> None:
        self._device.ports.discard(self)


class Device:
    """Works through the lines from all its ports one command at a time, each taking its time."""

    def __init__(
        self,
        spec: SupplySpec,
        loads: Mapping[int, Load],
        seed: int = 0,
        faults: Iterable[Fault] = (),
    ) -> None:
        self.spec, self.time_s = spec, 0.0
        self.firmware = MODELS[spec.model](spec, loads, seed)
        self.stages = [channel.stage for channel in self.firmware.channels]
        self.stage = self.stages[min(loads, default=1) - 1]
        self.firmware.leave(spec.left_over or (), min(loads, default=1))
        self.ports: set[Port] = set()
        self.unplugged = False
        self._chance = random.Random(seed)
        self._jobs: deque[Generator[float]] = deque()
        self._job_due_s = self._alarm_s = math.inf
        self._heard_s = self._paced_s = -math.inf
        self._until_s = {"away": 0.0, "silence": 0.0, "hang": 0.0}
        self._reply_faults: deque[Fault] = deque()
        self._scheduled: list[tuple[float, Fault]] = []
        self._after_switch_on = [fault for fault in faults if fault.after == "switch-on"]
        self._schedule(fault for fault in faults if fault.after == "start")

    @property
    def backlog(self) -> int:
        return len(self._jobs)

    @property
    def next_event_s(self) -> float:
        return self._job_due_s if self._job_due_s < self._alarm_s else self._alarm_s

    def open_port(self, serial: bool = False) -> Port | None:
        """None if the instrument takes no connection now. A serial line is always there."""
        away = self.time_s < self._until_s["away"]
        if self.unplugged or (
            not serial and (away or len(self.ports) >= self.firmware.most_clients)
        ):
            return None
        port = Port(self, _BITS_PER_BYTE / self.spec.baud_rate if serial else 0.0)
        self.ports.add(port)
        return port

    def accept(self, port: Port, message: bytes, timed: bool) -> None:
        now_s, firmware = self.time_s, self.firmware
        if now_s < self._until_s["away"] or now_s < self._until_s["hang"]:
            return
        if timed and now_s - self._paced_s < firmware.least_gap_s:
            return
        self._heard_s, self._paced_s = now_s, now_s if timed else -math.inf
        if not self._jobs:
            self._job_due_s = now_s
        self._jobs.append(self._execute(port, message))

    def advance_to(self, time_s: float) -> None:
        while self._job_due_s <= time_s or self._alarm_s <= time_s:
            if self._alarm_s <= self._job_due_s:
                self._run_stages(self._alarm_s)
                self._ring()
                continue
            if self._job_due_s > self.time_s:
                self._run_stages(self._job_due_s)
            wait_s = next(self._jobs[0], None)
            if wait_s is not None:
                self._job_due_s += wait_s
                continue
            self._jobs.popleft()
            if not self._jobs:
                self._job_due_s = math.inf
            if self._after_switch_on and any(stage.on for stage in self.stages):
                faults, self._after_switch_on = self._after_switch_on, []
                self._schedule(faults)
            if self.firmware.watchdog_s < math.inf:
                self._set_alarm()
        if time_s > self.time_s:
            self._run_stages(time_s)

    def inject(self, fault: Fault) -> None:
        kind, end_s = fault.kind, self.time_s + fault.duration_s
        if kind in _REPLY_FAULTS:
            self._reply_faults.append(fault)
        elif kind in ("silence", "hang"):
            self._until_s[kind] = end_s
        elif kind == "local":
            self.firmware.press_local()
        elif kind == "off":
            self.firmware.press_off()
        elif kind == "unlimited":
            for stage in self.stages:
                stage.lose_current_limit()
        elif kind == "loose":
            for stage in self.stages:
                stage.lose_dark_module()
        elif kind == "trip":
            for stage in (stage for stage in self.stages if stage.on):
                stage.tripped = "voltage"
                stage.switch(False)
        else:
            self._until_s["away"] = end_s
            self.unplugged |= kind == "unplug"
            self._jobs.clear()
            self._job_due_s = math.inf
            for port in [port for port in self.ports if self.unplugged or not port.byte_time_s]:
                port.broken = True
                port.close()
            if kind == "reboot":
                self.firmware.reset()
                self.firmware.status.errors.clear()

    def _run_stages(self, time_s: float) -> None:
        if time_s > self.time_s:
            self.time_s = time_s
            for stage in self.stages:
                stage.advance_to(time_s)

    def _schedule(self, faults: Iterable[Fault]) -> None:
        self._scheduled += [(self.time_s + fault.at_s, fault) for fault in faults]
        self._scheduled.sort(key=lambda entry: -entry[0])
        self._set_alarm()

    def _set_alarm(self) -> None:
        fault_s = self._scheduled[-1][0] if self._scheduled else math.inf
        watchdog_s = self.firmware.watchdog_s
        self._alarm_s = min(
            fault_s, self._heard_s + watchdog_s if watchdog_s < math.inf else math.inf
        )

    def _ring(self) -> None:
        if self._scheduled and self._scheduled[-1][0] <= self.time_s:
            self.inject(self._scheduled.pop()[1])
        elif self._heard_s + self.firmware.watchdog_s <= self.time_s:
            self._heard_s = math.inf
            self.firmware.watchdog_expired()
        self._set_alarm()

    def _execute(self, port: Port, line: bytes) -> Generator[float]:
        """Carry out one line, yielding each stretch of time that passes."""
        spec, firmware, replies, measured = self.spec, self.firmware, [], False
        if port.byte_time_s:
            yield (len(line) + 1) * port.byte_time_s
        if spec.stall_s and self._happens(spec.stall_ratio):
            yield spec.stall_s
        try:
            if len(line) > MAX_LINE_BYTES:
                raise ScpiError(-363)
            for command, parameters in firmware.calls(line.decode("latin-1")):
                measured = command.measures
                yield spec.measure_time_s if measured else spec.command_time_s
                if not measured:
                    firmware.refresh()
                try:
                    replies.append(command.run(*parameters))
                except ScpiError as error:
                    if error.is_syntax:
                        raise
                    replies.append(firmware.reject(error))
        except ScpiError as error:
            replies.append(firmware.reject(error))
        if not any(replies) or self.time_s < self._until_s["silence"]:
            return
        if self._happens(spec.lost_reply_ratio):
            return
        data = ";".join(filter(None, replies)).encode("latin-1")
        if port.byte_time_s:
            yield (len(data) + 1) * port.byte_time_s
        if self._reply_faults and (measured or self._reply_faults[0].kind != "overflow"):
            data = yield from self._spoil(port, data, self._reply_faults.popleft())
        port.output += data + firmware.reply_end

    def _happens(self, ratio: float | None) -> bool:
        return ratio is not None and self._chance.random() < ratio

    def _spoil(self, port: Port, data: bytes, fault: Fault) -> Generator[float, None, bytes]:
        if fault.kind == "split":
            cut = self._chance.randrange(1, max(2, len(data)))
            port.output += data[:cut]
            data = data[cut:]
        if fault.kind in ("late", "split"):
            yield fault.duration_s
            return data
        if fault.kind == "garbled":
            at = self._chance.randrange(len(data))
            return data[:at] + self._chance.choice([b"\xff", b"\0", b"~", b"\xb7"]) + data[at + 1 :]
        return b"9.91E+37" if fault.kind == "overflow" else b""
