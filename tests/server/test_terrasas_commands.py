"""The sequences are those of SunSpec SVP, and of a Ruby client."""

import math
from pathlib import Path

import pytest
from pytest import approx

from experiments import KC200GT
from experiments.benches import wait_until, write_toml
from experiments.stand_ins import standing_in

LARGE = {"voltage_v": 600, "current_a": 10}


def standard_a(voltage_v, pmp_w, vmp_v, light_w_m2=1000):
    """The c-Si formula of EN 50530, as it is quoted."""
    isc_a = pmp_w / vmp_v / 0.9 * light_w_m2 / 1000
    voc_v = vmp_v / 0.8 * (math.log(light_w_m2 / 2.514e-3 + 1) * 8.593e-2 - 1.088e-4 * light_w_m2)
    return isc_a - isc_a * 0.1**5 * (math.exp(voltage_v / (voc_v * -0.2 / math.log(0.1))) - 1)


def configure(client, channel, pmp_w, vmp_v):
    assert client.ask(f"STATus:OPERation:CONDition? (@{channel})") == "0"
    client.do(
        "CURVe:EN50530:SIMtype CSI, DYN",
        f"CURVe:EN50530:MPPparms {pmp_w}, {vmp_v}",
        "CURVe:EN50530:ADD",
        f'SOURce:CURVe "EN 50530 CURVE", (@{channel})',
        f"SOURce:EXECute (@{channel})",
        f"SOURce:VOLTage:PROTection 660.0, (@{channel})",
    )


def currents_a(client):
    return client.numbers("MEASure:SCALar:CURRent:DC?")


def test_svp_starts_sets_the_light_reads_and_switches_off(bench, however_split):
    with standing_in(bench(440, channels=2, limits=LARGE)) as client:
        assert client.ask("*IDN?").startswith("pvemu,TerraSAS")
        assert client.ask("SYSTem:CHANnel:COUNt?") == "2"
        configure(client, 1, 3000.0, 460.0)
        configure(client, 2, 1500.0, 450.0)
        for channel in (1, 2):
            assert client.ask(f"OUTPut:STATe? (@{channel})") == "OFF"
            client.do(f"OUTPut:STATe ON, (@{channel})")
        assert client.ask("OUTPut:STATe? (@1,2)") == "ON,ON"
        # Each channel keeps its own copy of the one curve.
        client.do("SOURce:IRRadiance 812, (@1)")
        assert currents_a(client)[0] == approx(standard_a(440, 3000, 460), rel=1e-3)
        client.do("SOURce:EXECute (@1)")
        wanted_a = standard_a(440, 3000, 460, 812), standard_a(440, 1500, 450)
        assert currents_a(client) == approx(wanted_a, rel=1e-3)
        assert client.numbers("MEASure:SCALar:VOLTage:DC? (@1)") == approx([440], rel=1e-3)
        assert client.numbers("MEASure:SCALar:POWer:DC? (@1)") == approx([440 * wanted_a[0]], 1e-3)
        most_w = max(v * standard_a(v, 3000, 460, 812) for v in range(400, 500))
        accuracy = client.numbers("MEASure:SCALar:MPPaccuracy? (@1)")
        assert accuracy == approx([100 * 440 * wanted_a[0] / most_w], abs=0.05)
        configure(client, 2, 2000.0, 450.0)  # with the output on
        assert currents_a(client)[1] == approx(standard_a(440, 2000, 450), rel=1e-3)

        client.do("OUTPut:PROTection:CLEar (@1)", "OUTPut:STATe OFF, (@1)")
        assert client.ask("OUTPut:STATe? (@1:2)") == "OFF,ON"
        assert currents_a(client)[0] <= 0 < currents_a(client)[1]
        client.do("OUTPut:STATe OFF, (@2)")
        assert not client.session.controller.may_be_on()


def test_the_ruby_client_sets_a_static_power_in_short_forms(bench, however_split):
    with standing_in(bench(400, limits=LARGE)) as client:
        client.end, lines = b"\r", ["curv:en50530:mpp 3000,400", "curv:en50530:sim tf,sta"]
        lines += ["curv:en50530:add", 'sour:curv "EN 50530 CURVE"', "sour:en50530:pow 750"]
        client.do(*(f"\n{line}" for line in [*lines, "sour:exec", "outp on;*wai"]))
        assert client.numbers("meas:pow?") == approx([750], rel=0.01)
        assert client.ask("sour:curv?") == "EN 50530 CURVE"
        client.do("*rst")
        assert (client.ask("outp?"), client.ask("sour:curv?")) == ("OFF", "BENCH")


