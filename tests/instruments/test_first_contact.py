"""The identities, replies and quirks of real instruments."""

import json
from pathlib import Path

import pytest

from experiments import CONFIGS
from experiments.benches import make_device, overhear, pvemu_json, write_bench
from experiments.benches import pvemu as command
from experiments.supplies import tables_for
from pvemu import BenchFault
from pvemu.bench.virtual.simulated import SimulatedClock
from pvemu.instruments import replies
from pvemu.instruments.dialect import built_in
from pvemu.instruments.links.replay import ReplayLink
from pvemu.instruments.links.serial_port import port_name
from pvemu.instruments.session import InstrumentSession
from pvemu_sim.servers import TcpServer
from pvemu_sim.supplies.personalities.bidirectional import ITECH_ALARMS
from support.outputs import Simulated, interlocked

DP811 = "RIGOL TECHNOLOGIES,DP811A,DP8D000000001,00.01.14"


def bench_of(model, identity=None, limits=None, **supply):
    tables = tables_for("auto", **supply) | ({"limits": limits} if limits else {})
    spec = {"model": model} | ({"identity": identity} if identity else {})
    return write_bench(virtual={"supply": spec}, **tables)


@pytest.mark.parametrize(
    ("driver", "identity", "rating"),
    [
        ("owon-spe", "KIPRIM,DC310S,25012662,FV:V5.2.0", (30, 10)),
        ("owon-spe", "KIPRIM,DC605S,23090539,FV:V4.1.0", (60, 5)),
        ("owon-spe", "OWON,SPE3102,26180149,FV:V5.2.0", (30, 10)),
        ("owon-spe", "OWON,SPE6102,123456,V1.0", (60, 10)),
        ("gw-instek-psw", "TEXIO,PSW-360L30,1,01.70", (30, 36)),
        ("gw-instek-psw", "TEXIO,PSW-720L80,1,01.70", (80, 27)),
        ("aim-tti-cpx", "THURLBY THANDAR, CPX200DP, 1, 2.03", (60, 10)),
        ("owon-spe", "OWON,SPM6103,00000001,FV:V2.1.0", (60, 10)),
        ("rigol-dp800", "RIGOL TECHNOLOGIES,DP822A,DP8E000000001,00.01.17", (20, 5)),
        ("tdk-zplus", "TDK-LAMBDA,Z36-24,817A137-0013,2.231", (36, 24)),
        ("tdk-zplus", "TDK-LAMBDA,G10-100,011B158-0001,G:02.122", (10, 100)),
        ("gw-instek-psw", "Keithley Instruments Inc.,Model 2260B-80-13,1,01.70", (80, 13.5)),
        ("gw-instek-psw", "GW-INSTEK,PSW30-36,TW1,01.00", (30, 36)),
        ("aim-tti-cpx", "THURLBY THANDAR, CPX400SP, 1, 2.03", (60, 20)),
        ("delta-sm", "DELTA ELEKTRONIKA BV,SM66-AR-110,1,H0_P0150,0", (500, 90)),  # as it answers
        (
            "itech-it6000c",
            "ITECH Electronics,IT6054C-800-225,0001,000.006.101,640.R,132.R",
            (800, 225),
        ),
        ("korad", "RND 320-KA3005P V5.5", (30, 5)),
        ("korad", "RND 320-KD3005P V4.2", (30, 5)),
        ("korad", "S-LS-31 V2.0", (30, 5)),
        ("korad", "KORAD KD6005P V2.2", (60, 5)),
        ("korad", "KORAD KA6003P V2.0", (60, 3)),
        ("korad", "TENMA 72-2535 V2.1", (30, 3)),
        ("korad", "TENMA 72-2545 V2.1", (60, 2)),
        ("korad", "TENMA 72-2940 V2.1", (60, 5)),
        (
            "magna-power",
            "Magna-Power Electronics, Inc., SQA375-54, S/N:1",
            (60, 25),
        ),  # as it answers
    ],
)
def test_a_real_identity_gets_its_driver_and_rating(driver, identity, rating):
    bench = bench_of(driver, identity, {"voltage_v": 25, "current_a": 2})
    found = json.loads(command("check", bench, "--json").stdout)
    assert (found["driver"], found["rated_voltage_v"], found["rated_current_a"]) == (
        driver,
        *rating,
    )


def test_a_model_with_no_listed_rating_can_be_given_one():
    identity = "OWON,SPE6205,00000001,FV:V5.2.0"
    refusal = command("check", bench_of("owon-spe", identity))
    assert refusal.exit_code == 2 and "rating = { voltage_v" in refusal.stderr
    rating = {"voltage_v": 30, "current_a": 10, "power_w": 200}
    assert (
        pvemu_json("check", bench_of("owon-spe", identity, rating=rating))["rated_power_w"] == 200
    )


