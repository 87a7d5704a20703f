"""Every driver, on a supply as its last user left it."""

import json
import re
from contextlib import nullcontext
from pathlib import Path

import pytest

import pvemu
from experiments.benches import make_device, overhear, pvemu_json, write_bench
from experiments.benches import pvemu as command
from experiments.supplies import CHANNELS, DRIVERS, NO_TRIP_QUERY, SERIAL, SMALL_LIMITS, tables_for
from pvemu.bench.reading import read_bench
from pvemu.bench.virtual.simulated import SimulatedLink
from pvemu.commission.qualification.conformance import check_conformance
from pvemu.instruments.dialect import ChannelRating
from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.rating import learn_rating
from pvemu.safety.limits import Limits
from pvemu.safety.output import Output
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.servers import TcpServer
from pvemu_sim.supplies.personalities import MODELS
from support.ideal import opened
from support.outputs import Simulated, interlocked, raises

COUPLED = [driver for driver in DRIVERS if MODELS[driver].left_over_lines.get("coupling")]
PSB = "EA Elektro-Automatik GmbH & Co. KG, PSB 10080-60, 0000000001, V3.02"
PSC = "DELTA ELEKTRONIKA BV,PSC ETH P177 V3.7.0,1,0"
RESISTOR = {"kind": "resistor", "resistance_ohm": 12}


def left(driver, *kinds):
    channel = CHANNELS.get(driver, 1)
    return make_device(Resistor(resistance_ohm=12), channel, model=driver, left_over=kinds)


def conformance(device):
    driver, checks = device.spec.model, []

    def link(clock):
        device.advance_to(device.time_s + 10)
        clock.time_s = device.time_s
        return SimulatedLink(device, clock, 1.0, driver in SERIAL)

    check_conformance(read_bench(Path(write_bench(**tables_for(driver)))), checks, stand_in=link)
    return checks


@pytest.mark.parametrize(
    "kinds",
    [(), ("settings",), ("delay",), ("errors",), ("on",), ("settings", "delay", "errors")],
    ids="+".join,
)
@pytest.mark.parametrize("driver", DRIVERS)
def test_it_conforms_twice_running(driver, kinds):
    checks = conformance(device := left(driver, *kinds))
    assert [each for each in checks if not each.passed] == [] and len(checks) >= 8
    assert not (device.stage.on or device.stage.state.sink_a or device.stage.off_delay_s)
    assert all(stage is device.stage or not stage.energy_j for stage in device.stages)
    second = next(each for each in checks if each.name == "connects again")
    assert "pvemu has" not in second.detail  # nothing is left to change


@pytest.mark.slow
@pytest.mark.parametrize(
    ("driver", "change"),
    [
        ("keysight-n5700", "no low-voltage limit; VOLT:LIM:LOW? gave 10"),
        ("tdk-genesys-serial", "no trip on constant current; FLD? gave ON"),
        ("tdk-zplus", "no low-voltage limit"),
        ("keysight-pv8900", "a current scale of 100 %; SAS:SCAL:CURR? gave 70"),
        ("itech-it6000c", "source-only operation; CURR:LIM:NEG? gave -2.27"),
        ("itech-it6000c", "a prompt over-voltage trip"),
        ("delta-sm", "voltage control over Ethernet; SYSTem:REMote:CV? gave Slot1"),
        ("rs-hmp", "no trip on constant current"),
        *[
            (driver, "over-current trip from 0.5 to")
            for driver in ("rigol-dp800", "ea-ps", "magna-power", "aim-tti-cpx", "riden-rd60xx")
        ],
    ],
)
def test_a_run_says_what_it_changed(driver, change):
    virtual = {"supply": {"model": driver, "left_over": ["settings"]}}
    outcome = command("run", write_bench(load=RESISTOR, virtual=virtual, **tables_for(driver)))
    assert outcome.exit_code == 0 and change in outcome.stderr


@pytest.mark.parametrize("driver", sorted(set(DRIVERS) - {"itech-it6000c"}))
def test_a_clean_supply_needs_no_change(driver):
    assert "pvemu has" not in conformance(left(driver))[0].detail


