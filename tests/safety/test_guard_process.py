"""The guard's own end, in a thread, hearing what a test tells it."""

import json
import os
import queue
import signal
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest

from experiments.benches import inject, is_on, make_device, overhear, served, wait_until
from pvemu.safety import guard_attempts, guard_process
from pvemu.safety.guard import _describe
from pvemu.safety.guard_attempts import Attempts, GuardedOutput, guarded_outputs
from pvemu.safety.signals import STOP_SIGNALS
from pvemu_sim.servers import PtyServer
from support.claims import live_claims
from support.outputs import Simulated, claimed_output, interlocked

CONTROLLER_PID = 4_000_000_000  # no process has it, and os.kill is replaced
OFF = "the guard switched the output off and confirmed it\n"
STILL_ON = (
    "THE OUTPUT MAY STILL BE ON. Switch the supply off by hand. Switching off could not be "
    "confirmed: it still reports being on; it still reports being on\n"
)


class InstrumentSession:
    """A guard of two supplies that are on. Its clock stands still unless a test moves it."""

    def __init__(self, stack, monkeypatch):
        self.now_s, self.reports, self.deaf = 1000.0, [], False
        self.kill, self.let_go = mock.Mock(), mock.Mock()
        monkeypatch.setattr(guard_process, "read_clock_s", lambda: self.now_s)
        monkeypatch.setattr(guard_process, "_POLL_S", 0.01)
        monkeypatch.setattr(guard_process, "_FROZEN_SHARE", 0.1)
        monkeypatch.setattr(guard_process, "_let_go_of_stderr", self.let_go)
        monkeypatch.setattr(guard_process.os, "kill", self.kill)
        monkeypatch.setattr(guard_attempts, "_ATTEMPT_EVERY_S", 0.15)
        self.servers = [stack.enter_context(served()) for _ in range(2)]
        descriptions = []
        for server in self.servers:
            output = claimed_output(server.resource)
            descriptions.append(_describe(output))
            output.claim.release()
            output.supply.session.hang_up()
            with server.paused() as device:
                device.stage.switch(True)
                overhear(device, lambda line: self.deaf and line == "OUTP OFF")
        self._orders = queue.SimpleQueue()
        watch = guard_process.Watch(iter(self._orders.get, None), lambda *a: self.reports.append(a))
        self._thread = threading.Thread(target=watch.run, daemon=True)
        self._thread.start()
        stack.callback(self.end)
        self.tell("brief", CONTROLLER_PID, 600, descriptions)
        wait_until(lambda: self.reports == [("ready",)])

    def tell(self, *order):
        self._orders.put(json.dumps(order).encode())

    def hang(self, stall_s=0.5):
        self.tell("arm", stall_s, ["no such folder", "."])

        def has_acted():
            self.now_s += 1
            return ("acting",) in self.reports

        wait_until(has_acted)

    def die(self):
        self._orders.put(b'["progr')

    def end(self):
        self.deaf = False
        self._orders.put(None)
        self._thread.join(30)
        assert not self._thread.is_alive()

    def on(self):
        return [is_on(server) for server in self.servers]


@pytest.fixture
def guard(monkeypatch):
    with ExitStack() as stack:
        yield InstrumentSession(stack, monkeypatch)


def note():
    wait_until(lambda: Path("guard.txt").exists() and Path("guard.txt").read_text())
    return Path("guard.txt").read_text()


@pytest.mark.parametrize("orders", [[], [("arm", 1, ["."]), ("disarm",)]])
def test_it_touches_nothing_unless_it_is_armed(guard, claims_folder, orders):
    assert [claim["guard_pid"] for claim in live_claims(claims_folder)] == [os.getpid()] * 2
    for order in orders:
        guard.tell(*order)
    guard.end()
    assert (guard.on(), guard.reports) == ([True, True], [("ready",)])
    assert live_claims(claims_folder) == []


def test_it_ends_quietly_if_it_is_never_briefed():
    report = mock.Mock()
    guard_process.Watch([], report).run()
    report.assert_not_called()


