"""A bench in simulated time under calls, faults and signals, judged by the supplies' true state.

The property test and benchmarks/fault_runs.py both drive it. A broken rule is an AssertionError.
"""

import functools
import json
import signal
import tempfile
import threading
import time
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import get_args
from unittest import mock

from experiments.guards import RecordingGuard
from experiments.supplies import BUILT_IN, NO_TRIP, SMALL_LIMITS, tables_for
from pvemu import BenchFault, Emulator, InputError, OutputUnconfirmed
from pvemu.bench.reading import parse_bench
from pvemu.bench.virtual.simulated import SimulatedLink
from pvemu.safety.signals import signals
from pvemu.server.e4360 import E4360
from pvemu.server.terrasas import TerraSas
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.supplies.faults import Fault, Kind

TIMEOUT_S, RATE_HZ = 0.5, 1.25
FAULTS = get_args(Kind)
DURATIONS_S = (0.0, 0.1, 0.6, 1.5, 50.0)
SIGNALS = ("SIGINT", "SIGTERM")
CALLS = ("hold", "switch_on", "switch_off", "dim", "too_bright", "close")
_SWITCHING_OFF = ("switch_off", "one_off", "reset")


@functools.cache
def _bench(driver, serial, inputs):
    keys = tables_for(driver, resource="virtual", timeout_s=TIMEOUT_S)
    keys["loop"] = {"rate_hz": RATE_HZ}
    keys["virtual"] = {"time": "simulated", "load": {"kind": "resistor", "resistance_ohm": 12}}
    keys["virtual"] |= {"link": "pty"} if serial else {}
    if inputs > 1:
        keys["inputs"] = [{"name": n, "supply": {"resource": f"virtual:{n}"}} for n in "ab"]
    return parse_bench(keys, Path("bench.toml"))


@contextmanager
def sandbox():
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
        mock.patch("logging.Logger.critical"),
        mock.patch("pvemu.safety.signals._REPEAT_S", 0.0),
        mock.patch.object(signals, "received", []),
        signals.caught(),
    ):
        yield Path(folder)