def told(supply, *lines):
    for line in lines:
        for call, parameters in supply.firmware.calls(line):
            call.run(*parameters)
    return supply


@pytest.mark.parametrize("loop", ["CV", "CC"])
@pytest.mark.parametrize("source", ["Front", "Slot1", "Slot4", "Function1"])
def test_a_delta_that_follows_another_source_is_taken_back(source, loop):
    supply = told(Simulated("delta-sm"), f"SYSTem:REMote:{loop} {source}")
    interlocked(supply, on=True)
    supply.wait()
    assert supply.stage.voltage_v == pytest.approx(18, abs=0.1)
    assert any(f"{loop}? gave {source}" in each for each in supply.output.notes)


@pytest.mark.parametrize(
    ("driver", "line"),
    [
        *[
            ("itech-it6000c", f"{node}:SLEW:{way} 20")
            for node in ("VOLT", "CURR")
            for way in ("POS", "NEG")
        ],
        ("gw-instek-psw", "OUTP:MODE CVLS"),
        ("gw-instek-psw", "OUTP:MODE CCLS"),
        ("gw-instek-psw", "RES 2"),
        ("ea-ps", "SYST:CONF:MODE UIR"),
    ],
)
def test_a_mode_that_slows_or_bends_the_output_is_put_right(driver, line):
    remote = {"itech-it6000c": ["SYST:REM"], "ea-ps": ["SYST:LOCK ON"]}.get(driver, [])
    interlocked(supply := told(Simulated(driver), *remote, line), on=True)
    supply.output.setpoints.set(15, 2)
    supply.wait(1)
    assert supply.stage.voltage_v == pytest.approx(15, abs=0.05)
    assert any(line.split()[0] in each for each in supply.output.notes)


@pytest.mark.parametrize(
    ("driver", "change"), [("ea-pv", "no resistance mode"), ("elgar-terrasas", "25 °C")]
)
def test_a_built_in_curve_is_not_bent_by_the_last_user(driver, change):
    virtual = {"supply": {"model": driver, "left_over": ["settings"]}}
    bench = write_bench(
        load=RESISTOR | {"resistance_ohm": 40}, virtual=virtual, **tables_for(driver)
    )
    outcome = command("run", bench, "--json")
    assert outcome.exit_code == 0 and json.loads(outcome.stdout)["curve_error_max"] < 0.005
    assert change in outcome.stderr


@pytest.mark.parametrize(
    ("left", "rating", "refusal"),
    [
        ([], None, "rating = { voltage_v"),
        (["SOURce:VOLtage:MAXimum 70"], (500, 90), "SOURce:VOLtage:MAXimum? gives 70 V, but "),
        (["SOURce:CURrent:MAXimum 200"], (500, 90), "SOURce:CURrent:MAXimum? gives 200 A, but "),
        ([], (500, 90), None),
    ],
)
def test_an_analogue_interface_must_have_the_scale_of_its_supply(left, rating, refusal):
    supply = Simulated("delta-sm")
    supply.firmware.spec = supply.firmware.spec.model_copy(update={"identity": PSC})
    told(supply, "*RST", *left)
    stated = rating and ChannelRating(voltage_v=rating[0], current_a=rating[1])
    supply.supply.session.identify()
    supply.supply = Supply(supply.supply.session, 1, stated)
    with pytest.raises(pvemu.PvemuError, match=re.escape(refusal)) if refusal else nullcontext():
        learn_rating(supply.supply)
        supply.output = Output(supply.supply, Limits(**SMALL_LIMITS))
        interlocked(supply, on=True)
    supply.wait()
    assert supply.stage.voltage_v == pytest.approx(0 if refusal else 18, abs=0.1)


def test_a_current_trip_above_the_limit_is_left_as_a_safeguard():
    supply = Simulated("magna-power")
    supply.channel.over_current.set("2.5")
    interlocked(supply, on=True)
    assert supply.stage.trip_current_a == 2.5


def test_a_limit_on_the_supply_is_obeyed_and_named():
    tables = tables_for("delta-sm") | {"array": {"series": 5}, "limits": None}
    virtual = {"supply": {"model": "delta-sm", "left_over": ["settings"]}}
    outcome = command("run", write_bench(virtual=virtual, **tables))
    assert outcome.exit_code == 2 and "SYSTem:LIMits:VOLtage? gives 100 V" in outcome.stderr


