"""The controller's end of the guard, with the guard's own end in a thread of this process."""

import os
import subprocess
import threading
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest

from experiments.benches import inject, is_on, overhear, served, wait_until
from pvemu import BenchFault
from pvemu.child_process import start_child_process
from pvemu.safety import guard as guard_module
from pvemu.safety import guard_attempts, guard_process
from pvemu.safety.guard import Guard
from support.claims import live_claims
from support.outputs import Simulated, claimed_output, raises

STALLED = (
    "the loop stalled for {} s, longer than loop.stall_s: the program was stopped, the computer "
    "slept, or the link hung"
)
PROMISE = ". The guard process goes on trying for up to {} s"


class GuardInThread:
    """As much of a Popen as the guard's other end uses."""

    def __init__(self, *arguments, **options):
        assert (arguments, options) == (
            ("pvemu.safety.guard_process", "pvemu-guard", "the guard process"),
            {"bufsize": 0},
        )
        ends = [
            os.fdopen(end, mode, 0)
            for pipe in (os.pipe(), os.pipe())
            for end, mode in zip(pipe, ("rb", "wb"), strict=True)
        ]
        self._orders, self.stdin, self.stdout, self._reports = ends
        self.heard, self.killed = [], False
        self._reports.write(b"a library's chatter\n")
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        def orders():
            for line in self._orders:
                self.heard.append(line.decode().split('"')[1])
                yield line

        with self._reports:
            guard_process.Watch(orders(), guard_process.Reporter(self._reports.fileno())).run()

    def kill(self):
        self.killed = True
        self.stdin.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in (self.stdin, self.stdout):
            end.close()


@pytest.fixture
def bench(monkeypatch):
    """Two supplies that are on. The controller's clock stands still unless a test moves it."""
    children, now_s = [], [1000.0]

    def start(*arguments, **options):
        children.append(GuardInThread(*arguments, **options))
        return children[-1]

    monkeypatch.setattr(guard_module, "start_child_process", start)
    monkeypatch.setattr(guard_module, "read_clock_s", lambda: now_s[0])
    monkeypatch.setattr(guard_module, "_BEAT_S", 0.02)
    monkeypatch.setattr(guard_attempts, "_ATTEMPT_EVERY_S", 0.1)
    monkeypatch.setattr(guard_process, "_let_go_of_stderr", lambda: None)
    monkeypatch.setattr(guard_process.os, "kill", mock.Mock())
    with ExitStack() as stack:
        servers = [stack.enter_context(served()) for _ in range(2)]
        outputs = [claimed_output(server.resource) for server in servers]
        for output in outputs:
            output.supply.switch_on()
            assert output.supply.is_on()

        def guard(*retry_s):
            made = Guard(*retry_s)
            made.run_dirs.append(Path.cwd())
            made.start()
            made.brief([Simulated().output, *outputs])
            stack.callback(made.dismiss)
            return made

        yield mock.Mock(
            servers=servers, outputs=outputs, children=children, now_s=now_s, guard=guard
        )


def heard(child, besides=("alive",)):
    return [order for order in child.heard if order not in besides]


def test_with_no_real_supply_it_does_nothing():
    guard = Guard()
    guard.brief([Simulated().output])
    guard.arm(1)
    guard.check()
    guard.disarm()
    assert (guard.hand_over([]), guard.await_outcomes()) == ("", {})


def test_traffic_is_progress_only_while_it_is_armed(bench):
    guard, supply = bench.guard(), bench.outputs[0].supply
    supply.is_on()
    guard.arm(60)
    for step_s in (0.01, 0.02, 0.01):
        bench.now_s[0] += step_s
        supply.is_on()
    guard.check()
    guard.disarm()
    bench.now_s[0] += 100
    supply.is_on()
    guard.check()
    (child,) = bench.children
    wait_until(lambda: "disarm" in child.heard and child.heard[-1] == "alive")
    assert heard(child) == ["brief", "arm", "progress", "disarm"]
    guard.dismiss()
    assert child.killed and all(map(is_on, bench.servers))
    guard.check()


@pytest.mark.parametrize("then", ["check", "traffic", "disarm"])
def test_a_pause_is_remembered_by_the_controllers_own_clock(bench, then):
    guard = bench.guard()
    guard.arm(60)
    bench.now_s[0] += 60
    guard.check()
    bench.now_s[0] += 1.234
    {"check": lambda: None, "traffic": bench.outputs[0].supply.is_on, "disarm": guard.disarm}[
        then
    ]()
    with raises(BenchFault, STALLED.format(61.2)):
        guard.check()


