"""The interlock's states, on virtual supplies in simulated time."""

import re
import signal
import threading
from contextlib import suppress
from unittest import mock

import pytest

from experiments import ROOT
from experiments.benches import is_on, overhear, served
from experiments.guards import RecordingGuard
from pvemu import BenchFault, OutputUnconfirmed
from pvemu.errors import OffPressed, ToldToStop
from pvemu.safety.interlock import TRANSITIONS, Event, Interlock, State
from pvemu.safety.signals import signals
from support.outputs import Simulated, claimed_output, interlocked, raises

WARNING = (
    "THE OUTPUT MAY STILL BE ON. Switch the supply off by hand. "
    "Switching off could not be confirmed: "
)
SILENT = WARNING + "virtual did not answer within 1 s"
FOUND_OFF = (
    "the supply's output is off although it was switched on: "
    "a protection trip, a restart or its front panel"
)


def test_no_path_leads_back_to_on_from_a_stop():
    stopped = {State.UNCONFIRMED, State.LATCHED, State.CLOSED}
    assert {after for state in stopped for after in TRANSITIONS[state].values()} <= stopped
    assert [state for state in State if Event.RELEASED in TRANSITIONS[state]] == [State.LATCHED]


def test_the_diagram_in_the_docs_is_the_table():
    text = (ROOT / "docs" / "guides" / "safety.md").read_text()
    drawn = set(re.findall(r"^ +(\w+) --> (\w+): (.*)$", text, re.MULTILINE))
    assert drawn == {
        (state.value, after.value, event.value)
        for state, row in TRANSITIONS.items()
        for event, after in row.items()
        if after is not state
    }


def test_only_the_interlock_switches_on_and_works_the_guard():
    pattern = r"supply\.switch_on\(|guard\.(arm|disarm|hand_over)\("
    sources = (ROOT / "host").rglob("*.py")
    assert [path.name for path in sources if re.search(pattern, path.read_text())] == [
        "interlock.py"
    ]


def test_a_whole_life():
    supply, guard, seen = Simulated("ea-ps"), RecordingGuard(), []
    supply.channel.set_both("12", "1")
    supply.stage.switch(True)
    interlock = Interlock([supply.output], guard)
    assert interlock.may_be_on()

    supply.sent.clear()
    interlock.take_over()
    assert supply.sent[:4] == ["SYST:LOCK ON", "OUTP OFF", "OUTP?", "SYST:COMM:MON:ACT OFF"]
    assert (interlock.state, interlock.may_be_on(), supply.stage.on) == (State.OFF, False, False)

    supply.before["OUTP?"] = lambda: seen.append((interlock.state, interlock.may_be_on()))
    supply.before["OUTP ON"] = lambda: seen.append((guard.orders[:], supply.firmware.watchdog_s))
    interlock.switch_on({supply.output: supply.load_first_curve}, 2.5)
    assert seen == [(State.ARMING, True), ([("arm", 2.5)], 3)]
    assert interlock.is_on() and interlock.may_be_on(supply.output) and supply.stage.on

    supply.sent.clear()
    interlock.switch_off()
    assert supply.sent == ["OUTP?", "OUTP OFF", "OUTP?", "SYST:COMM:MON:ACT OFF"]
    assert (interlock.state, interlock.may_be_on(), guard.armed) == (State.OFF, False, False)
    assert not (interlock.is_on() or interlock.is_stopped())

    interlock.release()
    assert interlock.state is State.OFF
    interlock.stop()
    assert (interlock.state, interlock.is_stopped()) == (State.LATCHED, True)
    assert "dismiss" not in guard.orders and supply.firmware.remote
    interlock.release()
    supply.wait()
    assert (interlock.state, interlock.is_stopped()) == (State.CLOSED, True)
    assert guard.orders[-1] == "dismiss" and not supply.firmware.remote
    supply.sent.clear()
    interlock.switch_off()
    assert supply.sent == []


def test_a_stopped_bench_does_not_go_on():
    bench = interlocked(supply := Simulated(), on=True)
    bench.interlock.stop(BenchFault("a fault"))
    assert supply.sent == ["OUTP OFF", "OUTP?"]
    with raises(BenchFault, "the interlock is latched, and cannot be asked on"):
        bench.switch_on()
    assert "OUTP ON" not in supply.sent


@pytest.mark.parametrize("ending", ["switch_off", "stop"])
def test_someone_elses_off_is_noticed_on_switching_off(ending):
    bench = interlocked(supply := Simulated(), on=True)
    supply.inject("off")
    with raises(BenchFault, FOUND_OFF):
        getattr(bench.interlock, ending)()
    assert bench.interlock.state is State.LATCHED
    assert "OUTP OFF" in supply.sent


