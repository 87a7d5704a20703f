"""The sequences are those of the public clients of the E4350 and the E4360."""

import random

import pytest
from pytest import approx

from experiments.stand_ins import standing_in

CURVE = "CURR:SAS:ISC 4.6,(@1);IMP 4.2,(@1);:VOLT:SAS:VMP 28,(@1);VOC 32,(@1)"
VALUES = "CURR:SAS:ISC?;IMP?;:VOLT:SAS:VMP?;VOC?"
POLL = "MEAS:VOLT? (@1);:FETC:CURR? (@1);:OUTP? (@1);:CURR:MODE? (@1);:STAT:QUES:COND? (@1)"


def load_table(client, name, points):
    client.do(f"MEM:TABL:SEL {name}")
    for start in range(0, len(points), 100):
        for node, values in zip(
            ("VOLT", "CURR"), zip(*points[start:][:100], strict=True), strict=True
        ):
            client.do(f"MEM:TABL:{node} {','.join(f'{each:.6g}' for each in values)}")


def test_a_curve_of_four_values_is_checked_whole_and_polled(bench, however_split):
    with standing_in(bench(28), "e4360") as client:
        assert client.ask("++mode 1", "++addr 5", "SYST:ERR?") == '+0,"No error"'
        assert client.ask("SYST:CHAN:MOD? (@1);:CURR:MODE?;*OPC?") == "E4361A;FIX;1"
        client.do("*CLS", "CURR:MODE SAS", CURVE, "VOLT:PROT 35", "CURR:PROT 5", "OUTP ON,(@1)")
        voltage_v, current_a, *states = client.ask(POLL).split(";")
        assert (float(voltage_v), float(current_a)) == approx((28, 4.2), rel=1e-3)
        assert states == ["1", "SAS", "0"]
        refused = {"VOLT:SAS:VMP 32": 320, "CURR:SAS:IMP 4.7": 321, "CURR:SAS:IMP 0.1": 322}
        refused |= {"VOLT:SAS:VOC 45;VMP 38": 328, "CURR:SAS:ISC 11": -222, "VOLT 5": 315}
        for line, code in (refused | {"VOLT:SAS:VMP 20;NONSENSE": -113}).items():
            assert client.error(line) == code
            assert client.numbers(f"{VALUES};:MEAS:CURR?") == approx([4.6, 4.2, 28, 32, 4.2], 1e-3)
        client.do("CURR:SAS:ISC 5", "CURR:SAS:IMP 5", "OUTP:PROT:CLE")
        assert client.numbers("MEAS:CURR?") == approx([5], rel=1e-3)


def test_a_table_is_appended_to_and_extended_to_both_axes(bench, however_split):
    with standing_in(bench(30), "e4360") as client:
        assert (client.error("MEM:DEL:NAME T1"), client.error("CURR:TABL:NAME T1")) == (-141, 326)
        load_table(client, "T1", [(1 + n / 200, 5 - (n / 2000) ** 2) for n in range(4000)])
        assert client.ask("MEM:TABL:VOLT:POIN?;:MEM:TABL:CURR:POIN? (@1)") == "4000;4000"
        assert client.error("MEM:TABL:VOLT 30") == -225
        load_table(client, "t2", [(10, 4), (20, 3), (25, 2)])
        client.do("CURR:TABL:NAME T2", "CURR:MODE TABL", "OUTP ON", "MEM:DEL:NAME T2")
        frame = client.session.player.tracks[0].frame
        assert (frame.isc_a, frame.voc_v, *client.numbers("MEAS:CURR?")) == approx((4, 35, 1))
        client.do("CURR:TABL:NAME T1")
        assert client.session.player.tracks[0].frame.voc_v == approx(23.5, abs=0.2)
        for name, points, code in (
            ("rising", [(0, 1), (5, 2), (9, 0)], -221),
            ("level", [(0, 2), (5, 1), (9, 1)], -221),
            ("short", [(0, 2), (5, 0)], -221),
            ("high", [(0, 2), (39, 1), (41, 0)], -222),
        ):
            load_table(client, name, points)
            assert client.error(f"CURR:TABL:NAME {name}") == code
        assert client.ask("CURR:TABL:NAME?") == '"T1"'


def test_fixed_mode_is_a_plain_supply_that_starts_at_zero(bench, however_split):
    with standing_in(bench(load={"kind": "resistor", "resistance_ohm": 10}), "e4360") as client:
        client.do("OUTP ON")
        assert client.numbers("MEAS:VOLT?") == approx([0], abs=1e-3)
        for line, voltage_v in (("VOLT 12;CURR 2", 12), ("CURR 0.5", 5)):
            assert client.numbers(f"{line};:MEAS:VOLT?") == approx([voltage_v], rel=2e-3)


@pytest.mark.parametrize(
    ("model", "lines", "replies"),
    [
        ("e4360", [CURVE, VALUES, "SYST:ERR?"], ["4.6;4.2;28;32", '+0,"No error"']),
        ("terrasas", ["SOUR:IRR 812, (@1)", "SOUR:IRR?", "SYST:ERR?"], ["812", "0, No errors"]),
    ],
)
def test_lines_may_be_split_at_any_byte(model, lines, replies, bench):
    with standing_in(bench(), model) as client:
        data = random.Random(1).choice([client.end, b"\r\n"]).join(map(str.encode, [*lines, ""]))
        for cut in range(1, len(data)):
            with client.connect() as link:
                link.sendall(data[:cut])
                client.ask("*OPC?")  # by which time the first part has been read
                link.sendall(data[cut:])
                assert [client.reply(link) for _ in replies] == replies


def test_a_connection_for_each_line_keeps_the_order_with_no_wait_for_replies(bench):
    with standing_in(bench(), "e4360") as client:
        client.do("MEM:TABL:SEL T")
        for first in range(0, 300, 3):
            with client.connect() as link:
                link.sendall(b"".join(b"MEM:TABL:VOLT %d\n" % (first + n) for n in range(3)))
        assert client.ask("MEM:TABL:VOLT:POIN?") == "300"
        assert client.stand_in._points()[0] == [*range(300)]