@pytest.mark.parametrize("driver", COUPLED)
def test_coupled_channels_are_named_and_no_other_channel_is_touched(driver):
    device = left(driver, "coupling")
    for channel in device.firmware.channels:
        channel.voltage.value = 3.3
    with pytest.raises(pvemu.BenchFault, match="independent"):
        conformance(device)
    assert len(COUPLED) == 5
    assert {(each.voltage.value, each.stage.energy_j) for each in device.firmware.channels} == {
        (3.3, 0)
    }


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_latched_trip_is_named_where_the_supply_tells_of_it(driver):
    device = left(driver, "trip")
    try:
        checks = conformance(device)
    except pvemu.BenchFault as fault:
        assert driver in NO_TRIP_QUERY or "over-voltage trip" in str(fault)
        assert not device.stage.energy_j
    else:  # switching is how these are reset
        assert driver in ("korad", "owon-spe", "delta-sm") and all(c.passed for c in checks)


@pytest.mark.parametrize("driver", ["generic", "keysight-n5700"])
def test_scoring_waits_for_a_turn_on_delay(driver):
    """One reports on only after the delay, and the other at once."""
    virtual = {"supply": {"model": driver, "turn_on_delay_s": 1.5}}
    result = pvemu_json("run", write_bench(load=RESISTOR, virtual=virtual, **tables_for(driver)))
    assert result["valid"] and result["curve_error_max"] < 0.01


def test_an_output_that_comes_on_too_late_is_called_off():
    bench = interlocked(supply := Simulated(turn_on_delay_s=6.0))
    with raises(pvemu.BenchFault, "...a turn-on delay of over 3 s"):
        bench.switch_on()
    supply.wait(10)
    assert not supply.stage.energy_j


def test_the_guards_action_is_seen_during_a_turn_on_delay():
    bench = interlocked(supply := Simulated(turn_on_delay_s=2.0))
    supply.before["OUTP ON"] = lambda: setattr(bench.guard, "has_acted", True)
    with pytest.raises(pvemu.BenchFault, match="guard"):
        bench.switch_on()
    supply.wait(10)
    assert not supply.stage.energy_j


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "identity", "left"),
    [
        ("keysight-pv8900", None, "SAS:MODE TABL\nSAS:SCAL:CURR 70\nSAS:SCAL:VOLT 90"),
        ("keysight-n5700", None, "VOLT 12\nVOLT:LIM:LOW 10"),
        ("tdk-genesys", None, "VOLT 12\nVOLT:LIM:LOW 10"),
        ("ea-ps", None, "SYST:LOCK ON\nPOW:LIM:HIGH 900"),
        ("ea-ps", PSB, "SYST:LOCK ON\nSINK:CURR 20"),
    ],
)
def test_it_connects_twice_to_a_supply_as_its_last_user_left_it(model, identity, left):
    spec = {"model": model, "command_time_s": 0.0, "measure_time_s": 0.0}
    device = make_device(
        Resistor(resistance_ohm=12), **spec | ({"identity": identity} if identity else {})
    )
    port = device.open_port()
    port.write(left.encode() + b"\n")
    device.advance_to(0.001)
    port.close()
    assert not device.firmware.status.errors
    with TcpServer(device) as server:
        for _ in range(2):
            with opened(write_bench(server.resource, **tables_for(model))) as emulator:
                emulator.hold(0.2)
                assert emulator.hold(0.1).curve_error_max < 0.02
                assert not device.stage.state.sink_a


def test_a_psb_that_keeps_its_sink_current_is_not_switched_on():
    device = make_device(model="ea-ps", identity=PSB)
    device.firmware.sink_current.set("20")
    lines = overhear(device, lambda line: line == "SINK:CURR 0")
    with TcpServer(device) as server, pytest.raises(pvemu.BenchFault, match="source-only"):
        pvemu.open_bench(write_bench(server.resource, **tables_for("ea-ps")))
    assert "OUTP ON" not in lines
