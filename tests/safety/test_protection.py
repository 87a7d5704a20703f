"""What is set and read back at every switch-on, and what is watched afterwards."""

import math
from pathlib import Path

import pytest

import pvemu
from experiments.benches import device_of, pvemu_json, write_bench
from experiments.benches import pvemu as command
from experiments.supplies import (
    BUILT_IN,
    DRIVERS,
    NATIVE,
    NO_TRIP,
    NO_TRIP_QUERY,
    module_for,
    tables_for,
)
from pvemu import BenchFault
from pvemu.files.modules import description_from
from pvemu.model.methods import fit
from pvemu.scenario.profile import Conditions
from pvemu.scenario.timeline import make_frame
from support.outputs import Simulated, interlocked, raises

RESISTOR = {"kind": "resistor", "resistance_ohm": 12}
FOUND_OFF = "the supply's output is off although it was switched on: "
LATCHED = (
    "the supply reports over-voltage trip, so it is not switched on. Find the cause, and clear "
    "the trip at the supply"
)
pytestmark = pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning")


def simulated(driver="generic", **options):
    supply = Simulated(driver, **options)
    if driver in NATIVE + BUILT_IN:
        array = pvemu.Array(fit(description_from(module_for(driver), Path())))
        supply.load_first_curve = lambda: supply.output.upload(
            make_frame(array, Conditions(1000, 25))
        )
    return supply


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_supply_that_was_restarted_while_off_gets_its_protection_again(driver):
    bench = interlocked(supply := simulated(driver), on=True)
    bench.interlock.switch_off()
    supply.wait()
    supply.inject("reboot")
    supply.firmware.status.report(-222)
    supply.wait()
    bench.switch_on()
    supply.wait(1)
    assert supply.stage.trip_voltage_v == (math.inf if driver in NO_TRIP else 25)
    assert supply.stage.on and supply.stage.voltage_v == pytest.approx(18.4, abs=0.5)


@pytest.mark.parametrize(
    ("driver", "ignored"),
    [
        ("generic", "VOLT:PROT:STAT ON"),
        ("rigol-dp800", ":OUTP:OVP CH1,ON"),
        ("keysight-e36200", "VOLT:PROT:STAT ON"),
        ("rs-ngp", "VOLT:PROT 1"),
    ],
)
def test_a_trip_that_stays_disabled_refuses_switch_on(driver, ignored):
    bench = interlocked(supply := simulated(driver))
    supply.channel.arm_voltage("OFF")
    supply.ignored.add(ignored)
    message = "the supply's over-voltage trip is switched off, although it was switched on"
    with raises(BenchFault, message):
        bench.switch_on()
    assert not supply.stage.energy_j


def test_a_trip_level_that_does_not_take_is_refused_on_connecting():
    supply = simulated()
    supply.ignored.add("VOLT:PROT 25")
    with raises(BenchFault, "the supply's over-voltage trip is at 88 V, not the 25 V asked"):
        interlocked(supply)


def test_with_no_limits_the_trip_is_as_high_as_it_goes():
    interlocked(supply := simulated(limits=None))
    assert supply.stage.trip_voltage_v == pytest.approx(88, rel=0.002)
    assert supply.output.limits == (80, 20, math.inf)


def test_the_supplys_own_power_limit_is_set():
    interlocked(
        supply := simulated("ea-ps", limits={"voltage_v": 25, "current_a": 99, "power_w": 40})
    )
    assert supply.firmware._power.value == 40
    assert supply.output.limits == (25, 60, 40)


def test_a_trip_level_can_be_lowered_under_the_last_users_setpoint():
    supply = simulated("keysight-n5700")
    supply.channel.set_both("50", "5")
    interlocked(supply)
    assert supply.stage.trip_voltage_v == 25
    assert (supply.channel.voltage.value, supply.channel.current.value) == (0, 0)


def test_a_trip_that_entering_table_mode_resets_is_set_again():
    bench = interlocked(supply := simulated("keysight-e4360"))
    supply.before["CURR:MODE TABL,(@1)"] = lambda: supply.channel.over_voltage.set("MAX")
    bench.switch_on()
    assert supply.stage.trip_voltage_v == 25


@pytest.mark.parametrize(
    ("driver", "ignored", "wrong"),
    [
        ("keysight-n5700", ["SYST:COMM:RLST REM"], "remote control (SYST:COMM:RLST? gives LOC)"),
        ("tdk-genesys-serial", [], "remote control (RMT? gives LOC)"),
        (
            "keysight-e4360",
            ["SYST:COMM:RLST REM", "CURR:MODE TABL"],
            "remote control (SYST:COMM:RLST? gives LOC), "
            "nor in table mode (CURR:MODE? (@1) gives FIX)",
        ),
    ],
)
def test_mode_and_remote_control_are_read_back(driver, ignored, wrong):
    bench = interlocked(supply := simulated(driver))
    supply.inject("local")
    supply.ignored.update(ignored)
    supply.before["RMT?"] = lambda: supply.firmware._set_remote_state("LOC")
    with raises(BenchFault, f"the supply is not in {wrong}"):
        bench.switch_on()
    assert not supply.stage.energy_j