def test_a_four_point_curve_follows_its_coefficients(bench, however_split):
    def offered(*lines):
        client.do(*lines, "SOURce:EXECute (@1)")
        return client.session.player.tracks[0].frame

    with standing_in(bench(50, limits=LARGE)) as client:
        client.do("CURVe:VIparms 65.0, 2.5", "CURVe:MPPparms 50.0, 2.3")
        client.do("CURVe:BETAparms -0.36, -0.5", "CURVe:KFactor 60.457, 200", 'CURVe:ADD "a 1.2"')
        rated = offered('SOURce:CURVe "a 1.2", (@1)', "OUTP ON")
        assert (rated.voc_v, rated.isc_a, *currents_a(client)) == approx((65, 2.5, 2.3), rel=1e-3)
        dim = offered("SOUR:IRR 200")
        assert (dim.voc_v, dim.isc_a) == approx((60.457, 0.5))
        hot = offered("SOUR:IRR 1000", "SOUR:TEMP 45")
        assert (hot.voc_v, hot.pmp_w) == approx((65 * 0.928, rated.pmp_w * 0.9))
        assert offered("SOUR:IRR 0").pmp_w == 0
        for fill in (0.5, 0.71, 0.9):
            lines = f"CURVe:FORMfactor {fill}", 'CURV:ADD "b"', 'SOUR:CURV "b";IRR 1000;TEMP 25'
            assert offered(*lines).pmp_w == approx(fill * 65 * 2.5, rel=1e-3)
        assert client.ask("CURVe:CATalog?") == "BENCH,a 1.2,b"


def test_a_named_curve_comes_from_the_library_and_from_nowhere_else(bench, however_split):
    name = "BP Solar - BP 3230T (60 cells)"
    write_toml(f"{name}.toml", KC200GT | {"isc_a": 4.2, "imp_a": 3.9})
    Path("key.pem").write_text("private")
    Path("inner").mkdir()
    write_toml("inner/other.toml", KC200GT)
    with standing_in(bench(26.3)) as client:
        assert client.error(f'CURVe:DELEte "{name}"') == -224
        client.do(f'CURVe:READFile "{name}"', f'SOURce:CURVe "{name}", (@1)', "SOUR:EXEC", "OUTP 1")
        assert currents_a(client) == approx([3.9], rel=1e-3)
        for outside in ("inner/other", Path("inner/other.toml").resolve(), "../x", "", "key.pem"):
            assert client.error(f'CURVe:READFile "{outside}"') == -256


def test_profiles_play_pause_and_end_on_each_channel_by_itself(bench, however_split):
    segments = [{"hold_s": 0.1}, {"irradiance_w_m2": 500, "hold_s": 3600}]
    write_toml("long.toml", {"irradiance_w_m2": 1000, "segments": segments})
    write_toml("brief.toml", {"profile": {"irradiance_w_m2": 250, "duration_s": 0.1}})
    with standing_in(bench(0.5, channels=2)) as client:

        def status():
            return client.ask("STATus:OPERation:CONDition? (@1,2)")

        assert "long" not in client.ask("PROFile:CATalog?")
        assert client.error("TRIGger (@1)") == -221
        client.do('PROFile:READFile "long"', 'PROFile:READFile "brief"')
        assert client.ask("PROFile:CATalog?").split(",")[1:] == ["long", "brief"]
        client.do('SOURce:PROFile "long", (@1)', 'SOURce:PROFile "brief", (@2)')
        client.do("ABORt (@1)", "TRIGger:RESet (@1)", "TRIGger (@1)", "OUTP ON")
        assert status() == "64,0"
        wait_until(lambda: currents_a(client) == approx([8.21 / 2, 8.21], rel=0.01))
        client.do("TRIGger (@2)")
        wait_until(lambda: status() == "64,0")
        assert currents_a(client) == approx([8.21 / 2, 8.21 / 4], rel=0.01)
        assert client.error("SOURce:EXECute (@1)") == -221
        client.do("SOURce:EXECute (@2)")
        assert client.session.player.tracks[0].playing

        client.do("TRIGger:PAUse (@1)")
        paused_s = client.session.player.tracks[0].played_s
        assert status() == "128,0" and paused_s > 0.1
        client.do("TRIGger (@1)")
        wait_until(lambda: client.session.player.tracks[0].played_s > paused_s)
        client.do("ABORt (@1)")
        assert status() == "0,0" and currents_a(client)[0] == approx(8.21 / 2, rel=0.01)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("SOUR:IRR 800,(@2)", -222),
        ("SOUR:IRR 800,(2)", -102),
        ("SOUR:IRR (@1)", -109),
        ("SOUR:IRR 1,2", -108),
        ("SOUR:IRR 1e999", -222),
        ("SOUR:EN50530:POW 100", -221),
        ("CURV:EN50530:ADD", -221),
        ("CURV:VI 30,2;MPP 31,1;ADD 'a'", 320),
        ("CURV:VI 30,2;MPP 24,1.8;KF 31,200;ADD 'a'", -221),
        ("CURV:VI 30,2;MPP 24,1.8;ADD 'BENCH'", -224),
        ("SOUR:CURV 'a'", -224),
        ("PVEMU:SCOR:STAR", -221),
        ("PVEMU:SCOR:STOP", -221),
        ("SYST:GRO:DEF 'a'", -113),
        ("*WAI;" * 101, -363),
    ],
)
def test_what_cannot_be_done_is_an_error(line, code, bench):
    with standing_in(bench()) as client:
        assert (client.error(line), client.error()) == (code, 0)