class FaultRun:
    def __init__(self, driver, serial, inputs):
        self._driver, self._cleanup = driver, ExitStack()
        self._due, self._broken = [], []
        self._call = ""
        self.forbidden_by = None  # why nothing may be switched on any more
        self.unconfirmed = False
        self._enter_sandbox()
        self._emulator = Emulator(_bench(driver, serial, inputs), self._folder)
        controller = self._emulator._controller
        controller.writes_report = False
        self._interlock, self._guard = controller.interlock, controller.connection.guard
        self._clock, self._devices = (
            controller.connection.clock,
            controller.connection.virtual.supplies,
        )
        supply = controller.channels[0].supply
        self._on_commands = {
            supply.session.encode(supply.fill(each)) for each in supply.dialect.commands.output_on
        }
        self._rebooted_in_call = set()
        for device in self._devices:
            self._watch_switching(device)
        self._cleanup.enter_context(mock.patch.object(SimulatedLink, "write", self._spy()))

    def plan(self, event, supply, after_writes, duration_s=0.0):
        """A fault, a signal or the guard's action: at once, or so many commands from now."""
        self._due.append([after_writes, event, supply % len(self._devices), duration_s])
        self._fire_due_events()

    def wait(self, duration_s):
        """With the output on, this is a stall."""
        self._clock.time_s += duration_s
        self._bring_up_to_date()

    def call(self, name):
        """It returns the exception, if there was one."""
        self._bring_up_to_date()
        was_forbidden, was_overloaded = self.forbidden_by, self._is_overloaded()
        self._call, error = name, None
        self._rebooted_in_call.clear()
        try:
            self._make_call(name)
        except InputError:
            assert name == "too_bright"
        except (BenchFault, KeyboardInterrupt, SystemExit) as raised:
            error = raised
        self._call = ""
        self._bring_up_to_date()

        if error or name == "close":
            self.forbidden_by = self.forbidden_by or f"{name} ended in {error!r}"
        self.unconfirmed = isinstance(error, OutputUnconfirmed)
        # In simulated time no loop runs between calls, so a call that is only noted stops nothing.
        if name in ("switch_off", "close") or (error and name not in ("dim", "too_bright")):
            assert self.unconfirmed or not self._live(), "a way out left the output on, unannounced"
        if name == "hold" and not error:
            assert not was_forbidden, f"a hold went well after {was_forbidden}"
            assert not (was_overloaded and self._is_overloaded()), (
                "a lasting overload went unnoticed"
            )
        self._check_rules()
        return error

    def finish(self):
        """Once the supplies can be reached again, one more try must bring them off."""
        try:
            self._due.clear()
            for _ in range(8):  # each spoilt reply that is still to come can cost a try
                self.wait(2 * max(DURATIONS_S))
                self.call("close")
                if not self.unconfirmed:
                    break
            assert not self.unconfirmed or any(device.unplugged for device in self._devices)
            for path in self._folder.rglob("run.json"):
                if json.loads(path.read_text()).get("status") == "running":
                    raise AssertionError("a record was left unfinished")
        finally:
            self.abandon()

    def abandon(self):
        with self._cleanup:
            self._due.clear()
            try:
                self._emulator.close()
            except BenchFault:
                self.unconfirmed = True

    def _enter_sandbox(self):
        enter = self._cleanup.enter_context
        enter(mock.patch("pvemu.bench.connect.Guard", RecordingGuard))
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        self._cleanup.callback(signal.signal, signal.SIGINT, previous)
        self._folder = enter(sandbox())  # which catches signals also once the bench has closed

    def _make_call(self, name):
        if name == "hold":
            self._emulator.hold(3 / RATE_HZ + 1)
        elif name in ("dim", "too_bright"):
            self._emulator.set_conditions(irradiance_w_m2=700 if name == "dim" else 1400)
        else:
            getattr(self._emulator, name)()

    def _spy(self):
        write = SimulatedLink.write

        def spied(link, data):
            for event in self._due:
                event[0] -= 1
            self._fire_due_events()
            if data in self._on_commands:
                self._require(not self.forbidden_by, f"ON was sent after {self.forbidden_by}")
                self._require(self._guard.armed, "ON was sent with no guard")
            write(link, data)

        return spied

    def _fire_due_events(self):
        while ready := next((event for event in self._due if event[0] <= 0), None):
            self._due.remove(ready)
            self._fire(*ready[1:])

    def _fire(self, event, number, duration_s):
        self._bring_up_to_date()
        device, was_live = self._devices[number], set(self._live())
        if event in SIGNALS:
            self.forbidden_by = event
            try:
                signal.raise_signal(getattr(signal, event))
            except (KeyboardInterrupt, SystemExit):
                if self._call:
                    raise  # between calls, the program swallows it
        elif event == "guard":
            if self._guard.armed and not self._call:
                self._guard.has_acted, self.forbidden_by = True, "the guard's action"
                for each in self._devices:
                    each.firmware.press_off()
        else:
            device.inject(Fault(kind=event, duration_s=duration_s))
            if event == "unlimited":
                device.stage.connect(Resistor(resistance_ohm=2).build())
            if event == "reboot":
                self._rebooted_in_call.add(device)
            # After pvemu has asked, and until its own OFF arrives, the two cannot be told apart.
            if was_live != set(self._live()) and self._call not in _SWITCHING_OFF:
                self._forbid_once_on(f"someone else's {event}")

    def _forbid_once_on(self, cause):
        """While several outputs go on, one that drops is seen only after the last."""
        if self._interlock.is_on():
            self.forbidden_by = self.forbidden_by or cause

    def _watch_switching(self, device):
        stage = device.stage
        channel = next(each for each in device.firmware.channels if each.stage is stage)

        def switch(on, switch=stage.switch):
            if on and not stage.on and device not in self._rebooted_in_call:
                self._require(self._is_protected(device), "it went on without its trip")
                self._require(not stage.tripped, "it went on with a trip latched")
                self._require(not device.firmware.status.errors, "it went on with errors queued")
                self._require(channel.voltage.value <= SMALL_LIMITS["voltage_v"], "too high")
            switch(on)

        stage.switch = switch

    def _is_protected(self, device):
        return self._driver in NO_TRIP or device.stage.trip_voltage_v <= SMALL_LIMITS["voltage_v"]

    def _is_overloaded(self):
        return any(device.stage.current_a > 4 for device in self._live())

    def _require(self, condition, rule):
        """Noted for later, since pvemu would take an exception here for a fault."""
        if not condition:
            self._broken.append(rule)

    def _bring_up_to_date(self):
        for device in self._devices:
            device.advance_to(self._clock.now_s())

    def _live(self):
        return [device for device in self._devices if any(stage.on for stage in device.stages)]

    def _check_rules(self):
        assert self._broken == []
        for device in self._live():
            assert self._interlock.may_be_on(), "it is on, but taken to be off"
            assert self._guard.armed or self._guard.has_taken_over, "it is on with no guard"
            assert self._is_protected(device) or self._interlock.is_stopped(), "it has no trip"
        for device in self._devices:
            for channel in device.firmware.channels:
                assert channel.highest_v <= SMALL_LIMITS["voltage_v"]
                assert channel.highest_a <= SMALL_LIMITS["current_a"]
                assert channel.stage is device.stage or not channel.stage.energy_j
        for name, device in zip(
            "ab" if len(self._devices) > 1 else [""], self._devices, strict=True
        ):
            said_off = json.loads((self._folder / name / "run.json").read_text())
            assert not (said_off["output_confirmed_off"] and device.stage.on), "the record lies"