@pytest.mark.parametrize(
    ("model", "identity"),
    [
        ("keysight-e36200", "Keysight Technologies,E36233A,MY00000001,1.0.4"),
        ("rs-ngp", "Rohde&Schwarz,NGP802,5601.4007k05/000001,02.015"),
        ("chroma-62000h-s", "CHROMA ATE,62050H-600S,000001,01.00"),
    ],
)
def test_other_models_of_a_family_are_told_how_to_state_their_rating(model, identity):
    assert "rating = { voltage_v" in command("check", bench_of(model, identity)).stderr
    rating = {"voltage_v": 30, "current_a": 3}
    assert pvemu_json("check", bench_of(model, identity, rating=rating))["driver"] == model


def test_a_stated_rating_never_raises_a_known_one():
    found = pvemu_json("check", bench_of("korad", rating={"voltage_v": 99, "current_a": 3}))
    assert (found["rated_voltage_v"], found["rated_current_a"]) == (30, 3)


def test_falling_back_to_generic_warns():
    assert "so generic is used" in command("check", bench_of("generic", "ACME,PS1,0,1")).stderr
    assert "warning" not in command("check", bench_of("generic")).stderr


def test_only_the_old_velleman_firmware_is_paced_slowly():
    old, new = (
        pvemu_json("check", bench_of("korad", f"VELLEMANPS3005DV{v}")) for v in ("1.3", "2.0")
    )
    assert (old["tick_s"], new["tick_s"]) == pytest.approx((3 * 0.53, 2 * 0.08), rel=0.01)


def test_an_hmp_channel_has_a_power_rating():
    bench = write_bench(supply={"driver": "rs-hmp"}, profile={"cell_temp_c": 40})
    assert "power rating (160 W)" in command("check", bench).stderr


def test_a_trip_level_that_the_supply_cannot_have_is_named():
    outcome = command(
        "check", bench_of("keysight-n5700", limits={"voltage_v": 4.2, "current_a": 2})
    )
    assert outcome.exit_code == 2 and "cannot be set below 5 V" in outcome.stderr


@pytest.mark.parametrize(("limit_v", "rating"), [(19, (20, 10)), (25, (40, 5))])
def test_the_dp811_gets_the_range_for_its_limit(limit_v, rating):
    bench = bench_of("rigol-dp800", DP811, {"voltage_v": limit_v, "current_a": 2})
    outcome = command("check", bench)
    assert f"{rating[0]} V, {rating[1]} A" in outcome.stdout
    assert outcome.exit_code == (0 if limit_v > 22 else 2)  # the module's Voc is 22 V


@pytest.mark.parametrize(("voc_v", "isc_a"), [(7, 18), (18, 9)])
def test_the_dp813_runs_in_each_of_its_ranges(voc_v, isc_a):
    module = {"voc_v": voc_v, "isc_a": isc_a, "vmp_v": 0.8 * voc_v, "imp_a": 0.92 * isc_a}
    spec = {"model": "rigol-dp800", "identity": DP811.replace("811", "813"), "max_current_a": 20}
    bench = write_bench(
        load={"kind": "resistor", "resistance_ohm": 0.87 * voc_v / isc_a},
        module=module,
        limits={"voltage_v": 1.1 * voc_v, "current_a": isc_a + 1},
        loop=None,
        virtual={"supply": spec},
    )
    assert pvemu_json("run", bench)["mppt_efficiency"] == pytest.approx(1, abs=0.01)


def test_a_refusal_names_the_channels_that_would_do():
    refusal = command("check", bench_of("keysight-e36300", channel=1))
    assert refusal.exit_code == 2 and "supply.channel = 2 or 3" in refusal.stderr
    assert command("check", bench_of("keysight-e36300", channel=2)).exit_code == 0
    module = CONFIGS / "small-module.toml"
    assert (
        "channel 2 or 3"
        in command("init", module, "--driver", "keysight-e36300", "-o", "new.toml").stderr
    )
    small = {"voltage_v": 10, "current_a": 5}
    for bench in (
        lambda: bench_of("keysight-e36300", channel=1, rating=small),
        lambda: write_bench(supply={"driver": "keysight-e36300"}),  # too large for any
    ):
        refusal = command("check", bench())
        assert refusal.exit_code == 2 and "supply.channel" not in refusal.stderr


def test_a_refusal_names_the_range_that_would_do():
    module = {"voc_v": 18, "isc_a": 8, "vmp_v": 14.5, "imp_a": 7.4}

    def checked(limit_v):
        limits = {"voltage_v": limit_v, "current_a": 9}
        virtual = {"supply": {"model": "rigol-dp800", "identity": DP811}}
        return command("check", write_bench(module=module, limits=limits, virtual=virtual))

    assert "set limits.voltage_v to 20 V or less" in checked(25).stderr
    assert checked(20).exit_code == 0