@pytest.mark.parametrize("call", ["switch_on", "confirm_still_off"])
def test_an_output_that_someone_else_switched_on_is_switched_off(call):
    bench = interlocked(supply := Simulated())
    supply.stage.switch(True)
    supply.before["OUTP OFF"] = lambda: supply.inject("hang", 0.5)
    with raises(BenchFault, "the supply's output was switched on, but not by pvemu"):
        (bench.switch_on if call == "switch_on" else bench.interlock.confirm_still_off)()
    assert (bench.interlock.state, supply.stage.on) == (State.LATCHED, False)


def test_an_output_that_was_off_is_switched_off_again_at_the_end():
    bench = interlocked(supply := Simulated("ea-ps"))
    supply.stage.switch(True)
    supply.inject("local")
    bench.interlock.stop()
    assert (bench.interlock.state, supply.stage.on) == (State.LATCHED, False)


def test_an_output_found_on_at_the_end_must_be_confirmed_off():
    bench = interlocked(supply := Simulated())
    supply.stage.switch(True)
    supply.ignored.add("OUTP OFF")
    with raises(OutputUnconfirmed, WARNING + "it still reports being on (handed over)"):
        bench.interlock.stop()


def test_a_supply_that_is_unplugged_once_it_is_off_raises_no_alarm():
    bench = interlocked(supply := Simulated("ea-ps"))
    supply.inject("unplug")
    bench.interlock.stop()
    recoveries = supply.supply.session.recoveries
    bench.interlock.release()
    assert bench.interlock.state is State.CLOSED
    assert supply.supply.session.recoveries == recoveries


def test_a_front_panel_that_cannot_be_given_back_is_no_fault():
    bench = interlocked(supply := Simulated("ea-ps"))
    bench.interlock.stop()
    supply.inject("unplug")
    bench.interlock.release()
    assert bench.guard.orders == ["dismiss"]


@pytest.mark.parametrize("pressed_before", ["OUTP?", "SYST:ERR?"])
def test_the_off_button_stops_a_switch_on_but_not_the_bench(pressed_before):
    button = threading.Event()
    bench = interlocked(supply := Simulated(), off_button=button)
    supply.before[pressed_before] = button.set
    with pytest.raises(OffPressed):
        bench.switch_on()
    assert (bench.interlock.state, bench.guard.armed) == (State.OFF, False)
    assert "OUTP ON" not in supply.sent
    button.clear()
    bench.switch_on()
    button.set()
    supply.sent.clear()
    bench.interlock.switch_off()
    assert supply.sent == ["OUTP OFF", "OUTP?"]


def swallow(number):
    with suppress(KeyboardInterrupt, SystemExit), signals.caught():
        signal.raise_signal(number)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_nothing_goes_on_after_a_signal_that_the_program_swallowed(name):
    bench = interlocked(supply := Simulated())
    swallow(number := getattr(signal, name))
    message = f"the program was told to stop ({name}), so the output stays off"
    with raises(ToldToStop, message) as caught:
        bench.switch_on()
    assert caught.value.exit_status == 128 + number
    assert supply.sent == ["OUTP OFF", "OUTP?"]


def test_a_new_bench_may_go_on_after_ctrl_c_but_not_after_sigterm():
    swallow(signal.SIGINT)
    swallow(signal.SIGINT)
    bench = interlocked(supply := Simulated(), on=True)
    swallow(signal.SIGTERM)
    bench.interlock.stop()
    assert supply.sent == ["OUTP OFF", "OUTP?"]
    with raises(ToldToStop, "...SIGTERM..."):
        interlocked(Simulated(), on=True)


def test_the_last_look_before_on_sees_that_the_guard_has_acted():
    bench = interlocked(supply := Simulated())
    supply.before["VOLT?"] = lambda: setattr(bench.guard, "has_acted", True)
    with raises(BenchFault, "the guard has switched off"):
        bench.switch_on()
    assert "OUTP ON" not in supply.sent


def test_no_output_goes_on_until_all_are_ready():
    bench = interlocked(first := Simulated(), second := Simulated())
    second.ignored.add("CURR 1.5")
    with pytest.raises(BenchFault, match="local mode"):
        bench.switch_on()
    assert "OUTP ON" not in first.sent + second.sent


def test_an_output_that_may_have_gone_on_counts_as_on():
    bench = interlocked(supply := Simulated())
    supply.before["OUTP ON"] = lambda: supply.before.update({"OUTP?": hang})

    def hang():
        supply.device.advance_to(supply.clock.time_s + 0.01)
        supply.inject("hang", 99)

    with pytest.raises(OutputUnconfirmed):
        bench.switch_on()
    assert supply.stage.on and bench.interlock.may_be_on()