@pytest.mark.parametrize(
    ("driver", "tripped"),
    [
        (driver, tripped)
        for driver in sorted(set(DRIVERS) - NO_TRIP_QUERY)
        for tripped in ("before connecting", "while off")
        if (driver, tripped) != ("owon-spe", "before connecting")  # the first OFF clears it
    ],
)
def test_a_latched_trip_refuses_switch_on(driver, tripped):
    supply = simulated(driver)
    supply.stage.tripped = "voltage" if tripped == "before connecting" else None
    bench = interlocked(supply)
    if tripped == "while off":
        supply.stage.tripped = "voltage"
    with raises(BenchFault, LATCHED):
        bench.switch_on()
    assert not supply.stage.energy_j


def test_a_trip_that_has_been_cleared_at_the_supply_no_longer_counts():
    supply = simulated("rigol-dp800")
    supply.stage.tripped = "voltage"
    bench = interlocked(supply)
    supply.channel.clear_trip()
    bench.switch_on()
    assert supply.stage.on


def test_check_tells_of_a_latched_trip_and_of_queries_that_go_unanswered(monkeypatch):
    monkeypatch.setattr("pvemu_sim.supplies.firmware.Firmware.trip_switch", lambda self: {})
    monkeypatch.setattr(
        "pvemu_sim.supplies.channel.Channel.clear_trip",
        lambda channel: setattr(channel.stage, "tripped", "current"),
    )
    said = " ".join(pvemu_json("check", write_bench())["warnings"])
    assert "does not answer VOLT:PROT:STAT?" in said
    assert "reports over-current trip" in said


@pytest.mark.parametrize("answer", ["none", "late"])
def test_an_optional_query_is_left_out_only_if_the_supply_does_not_know_it(answer):
    supply = simulated()
    if answer == "none":
        supply.ignored.add("VOLT:PROT:STAT?")
    else:
        supply.before["VOLT:PROT:STAT?"] = lambda: supply.inject("late", 0.6)
    interlocked(supply).switch_on()
    assert ("VOLT:PROT:STAT ON" in supply.sent) == (answer == "late")
    assert supply.stage.on and not supply.supply.session.recoveries


@pytest.mark.parametrize("driver", ["keysight-n5700", "keysight-e4360", "keysight-pv8900"])
def test_a_trip_ends_the_run_although_the_output_still_reports_being_on(driver):
    virtual = {"faults": [{"kind": "trip", "at_s": 3}]}
    tables = tables_for(driver) | {"profile": {"duration_s": 30}}
    outcome = command("run", write_bench(load=RESISTOR, virtual=virtual, **tables), "--json")
    assert outcome.exit_code == 3
    assert f"error: {FOUND_OFF}over-voltage trip" in outcome.stderr
    assert pvemu_json("report", next(Path("pvemu-runs").iterdir()))["duration_s"] < 6


def test_clearing_a_trip_after_the_run_does_not_bring_the_output_back():
    with pvemu.open_bench(write_bench(load=RESISTOR, **tables_for("keysight-pv8900"))) as emulator:
        emulator.hold(1)
        device = device_of(emulator)
        device.firmware.watchdog_expired()
        with pytest.raises(BenchFault, match="watchdog trip"):
            emulator.hold(5)
    device.firmware.clear_trip(device.firmware.channels[0])
    assert not device.stage.on


@pytest.mark.parametrize("driver", ["generic", "keysight-pv8900"])
def test_the_checks_take_turns(driver):
    interlocked(supply := simulated(driver), on=True)
    for _ in range(6):
        supply.output.check_next()
    if driver == "generic":
        watch = ["OUTP?", "VOLT:PROT:TRIP?", "CURR:PROT:TRIP?"]
        assert supply.sent == [*watch, "SYST:ERR?", *watch, "VOLT?", "CURR?"]
    else:
        assert supply.sent == ["OUTP:STAT?", "STAT:QUES:COND?", "SYST:ERR?"] * 2


def test_every_cause_of_a_dropped_output_is_named():
    interlocked(supply := simulated(), on=True)
    supply.inject("trip")
    supply.firmware.status.report(-222)
    with raises(BenchFault, FOUND_OFF + 'over-voltage trip; -222,"Data out of range"'):
        supply.output.check()