def test_it_learns_that_the_guard_has_acted(bench):
    guard = bench.guard()
    guard.arm(0.1)
    wait_until(Path("guard.txt").exists)
    assert not any(map(is_on, bench.servers))
    with raises(BenchFault, "the guard heard nothing from the loop, and has switched off"):
        guard.check()


def test_a_guard_that_has_ended_is_a_fault(bench):
    guard = bench.guard()
    bench.children[0].kill()
    wait_until(lambda: bench.children[0].stdout.closed)
    with raises(BenchFault, "the guard process did not start"):
        wait_until(lambda: guard.arm(60))
    with raises(BenchFault, "the guard process has ended, so nothing would survive a crash"):
        guard.check()


@pytest.mark.parametrize("loop_hangs", [False, True])
def test_a_loop_that_hangs_gives_its_links_up_when_the_guard_cannot_get_in(bench, loop_hangs):
    guard, session = bench.guard(), bench.outputs[1].supply.session
    with bench.servers[1].paused() as device:
        device.firmware.most_clients = 1
    guard.arm(0.1)
    bench.now_s[0] += 0.11 if loop_hangs else 0.09
    wait_until(Path("guard.txt").exists)
    if loop_hangs:
        wait_until(lambda: not is_on(bench.servers[1]))
    assert session.in_step != loop_hangs
    session.hang_up()
    guard_process.os.kill.assert_not_called()


@pytest.mark.slow
def test_after_a_hand_over_it_tries_until_the_link_is_back(bench, claims_folder):
    guard, (lost, well) = bench.guard(), bench.outputs
    lost.supply.session.link.timeout_s = 0.01  # the controller then waits for 2 s
    inject(bench.servers[0], "hang", 600)
    guard.arm(60)
    assert guard.hand_over([lost]) == PROMISE.format(600)
    for output in bench.outputs:
        output.claim.release()
    (cause,) = guard.await_outcomes().items()
    assert cause[0] is lost and "did not answer" in cause[1]
    assert guard.hand_over([]) == PROMISE.format(600)
    assert [claim["address"][0] for claim in live_claims(claims_folder)] == [
        bench.servers[0].resource
    ]

    bench.now_s[0] += 100
    well.supply.is_on()
    lost.supply.session.link.timeout_s = 30
    inject(bench.servers[0], "hang", 0)
    assert guard.await_outcomes() == {lost: None}
    assert [is_on(server) for server in bench.servers] == [False, True]
    assert heard(bench.children[0]) == ["brief", "arm", "take over"]
    assert live_claims(claims_folder) == [] and guard.await_outcomes() == {}
    assert Path("guard.txt").read_text() == (
        "the controller could not confirm that the output was off; "
        "the guard switched the output off and confirmed it\n"
    )


def test_a_guard_that_has_given_up_leaves_the_link_and_can_be_replaced(bench):
    guard, lost = bench.guard(0), bench.outputs[1]
    with bench.servers[1].paused() as device:
        overhear(device, lambda line: line == "OUTP OFF" and len(bench.children) == 1)
    assert guard.hand_over([lost]) == PROMISE.format(0)
    assert guard.await_outcomes() == {}
    assert guard.hand_over([lost]) == PROMISE.format(0)
    assert guard.await_outcomes() == {lost: None} and not is_on(bench.servers[1])


def test_an_earlier_success_is_no_answer_to_a_hand_over(bench):
    guard, lost = bench.guard(), bench.outputs[0]
    guard.arm(0.1)
    wait_until(Path("guard.txt").exists)
    with (
        mock.patch.object(guard._process, "tell"),
        mock.patch.object(guard._process, "await_end") as wait,
    ):
        guard.hand_over([lost])
        assert guard.await_outcomes() == {lost: "there is no answer yet"}
    wait.assert_called_once_with(12)


def test_nothing_is_promised_if_no_guard_can_be_started(bench, monkeypatch):
    guard = bench.guard()
    assert guard.hand_over([]) == "" and bench.children[0].killed
    for error in (BenchFault, RuntimeError):
        monkeypatch.setattr(guard_module, "start_child_process", mock.Mock(side_effect=error))
        assert guard.hand_over(bench.outputs) == ""


def test_on_windows_the_guard_shares_neither_the_console_nor_the_job(monkeypatch):
    """The values are those of CreateProcess."""
    no_window, new_group, breakaway = 0x08000000, 0x00000200, 0x01000000
    popen = mock.Mock(side_effect=[PermissionError(13, "Access is denied"), "child"])
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "Popen", popen)
        patch.setattr("sys.platform", "win32")
        assert start_child_process("module", "name", "it") == "child"
    assert [call.kwargs["creationflags"] for call in popen.call_args_list] == [
        no_window | new_group | breakaway,
        no_window | new_group,
    ]
