"""Each family rejects what its manual says that it rejects."""

import pytest

from experiments.benches import make_device
from pvemu_sim.supplies.faults import Fault


def talk(model, lines, end="\n", gap_s=0.2, serial=False):
    device = make_device(model=model)
    port, replies = device.open_port(serial), []
    for line in lines:
        port.write((line + end).encode())
        device.advance_to(device.time_s + gap_s)
        replies.append(port.read().decode("latin-1").strip())
    return replies


E4360_TABLE = ["MEM:TABL:SEL A", "MEM:TABL:VOLT 0,20,21"]
PV8900_TABLE = ["SAS:MODE TABL", "SAS:TABL1:VOLT 0,20,21"]


@pytest.mark.parametrize(
    ("model", "lines", "code"),
    [
        ("rigol-dp800", [":SOUR3:VOLT 6"], -222),
        ("rigol-dp800", [":OUTP CH4,ON"], -222),
        ("siglent-spd3303x", ["CH1:VOLT 1;CH1:CURR 1"], -102),
        ("siglent-spd3303x", ["CH1:VOLT 1\r"], -101),
        ("siglent-spd3303x", ["CH3:VOLT 1"], -113),
        ("siglent-spd1000x", ["*RST"], -113),
        ("keysight-e36300", ["CURR 0,(@1)"], -222),
        ("keysight-e36300", ["VOLT 7,(@1)"], -222),
        ("keysight-n5700", ["VOLT 20", "VOLT:PROT:LEV 20.5"], -221),
        ("keysight-n5700", ["MEAS:POW?"], -113),
        ("ea-ps", ["VOLT 1"], -201),
        ("magna-power", ["OUTP ON"], -113),
        ("magna-power", ["VOLT 1"], -221),
        ("keysight-e4360", [*E4360_TABLE, "MEM:TABL:CURR 8,7,0", "CURR:TABL:NAME A"], -222),
        ("keysight-e4360", [*E4360_TABLE, "MEM:TABL:CURR 2,0", "CURR:TABL:NAME A"], -221),
        (
            "keysight-e4360",
            [*E4360_TABLE, "MEM:TABL:CURR 2,1,0", "CURR:TABL:NAME A", "MEM:TABL:VOLT 1"],
            -221,
        ),
        ("keysight-e4360", ["CURR:TABL:NAME B"], 326),
        ("keysight-pv8900", ["SAS:TABL:ACT 1"], -315),
        ("keysight-pv8900", [*PV8900_TABLE, "SAS:TABL1:CURR 8,8,0", "SAS:TABL:ACT 1"], -222),
        ("keysight-pv8900", [*PV8900_TABLE, "SAS:TABL1:CURR 8,7,0.1", "SAS:TABL:ACT 1"], -222),
        (
            "chroma-62000h-s",
            ["OUTP:MODE SAS", "SAS:VOC 100", "SAS:ISC 10", "SAS:VMP 10", "SAS:IMP 5", "TRIG"],
            -221,
        ),
    ],
)
def test_rejections(model, lines, code):
    first, second = talk(model, [*lines, "SYST:ERR?", "SYST:ERR?"])[-2:]
    assert [int(reply.replace(",", " ").split()[0]) for reply in (first, second)] == [code, 0]


def test_reply_forms():
    assert talk("ea-ps", ["SYST:LOCK ON", "VOLT 12", "VOLT?"])[-1] == "12.00 V"
    assert talk("siglent-spd3303x", ["OUTP CH2,ON", "SYST:STAT?"])[-1] == "0x0024"
    assert talk("owon-spe", ["NONSENSE", "SYST:ERR?"])[-1] == "0x0000"
    assert talk("rs-ngp", ["VOLT:PROT 1", "VOLT:PROT:LEV?"])[-1] == "64.0500"
    assert talk("rigol-dp800", ["*IDN?"], serial=True) == [""]


def test_the_gen_language():
    lines = ["IDN?", "ADR 6", "PV 20", "OVP 20.5", "PV 1.00000000000001", "XX"]
    assert talk("tdk-genesys-serial", lines, "\r") == ["", "OK", "OK", "E04", "C03", "C01"]


def test_korad_framing_and_pacing():
    lines = ["VSET1:05.00", "ISET1:0.200", "VSET1:5", "VSET1?", "ISET1?"]
    assert talk("korad", lines, "")[-2:] == ["05.00", "0.2007"]
    assert talk("korad", ["OUT1", "VSET1?", "", "", "", ""], "", gap_s=0.01) == [""] * 6


@pytest.mark.parametrize("model", ["keysight-n5700", "keysight-e4360", "keysight-pv8900"])
def test_a_keysight_system_supply_stays_programmed_on_through_a_trip(model):
    device = make_device(model=model)
    port, states = device.open_port(), []
    for line in ("OUTP ON", "trip", "OUTP:PROT:CLE", "trip", "OUTP OFF", "OUTP:PROT:CLE"):
        device.inject(Fault(kind="trip")) if line == "trip" else port.write(f"{line}\n".encode())
        port.write(b"OUTP?\n")
        device.advance_to(device.time_s + 0.2)
        states.append((int(port.read()), device.stage.on))
    assert states == [(1, True), (1, False), (1, True), (1, False), (0, False), (0, False)]


def test_a_reset_takes_the_pv8900s_scale_back_to_full():
    lines = ["SAS:SCAL:CURR 70", "*RST", "SAS:SCAL:CURR?"]
    assert float(talk("keysight-pv8900", lines)[-1]) == 100