def test_an_unconfirmed_output_is_announced_once_and_can_be_tried_again(caplog):
    bench = interlocked(lost := Simulated("ea-ps"), well := Simulated("ea-ps"), on=True)
    interlock = bench.interlock
    lost.firmware.watchdog_s = float("inf")
    lost.inject("hang", 60)
    with raises(OutputUnconfirmed, f"a fault\n{SILENT} (handed over)") as caught:
        interlock.stop(BenchFault("a fault"))
    well.wait()
    assert (lost.stage.on, well.stage.on, well.firmware.remote) == (True, False, False)
    assert [interlock.may_be_on(each.output) for each in (lost, well)] == [True, False]
    assert not lost.device.ports and not well.device.ports
    assert (interlock.state, interlock.is_stopped()) == (State.UNCONFIRMED, True)

    lost.sent.clear()
    well.sent.clear()
    interlock.release()
    with pytest.raises(OutputUnconfirmed) as again:
        interlock.stop(caught.value)
    assert again.value is caught.value and lost.sent == []
    with raises(OutputUnconfirmed, f"{SILENT} (handed over)"):
        interlock.stop(KeyboardInterrupt("not a cause to repeat"))
    assert [(each.name, each.levelname, each.message) for each in caplog.records] == [
        ("pvemu", "CRITICAL", str(caught.value))
    ]
    assert "dismiss" not in bench.guard.orders

    lost.wait(60)
    lost.sent.clear()
    interlock.switch_off()
    assert lost.sent[0] == "SYST:LOCK ON"
    assert (interlock.state, lost.stage.on, well.sent) == (State.LATCHED, False, [])


def test_an_asked_off_that_fails_stops_the_bench():
    bench = interlocked(supply := Simulated(), on=True)
    supply.before["OUTP OFF"] = lambda: supply.inject("hang", 60)
    with raises(OutputUnconfirmed, f"{SILENT} (handed over)"):
        bench.interlock.switch_off()
    assert bench.interlock.state is State.UNCONFIRMED


def test_a_bug_in_switching_one_output_off_is_announced_and_spares_the_others():
    bench = interlocked(first := Simulated(), second := Simulated(), on=True)
    first.supply.switch_off = mock.Mock(side_effect=ZeroDivisionError)
    with raises(OutputUnconfirmed, f"{WARNING}ZeroDivisionError() (handed over)"):
        bench.interlock.stop()
    assert not second.stage.on


def claim_on(supply, held=True):
    claim = supply.output.claim = mock.Mock()
    claim.is_held.return_value = held
    return claim


def test_the_guard_gets_the_live_outputs_and_is_then_the_one_to_try():
    lost, virtual, well = Simulated(), Simulated(), Simulated()
    claims = [claim_on(lost), claim_on(well)]
    bench = interlocked(lost, virtual, well, on=True)
    for each in (lost, virtual):
        each.inject("hang", 30)
    with pytest.raises(OutputUnconfirmed):
        bench.interlock.stop()
    assert bench.guard.orders[-1] == ("take over", [lost.output])
    assert [claim.release.call_count for claim in claims] == [1, 1]

    lost.sent.clear()
    virtual.wait(30)
    claims[0].is_held.return_value = False
    bench.guard.outcomes = {lost.output: "no answer"}
    with raises(OutputUnconfirmed, f"{WARNING}no answer (handed over)"):
        bench.interlock.switch_off()
    assert bench.guard.orders[-1] == ("take over", [])
    assert not virtual.stage.on
    bench.guard.outcomes = {lost.output: None}
    bench.interlock.switch_off()
    assert (bench.interlock.state, lost.sent) == (State.LATCHED, [])


def test_a_later_try_leaves_a_supply_alone_that_someone_else_now_has():
    claim = claim_on(supply := Simulated())
    bench = interlocked(supply, on=True)
    supply.inject("hang", 30)
    with pytest.raises(OutputUnconfirmed):
        bench.interlock.stop()
    supply.wait(30)
    supply.sent.clear()
    claim.take.side_effect = BenchFault("in use")
    with raises(OutputUnconfirmed, f"{WARNING}in use (handed over)"):
        bench.interlock.switch_off()
    assert supply.sent == []


def test_a_silent_supply_does_not_delay_the_others():
    """The silent one answers only once the other is off, so taking them in turn would fail."""
    with served() as silent, served() as well:
        outputs = [claimed_output(each.resource, timeout_s=1) for each in (silent, well)]
        interlock = Interlock(outputs, RecordingGuard())
        interlock.take_over()
        interlock.switch_on(dict.fromkeys(outputs, lambda: None), 60)
        with silent.paused() as device, well.paused() as other:
            overhear(device, lambda line: other.stage.on)
        interlock.stop(BenchFault("a fault"))
        assert not (is_on(silent) or is_on(well))
        interlock.release()
        assert not any(output.claim.is_held() for output in outputs)
