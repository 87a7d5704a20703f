import random

import pytest

from experiments.benches import make_device


class Messages:
    def __init__(self, **spec):
        self.device = make_device(**spec)
        self.port = self.device.open_port()

    def __call__(self, line, wait_s=0.1):
        self.port.write(line.encode("latin-1") + b"\n")
        self.device.advance_to(self.device.time_s + wait_s)
        return self.port.read().decode().strip()

    def error(self):
        return int(self("SYST:ERR?").split(",")[0])


@pytest.fixture
def wire():
    return Messages()


@pytest.mark.parametrize(
    "line",
    [
        "VOLT 12.5",
        "voltage 12.5\r",
        ":SOURce:VOLTage:LEVel:IMMediate:AMPLitude 1.25E1",
        "  sour:volt:ampl\t+12.5 V",
        "VOLT 12500mV",
        "VOLT .0125 kV;",
        "APPL 12.5, 1",
        "CURR 1;VOLT 12.5",
        "SOUR:CURR 1;VOLT 12.5",
        "VOLT:PROT 20;LEV 12.5",
        "VOLT:PROT 20;*CLS;LEV 12.5",
        "CURR:PROT:STAT ON;:VOLT 12.5",
    ],
)
def test_forms_of_one_setting(wire, line):
    wire(line)
    assert (float(wire("VOLT?")), wire.error()) == (12.5, 0)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("VOL 1", -113),
        ("VOLTA 1", -113),
        ("VOLT:PROT 20;VOLT 1", -113),
        ("MEAS:VOLT", -113),
        ("*RST?", -113),
        ("FOO;VOLT 1", -113),
        ("VOLT", -109),
        ("APPL 1,", -109),
        ("VOLT 1,2", -108),
        ("*IDN? 1", -108),
        ("VOLT 1 A", -131),
        ('VOLT "1;2"', -104),
        ('VOLT "1', -151),
        ("VOLT 1.2.3", -104),
        ("VOLT::LEV 1", -102),
        (";VOLT 1", -102),
        ("VOLT 1\xb5", -101),
        ("VOLT 81", -222),
        ("VOLT -1", -222),
        ("VOLT 1e999", -222),
        ("APPL 1,99", -222),
        ("VOLT nan", -224),
        ("OUTP MAYBE", -224),
        pytest.param("VOLT " + "0" * 70000 + "1", -363, id="too long"),
    ],
)
def test_rejections_change_nothing(wire, line, code):
    assert wire(line) == ""
    assert (wire.error(), wire.error(), float(wire("VOLT?"))) == (code, 0, 0)


def test_an_execution_error_does_not_end_the_line(wire):
    assert float(wire("VOLT 99;CURR 2;CURR?")) == 2


def test_replies_of_one_line_are_joined(wire):
    replies = wire("VOLT? MAX;CURR? MAXimum;CURR? min;VOLT:PROT? MAX;*OPC?")
    assert [float(reply) for reply in replies.split(";")] == [80, 20, 0, 88, 1]


def test_the_error_queue_overflows_and_clears(wire):
    for _ in range(20):
        wire("NOPE")
    assert [wire.error() for _ in range(17)] == [-113] * 15 + [-350, 0]
    wire("NOPE")
    assert wire("*CLS;SYST:ERR?") == '+0,"No error"'


def test_status_registers(wire):
    assert [wire("*ESR?"), wire("*ESR?")] == ["128", "0"]
    wire("*ESE 48;*SRE 32;VOLT 99;NOPE")
    assert [wire("*STB?"), wire("*ESR?"), wire("*STB?")] == ["100", "48", "4"]
    wire("*CLS;STAT:OPER:ENAB 1024;:APPL 10,5;OUTP ON")
    assert wire("STAT:OPER:COND?") == "256"
    wire("CURR 1")
    assert [wire("STAT:OPER:COND?"), wire("*STB?")] == ["1024", "128"]
    assert [int(wire("STAT:OPER?")) & 1024, wire("STAT:OPER?")] == [1024, "0"]


@pytest.mark.parametrize(
    ("arm", "node", "bit"),
    [("VOLT:PROT 8", "VOLT", "1"), ("CURR:PROT 2;PROT:STAT ON", "CURR", "2")],
)
def test_a_trip_latches_until_cleared(wire, arm, node, bit):
    wire(f"{arm};:APPL 10,5;OUTP ON")
    assert wire(f"OUTP?;:STAT:QUES:COND?;:{node}:PROT:TRIP?") == f"0;{bit};1"
    assert (wire("OUTP ON;OUTP?"), wire.error()) == ("0", -221)
    wire("OUTP:PROT:CLE;:VOLT 5;OUTP 1")
    assert wire("OUTP?") == "1"


def test_commands_take_their_time():
    wire = Messages(command_time_s=0.03, measure_time_s=0.05)
    assert wire("VOLT 1;MEAS:VOLT?", wait_s=0.079) == ""
    assert wire("", wait_s=0.002) != ""


def test_a_serial_line_takes_its_time():
    device = make_device(baud_rate=9600, command_time_s=0.0)
    port = device.open_port(serial=True)
    port.write(b"*OPC?\n")
    device.advance_to(7.9 / 960)
    assert port.read() == b""
    device.advance_to(8.1 / 960)
    assert port.read() == b"1\n"


def test_random_input_gives_the_same_replies_however_it_is_split():
    rng = random.Random(5)
    words = [
        *"VOLT CURR OUTP MEAS PROT *RST *IDN SYST:ERR ON MAX 1 2.5e1 *ESE".split(),
        "\n",
        "\xff",
    ]
    words += [*"::??;;  ,\"'()#\n\n"]
    data = "".join(rng.choices(words, k=20_000)).encode("latin-1") + b"\n*OPC?\n"
    replies = []
    for size in (1, 7, len(data)):
        device = make_device()
        port = device.open_port()
        for start in range(0, len(data), size):
            port.write(data[start : start + size])
        device.advance_to(100)
        replies.append(port.read())
    assert replies[0] == replies[1] == replies[2]
    assert replies[0].endswith(b"\n1\n")


@pytest.mark.parametrize("line", ["INST:NSEL 0000000012", "INST:NSEL " + "1" * 5000])
def test_a_long_channel_number_is_out_of_range(line):
    wire = Messages(model="rs-ngp")
    wire(line)
    assert wire.error() == -222


def test_a_line_full_of_digits_is_refused(wire):
    wire("VOLT " + "1" * 65_000 + "!")
    assert wire.error() == -104