def test_a_killed_controller(guard, capfd):
    guard.tell("arm", 60, ["."])
    guard.die()
    guard.end()
    assert guard.on() == [False, False]
    assert note() == f"the controller was killed; {OFF}"
    assert capfd.readouterr().err == f"pvemu: {note()}"
    assert sorted(guard.reports[1:]) == [("acting",), ("attempt", 0, None), ("attempt", 1, None)]
    guard.let_go.assert_not_called()


def test_progress_keeps_it_waiting_and_mere_life_does_not(guard):
    def hear(*order):
        for _ in range(2):  # once it takes the second, it has dealt with the first
            watch._orders.put(list(order))
            wait_until(watch._orders.empty)

    watch = guard._thread._target.__self__
    hear("arm", 10, ["."])
    for order in ("progress", "alive"):
        guard.now_s += 10
        hear(order)
    assert guard.on() == [True, True]
    guard.now_s += 0.1
    assert note() == f"the controller hung; {OFF}"
    guard.kill.assert_not_called()


def test_it_guards_again_if_the_controller_wakes_up(guard):
    guard.hang()
    note()
    with guard.servers[0].paused() as device:
        device.stage.switch(True)
    guard.tell("progress")
    guard.end()
    assert guard.on() == [False, False] and "was killed" in note()


def test_a_frozen_controller_that_keeps_it_out_is_killed_once(guard):
    guard.deaf = True
    guard.hang()
    assert note() == f"the controller hung; {STILL_ON}"
    wait_until(lambda: guard.kill.called)
    guard.let_go.assert_not_called()
    guard.die()
    wait_until(lambda: guard.let_go.called)
    guard.end()
    guard.kill.assert_called_once_with(CONTROLLER_PID, getattr(signal, "SIGKILL", signal.SIGTERM))
    assert (guard.on(), note()) == ([False, False], f"the controller hung; {OFF}")
    assert guard.reports.count(("acting",)) == 1


def test_it_tries_again_as_soon_as_it_has_killed(guard, monkeypatch):
    def kill(*_):
        guard.deaf = False
        raise ProcessLookupError

    monkeypatch.setattr(guard_attempts, "_ATTEMPT_EVERY_S", 600)
    guard.deaf, guard.kill.side_effect = True, kill
    guard.hang()
    assert note() == f"the controller hung; {OFF}"


@pytest.mark.parametrize("sign", ["waits", "dies", "hands over", "had died"])
def test_a_controller_that_is_not_frozen_is_never_killed(guard, sign):
    guard.deaf = True
    if sign == "had died":
        guard.tell("arm", 0.5, ["."])
    else:
        guard.hang(stall_s=600 if sign == "waits" else 3)
    if sign == "hands over":
        guard.tell("take over", [0, 1], ["."])
    elif sign != "waits":
        guard.die()
    wait_until(lambda: len(guard.reports) > 12)
    guard.kill.assert_not_called()
    assert guard.let_go.called == (sign != "waits")


def test_signs_of_life_start_the_count_of_silence_again(monkeypatch):
    monkeypatch.setattr(guard_process, "_POLL_S", 0.25)
    watch = guard_process.Watch(iter(threading.Event().wait, None), mock.Mock())
    watch._orders = mock.Mock()
    watch._orders.get.side_effect = [*[queue.Empty] * 3, ["alive"], *[queue.Empty] * 4]
    frozen = [watch._hear() or watch._controller_is_frozen() for _ in range(8)]
    assert frozen == [False] * 7 + [True]


def test_a_silent_supply_does_not_delay_the_others(guard):
    inject(guard.servers[0], "hang", 600)
    guard.tell("take over", [0, 1], ["."])
    wait_until(lambda: ("attempt", 1, None) in guard.reports)
    assert guard.on() == [True, False]
    inject(guard.servers[0], "hang", 0)


def test_the_channels_of_one_supply_share_a_link():
    with PtyServer(make_device(model="rigol-dp800")) as server:
        outputs = []
        for channel in (1, 2):
            outputs.append(claimed_output(server.resource, "rigol-dp800", channel))
            session = outputs[-1].supply.session
            session.hang_up()
            session.baud_rate, session.address, session.gap_s = 19200, 7, 0.25
    first, second = guarded_outputs(json.loads(json.dumps([*map(_describe, outputs)])))
    copy = first.supply.session
    assert second.supply.session is copy and (first.supply.channel, second.supply.channel) == (1, 2)
    assert (copy.baud_rate, copy.address, copy.gap_s) == (19200, 7, 0.25)
    assert (copy.identity, copy.dialect) == (session.identity, session.dialect)