@pytest.mark.parametrize("alarm", ITECH_ALARMS)
def test_each_alarm_of_an_itech_is_named_and_forbids_switching_on(alarm):
    interlocked(supply := Simulated("itech-it6000c"), on=True)
    supply.wait()
    supply.firmware.raise_alarm(alarm)
    with pytest.raises(BenchFault, match=f"switched on: [^;]*{alarm}[^;]*$"):
        supply.output.check()
    with pytest.raises(BenchFault, match=f"{alarm}.*so it is not switched on"):
        supply.output.arm(lambda: None)


@pytest.mark.parametrize("cause", ["voltage", "current"])
def test_each_trip_of_an_owon_is_named(cause):
    interlocked(supply := Simulated("owon-spe"), on=True)
    supply.wait()
    supply.stage.tripped = cause
    supply.stage.switch(False)
    with pytest.raises(BenchFault, match=f"switched on: over-{cause} trip"):
        supply.output.check()


def test_a_windows_port_in_its_long_form():
    assert port_name(r"\\.\COM12") == "COM12"


@pytest.mark.parametrize("model", ["korad", "tdk-genesys-serial"])
def test_a_virtual_serial_supply_needs_no_pseudo_terminal(model, monkeypatch):
    monkeypatch.delattr("os.openpty")
    virtual = {"time": "real", "supply": {"model": model}}
    found = pvemu_json("check", write_bench(virtual=virtual, **tables_for(model)))
    assert found["driver"] == model and found["round_trip_s"] > 0.01  # of bytes at 9600 baud


@pytest.mark.parametrize(
    ("driver", "reply", "value"),
    [
        ("aim-tti-cpx", "4.995V\r\n", 4.995),
        ("aim-tti-cpx", "0.019A\r\n", 0.019),
        ("aim-tti-cpx", "V1 20.19\r\n", 20.19),
        ("aim-tti-cpx", "I1 0.070\r\n", 0.07),
        ("aim-tti-cpx", "VP1 66.00\r\n", 66),
        ("tdk-zplus", "01.2340\r\n", 1.234),
        ("ea-ps", "1898 W\n", 1898),
    ],
)
def test_replies_of_real_units(driver, reply, value):
    link = ReplayLink(["0 > Q?\\n", f"0 < {repr(reply)[1:-1]}"])
    session = InstrumentSession(link, SimulatedClock(), built_in(driver))
    session.in_step, link.speaker = True, session
    assert session.query("Q?", replies.number) == value


def test_errors_of_real_units():
    texts = ["0,None", "0", "100", '-222,"Data Out Of Range;address 1"', '+301,"PV Above OVP"']
    assert [bool(replies.error(text)) for text in texts] == [False, False, True, True, True]


def test_a_kiprim_needs_a_volt_between_voc_and_its_trip():
    identity = "KIPRIM,DC310S,25012662,FV:V5.2.0"
    tight = command("run", bench_of("owon-spe", identity, {"voltage_v": 22.5, "current_a": 2}))
    assert tight.exit_code == 2 and "1 V above the highest Voc" in tight.stderr
    assert command("run", bench_of("owon-spe", identity)).exit_code == 0


def refusing(supply, start):
    """As a unit that does not know a command."""

    def hear(line):
        if line.startswith(start):
            supply.firmware.status.report(-113)
        return line.startswith(start)

    return overhear(supply.device, hear)


def test_a_watchdog_that_the_unit_lacks_is_a_warning():
    refusing(supply := Simulated("ea-ps"), "SYST:COMM:MON")
    interlocked(supply, on=True)
    assert supply.stage.on and "refuses the watchdog" in supply.output.notes[0]


def test_a_chroma_that_does_not_know_its_remote_command():
    refusing(supply := Simulated("chroma-62000h-s"), "CONF:REM")
    assert interlocked(supply).interlock.state.value == "off"


def test_a_trip_whose_switch_cannot_be_read_is_reported_as_not_verified():
    device = make_device()
    overhear(device, lambda line: line.startswith("VOLT:PROT:STAT"))
    with TcpServer(device) as server:
        outcome = command("check", write_bench(server.resource))
        result = pvemu_json("run", write_bench(server.resource, loop={"rate_hz": 10}))
    assert "40 V (not verified)" in outcome.stdout
    assert "trip is not verified" in Path(result["run_dir"], "report.html").read_text()
    assert pvemu_json("check", write_bench())["trip_verified"]


def test_the_longest_watchdog_of_a_delta():
    supply = Simulated("delta-sm")
    supply.supply.arm_watchdog(25)
    supply.wait()
    assert supply.firmware.watchdog_s == 10
