"""Switching one output off, and what it may still hold afterwards."""

import warnings
from unittest import mock

import pytest

from pvemu import OutputUnconfirmed, PvemuWarning
from pvemu.safety.discharge import charge_warning, warn_while_charged
from pvemu.safety.signals import signals
from pvemu.safety.switching_off import switch_off, try_switch_off
from pvemu_sim.devices.loads import Open
from support.outputs import Simulated, interlocked


def test_it_takes_control_back_only_when_the_first_attempt_fails():
    interlocked(supply := Simulated("ea-ps"), on=True)
    supply.inject("local")
    switch_off(supply.supply, take_control=False)
    assert supply.sent[:5] == ["OUTP OFF", "OUTP?", "SYST:LOCK ON", "OUTP OFF", "OUTP?"]
    assert not supply.stage.on


def test_it_goes_on_trying_for_two_timeouts():
    interlocked(supply := Simulated(), on=True)
    supply.supply.session.link.timeout_s, started_s = 1.5, supply.clock.now_s()
    supply.ignored.add("OUTP OFF")
    with pytest.raises(OutputUnconfirmed, match="it still reports being on"):
        switch_off(supply.supply, take_control=False)
    assert supply.clock.now_s() - started_s == pytest.approx(3, abs=0.11)
    assert supply.sent.count("OUTP OFF") == 31


def test_it_tries_twice_however_long_an_attempt_takes():
    interlocked(supply := Simulated(), on=True)
    supply.inject("hang", 99)
    with (
        mock.patch.object(supply.supply, "switch_off", wraps=supply.supply.switch_off) as attempt,
        pytest.raises(OutputUnconfirmed),
    ):
        switch_off(supply.supply, take_control=False)
    assert attempt.call_count == 2


def test_a_link_that_fails_after_the_confirmation_changes_nothing():
    interlocked(supply := Simulated("ea-ps"), on=True)
    with mock.patch.object(supply.supply, "is_on", side_effect=lambda: supply.inject("unplug")):
        assert try_switch_off(supply.supply, take_control=False) is None


@pytest.mark.parametrize(("voltage_v", "warned"), [(60, False), (60.4, True), (-400, True)])
def test_what_counts_as_charged(voltage_v, warned):
    text = f"the output is off, but still reads {voltage_v:.0f} V: do not touch the wiring"
    assert charge_warning(voltage_v) == (text if warned else None)


def charged_to(voltage_v):
    """It falls with a time constant of 2 s."""
    supply = Simulated("generic", max_voltage_v=600.0, output_capacitance_f=400e-6)
    supply.stage.connect(Open().build())
    supply.stage.voltage_v = supply.stage.state.load_v = voltage_v
    return supply


def warned_volts(supplies, more_readings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_while_charged([each.supply for each in supplies], more_readings)
    assert {each.category for each in caught} <= {PvemuWarning}
    return [int(str(each.message).split()[7]) for each in caught]


def test_a_charged_output_is_read_each_second_until_it_is_safe():
    safe, charged = charged_to(30), charged_to(200)
    assert warned_volts([safe, charged], 5) == pytest.approx([200, 121, 74], abs=1)
    assert [each.sent.count("MEAS:VOLT?") for each in (safe, charged)] == [1, 4]
    assert warned_volts([charged_to(500)], 1) == pytest.approx([500, 303], abs=2)


def test_a_signal_or_a_lost_link_ends_the_watch(monkeypatch):
    lost, hung_up = charged_to(500), charged_to(500)
    lost.inject("unplug")
    hung_up.supply.session.hang_up()
    assert warned_volts([lost, hung_up], 5) == []
    monkeypatch.setattr(signals, "has_pending", lambda: True)
    assert len(warned_volts([charged_to(500)], 5)) == 1