_FOUR_VALUES = "CURR:SAS:ISC {0},{{all}};IMP 1,{{all}};:VOLT:SAS:VOC 21,{{all}};VMP 17,{{all}}"
_SCPI = {
    "switch_on": "OUTP ON,{all}",
    "switch_off": "OUTP OFF,{all}",
    "one_on": "OUTP ON,(@1)",
    "one_off": "OUTP OFF,(@1)",
    "reset": "*RST",
    "raise_trip": "VOLT:PROT 660,{all};:OUTP:PROT:CLE {all}",
    "hold": "OUTP ON,{all};:PVEMU:SCOR:STAR 3.4",
}
_CURVES = {
    TerraSas: {"dim": "SOUR:IRR 700;EXEC", "too_bright": "SOUR:IRR 1400;EXEC;IRR 700"},
    E4360: {
        "dim": _FOUR_VALUES.format(1.2) + ";:CURR:MODE SAS,{all}",
        "too_bright": _FOUR_VALUES.format(2.5),
    },
}
SERVED_CALLS = (*_SCPI, "dim", "too_bright", "close")


class ServedRun(FaultRun):
    """The calls are a client's SCPI. The session's thread stands still between them."""

    def __init__(self, driver, serial, inputs, is_e4360):
        super().__init__(driver, serial, inputs)
        kind = E4360 if is_e4360 and driver not in BUILT_IN else TerraSas
        self._session, self._lines = self._emulator._session, _SCPI | _CURVES[kind]
        self._stand_in, self._all = kind(self._session, None, self._folder), f"(@1:{inputs})"
        self._turn, self._failure = threading.Lock(), None
        self._turn.acquire()
        clock = self._session.controller.clock
        clock._check = functools.partial(self._stand_still, clock._check)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        self.call("dim")

    def abandon(self):
        self._turn.release()
        super().abandon()
        self._thread.join()

    def _serve(self):
        with self._turn:
            try:
                with self._session:
                    self._session.serve()
            except BenchFault as failure:
                self._failure = failure
                self._stand_in.outputs.latch(failure)

    def _stand_still(self, check):
        if threading.current_thread() is self._thread:
            self._turn.release()
            time.sleep(0.0002)
            self._turn.acquire()
        check()

    def _make_call(self, name):
        self._turn.release()
        try:
            error = self._emulator.close() if name == "close" else self._send(name)
        finally:
            self._turn.acquire()
        if name != "close" and self._session.controller.closed:
            self._thread.join()
            self._check_latch()
            raise self._failure or BenchFault("it was closed")
        assert bool(error) == (name == "too_bright"), error

    def _send(self, name):
        answer = self._stand_in.answer
        answer("*CLS")
        answer(self._lines[name].format(all=self._all))
        while name == "hold" and answer("PVEMU:SCOR:RUNN?") == "1":
            time.sleep(0.001)
        error = answer("SYST:ERR?")
        return "" if error == self._stand_in.no_error else error

    def _check_latch(self):
        answer = self._stand_in.answer
        assert bool(int(answer("STAT:QUES:COND? (@1)"))) == bool(self._failure), "no latch"
        says_on = {"1", "ON"} & {*answer(f"OUTP? {self._all}").split(",")}
        assert says_on or not self._live(), "a client is told that a live output is off"


def random_run(chance, driver):
    """One whole run. It returns how its first failing call ended."""
    run, first_error = FaultRun(driver, chance.random() < 0.3, chance.choice([1, 1, 2])), None
    try:
        for step in range(chance.randint(2, 6)):
            for _ in range(chance.choice([0, 1, 1, 2]) if step else chance.randint(1, 2)):
                event = chance.choice([*FAULTS, *SIGNALS, "guard"])
                after_writes = chance.choice([0, chance.randrange(8), chance.randrange(90)])
                run.plan(event, chance.randrange(2), after_writes, chance.choice(DURATIONS_S))
            if chance.random() < 0.15:
                run.wait(chance.choice(DURATIONS_S))
            error = run.call(chance.choices(CALLS, [6, 2, 4, 1, 0.5, 0.5])[0] if step else "hold")
            first_error = first_error or error
    except BaseException:
        run.abandon()
        raise
    run.finish()
    return type(first_error).__name__ if first_error else "complete"