def test_every_trip_and_every_error_is_named():
    bench = interlocked(supply := simulated("keysight-n5700"), on=True)
    for code in (-222, -113):
        supply.firmware.status.report(code)
    with raises(
        BenchFault, 'the supply reports: -222,"Data out of range"; -113,"Undefined header"'
    ):
        supply.output.check()
    supply.firmware.status.questionable.condition = 17
    with raises(BenchFault, FOUND_OFF + "over-voltage trip; over-temperature"):
        supply.output.check()
    bench.interlock.switch_off()
    supply.firmware.status.questionable.condition = 17
    with raises(BenchFault, "the supply reports over-voltage trip; over-temperature, so..."):
        supply.output.arm(lambda: None)


def test_an_error_while_connecting_or_arming_keeps_the_output_off():
    supply = simulated()
    supply.before["VOLT:PROT?"] = lambda: supply.firmware.status.report(-222)
    with pytest.raises(BenchFault, match="out of range"):
        interlocked(supply)
    bench = interlocked(supply := simulated("ea-ps"))
    supply.before["SYST:COMM:MON:ACT ON"] = lambda: supply.firmware.status.report(-113)
    with pytest.raises(BenchFault, match="Undefined header"):
        bench.switch_on()
    assert "OUTP ON" not in supply.sent


def test_a_restart_in_the_midst_of_arming_keeps_the_output_off():
    bench = interlocked(supply := simulated())
    supply.before["CURR?"] = lambda: supply.before.update(
        {"SYST:ERR?": lambda: supply.inject("reboot")}
    )
    with pytest.raises(BenchFault, match="trip is at 88 V"):
        bench.switch_on()
    assert "OUTP ON" not in supply.sent


@pytest.mark.parametrize("drops", [1, 2])
def test_a_link_that_fails_while_arming(drops):
    def drop_before_setpoints(left):
        if left:
            supply.before["CURR?"] = lambda: (
                supply.inject("empty"),
                supply.before.update({"SYST:ERR?": lambda: drop_before_setpoints(left - 1)}),
            )

    bench = interlocked(supply := simulated())
    drop_before_setpoints(drops)
    if drops == 1:
        bench.switch_on()
    else:
        with raises(BenchFault, "the link keeps failing, so the supply is not switched on"):
            bench.switch_on()
    assert ("OUTP ON" in supply.sent) == (drops == 1)


@pytest.mark.parametrize(("fault", "cause"), [("reboot", "trip is at 66 V"), ("lost", "is off")])
def test_a_switch_on_is_read_back(fault, cause):
    """A serial line shows nothing of a restart."""
    bench = interlocked(supply := simulated("owon-spe"))
    if fault == "reboot":
        supply.before["OUTP 1"] = lambda: supply.inject("reboot")
    else:
        supply.ignored.add("OUTP 1")
    with pytest.raises(BenchFault, match=cause):
        bench.switch_on()
    assert not supply.stage.on


def test_everything_is_checked_once_after_the_link_was_reopened():
    interlocked(supply := simulated(), on=True)
    supply.inject("drop")
    supply.output.measure()
    assert {"OUTP?", "VOLT:PROT?", "VOLT?", "SYST:ERR?"} <= set(supply.sent)
    supply.sent.clear()
    supply.wait()
    assert supply.output.measure() == pytest.approx((18, 1.5), abs=0.05)
    assert supply.sent == ["MEAS:VOLT?", "MEAS:CURR?"]


def test_only_a_routine_check_trusts_that_its_channel_is_still_selected():
    interlocked(supply := Simulated("rs-hmp"), on=True)
    supply.supply.select()
    select = supply.sent.pop()
    supply.output.check_next()
    assert select not in supply.sent
    supply.output.check_state()
    assert select in supply.sent


def test_a_supply_that_confirms_all_its_protection_needs_no_note():
    supplies = [Simulated(driver) for driver in ("generic", "magna-power", "korad")]
    for supply in supplies:
        interlocked(supply)
    assert [supply.output.notes for supply in supplies] == [[], [], []]


def test_a_trip_that_cannot_be_read_back_is_noted():
    (supply := Simulated()).ignored.add("VOLT:PROT:STAT")
    interlocked(supply)
    assert supply.output.notes[1:] == [
        "the supply's over-voltage trip is not verified: it does not report both its level and "
        "whether it is enabled. Check that at the supply"
    ]


def test_a_turn_on_delay_within_3_s_is_waited_for():
    interlocked(supply := Simulated(turn_on_delay_s=2.8), on=True)
    assert supply.stage.on


def test_a_setting_that_was_changed_while_off_is_put_right_with_a_warning():
    bench = interlocked(supply := Simulated("keysight-n5700"))
    supply.supply.send(["VOLT 12", "VOLT:LIM:LOW 10"])
    with pytest.warns(pvemu.PvemuWarning, match="has set the supply to no low-voltage limit"):
        bench.switch_on()