def attempts_on(supply, retry_s, monkeypatch):
    """In simulated time. It returns the time and the timeout of each attempt."""
    made, switch_off = [], supply.supply.switch_off
    supply.supply.session.link.timeout_s = 4
    supply.supply.switch_off = lambda take_control: (
        made.append((supply.clock.now_s(), supply.supply.session.link.timeout_s)),
        switch_off(take_control),
    )
    waker = mock.Mock(wait=lambda wait_s: supply.wait(max(0, wait_s)))
    monkeypatch.setattr(guard_attempts, "read_clock_s", supply.clock.now_s)
    monkeypatch.setattr(guard_attempts, "threading", mock.Mock(Event=lambda: waker))
    attempts = Attempts([GuardedOutput(0, supply.supply, None)], retry_s, lambda *_: None)
    wait_until(attempts.have_ended)
    return attempts, made


@pytest.mark.parametrize(("retry_s", "count"), [(0, 3), (10.5, 12)])
def test_it_tries_once_a_second_for_as_long_as_it_was_told(monkeypatch, retry_s, count):
    interlocked(supply := Simulated(), on=True)
    supply.ignored.add("OUTP OFF")
    attempts, made = attempts_on(supply, retry_s, monkeypatch)
    assert [time_s - made[0][0] for time_s, _ in made] == pytest.approx(range(count))
    assert [timeout_s for _, timeout_s in made] == ([1, 1, 1, 1, 4] * 3)[:count]
    assert attempts.have_failed(times=count) and not attempts.have_failed(times=count + 1)
    assert not supply.device.ports


def test_it_takes_control_and_leaves_the_supply_as_a_normal_end_would(monkeypatch):
    interlocked(supply := Simulated("ea-ps"), on=True)
    supply.inject("local")
    attempts, made = attempts_on(supply, 600, monkeypatch)
    supply.wait()
    assert (len(made), supply.stage.on, supply.firmware.remote) == (1, False, False)
    assert supply.firmware.watchdog_s == float("inf")
    assert not attempts.have_failed(times=0)


def test_nothing_passes_for_a_success_or_spoils_one(monkeypatch):
    interlocked(supply := Simulated(), on=True)
    supply.supply.is_on = mock.Mock(side_effect=ZeroDivisionError)
    assert attempts_on(supply, 0, monkeypatch)[0].failures() == ["ZeroDivisionError()"]
    interlocked(supply := Simulated("ea-ps"), on=True)
    supply.supply.disarm_watchdog = lambda: supply.inject("unplug")
    attempts, _ = attempts_on(supply, 0, monkeypatch)
    assert attempts._causes == {0: None}


@pytest.mark.parametrize("terminal", [False, True])
def test_it_lets_go_of_a_pipe_but_not_of_a_terminal(monkeypatch, terminal):
    reading, writing = os.pipe()
    with (
        os.fdopen(reading, "rb") as pipe,
        os.fdopen(writing, "w") as stderr,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stderr", stderr)
        patch.setattr(os, "isatty", lambda descriptor: terminal and descriptor == writing)
        guard_process._let_go_of_stderr()
        os.write(writing, b"heard")
        stderr.close()
        assert pipe.read() == (b"heard" if terminal else b"")


def test_its_main_ignores_requests_to_stop_and_talks_through_its_pipes(monkeypatch):
    (orders, telling), (hearing, reports) = os.pipe(), os.pipe()
    os.write(telling, json.dumps(["brief", CONTROLLER_PID, 0, []]).encode() + b"\n")
    os.close(telling)
    with (
        os.fdopen(orders) as stdin,
        os.fdopen(reports, "w") as stdout,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdin", stdin)
        patch.setattr(sys, "stdout", stdout)
        patch.setattr(signal, "signal", ignored := mock.Mock())
        guard_process.main()
        assert os.read(hearing, 99) == b'["ready"]\n'
        os.close(hearing)
        guard_process.Reporter(reports)("ready")
    assert [call.args for call in ignored.call_args_list] == [
        (n, signal.SIG_IGN) for n in STOP_SIGNALS
    ]
