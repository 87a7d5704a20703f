"""`pvemu serve` as a whole, with the programs that drive it."""

import json
import re
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from pytest import approx

from experiments import CONFIGS, program, skip_or_fail
from experiments.benches import pvemu, read_samples, wait_until, write_bench, write_toml
from experiments.panels import read_events
from experiments.stand_ins import serve_command, standing_in

CLIENTS = CONFIGS / "clients"


def test_an_interval_is_scored_by_itself_and_reported_with_the_commands(bench):
    name = bench(26.3, channels=2)
    with serve_command(name, "terrasas", "--out", "run", "--identity", "ACME,1") as client:
        assert client.ask("*IDN?") == "ACME,1"
        assert client.numbers("PVEMU:SCOR:RES?") == [9.91e37] * 7 and client.error() == -230
        client.do("SOUR:TEMP 70;EXEC;:OUTP ON", "SOUR:TEMP 25,(@1);EXEC", "PVEMU:SCOR:STAR 0.3")
        wait_until(lambda: client.ask("PVEMU:SCOR:RUNN?") == "0")
        whole, cool, hot = (client.numbers(f"PVEMU:SCOR:RES? {n}") for n in ("", "(@1)", "(@2)"))
        assert cool == approx([1, 1, 1, 1, 0.3, *[26.3 * 7.61 * 0.3 / 3600] * 2], rel=1e-3)
        assert hot[0] < 0.5 and whole[0] == approx((cool[5] + hot[5]) / (cool[6] + hot[6]))
        assert client.ask("PVEMU:SCOR:REAS?") == '""'

        client.do("SOUR:TEMP 25;EXEC", "PVEMU:SCOR:STAR")
        assert client.error("PVEMU:SCOR:STAR") == -221
        client.do("PVEMU:SCOR:STOP")
        assert client.numbers("PVEMU:SCOR:RES?")[0] == approx(1, abs=1e-3)
        client.do("PVEMU:SCOR:STAR 99", "OUTP OFF")
        assert client.numbers("PVEMU:SCOR:RES?")[0] == 9.91e37
        client.do("*CLS;OUTP ON")
        status, _, said = client.finish()
    assert status == 0 and "no login" not in said
    samples, holds = (
        read_samples("run/in1"),
        json.loads(Path("run/in1/run.json").read_text())["holds"],
    )
    own = samples["hold"] == 1 + [each.get("label") for each in holds].index("scored interval")
    assert hot[0] == approx(samples["power_w"][own].sum() / samples["available_power_w"][own].sum())
    assert {"line": "PVEMU:SCOR:STAR 0.3"}.items() <= next(
        row for row in read_events("run") if "0.3" in row.get("line", "")
    ).items()
    for _ in range(2):
        page = Path("run/report.html").read_text()
        assert f"<td>{100 * hot[0]:.2f} %" in page and "an interval is being scored already" in page
        assert pvemu("report", "run").exit_code == 0


def test_an_interval_that_the_bench_cannot_follow_is_not_valid(bench):
    load = {"kind": "converter", "tracker_rate_hz": 200}
    with standing_in(bench(resource="virtual", load=load, loop={"rate_hz": 20})) as client:
        client.do("OUTP ON", "PVEMU:SCOR:STAR 0.5")
        wait_until(lambda: client.ask("PVEMU:SCOR:RUNN?") == "0")
        assert (
            client.numbers("PVEMU:SCOR:RES?")[3] == 0 and len(client.ask("PVEMU:SCOR:REAS?")) > 20
        )


def test_an_interval_with_a_dead_input_gives_no_valid_efficiency(bench):
    with standing_in(bench(resource="virtual", load={"kind": "open"})) as client:
        client.do("SOUR:IRR 0;EXEC", "OUTP ON", "PVEMU:SCOR:STAR 0.2")
        wait_until(lambda: client.ask("PVEMU:SCOR:RUNN?") == "0")
        dark = client.numbers("PVEMU:SCOR:RES?")
        assert dark[:3] == [9.91e37] * 3 and dark[-1] == 0


def test_bad_options_are_refused_before_the_bench_is_opened(bench, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, text in (
            (["--port", taken.getsockname()[1]], "is in use"),
            (["--max-idle", "nan"], "--max-idle"),
            (["--identity", "a\nb"], "--identity"),
        ):
            outcome = pvemu("serve", bench(), *options)
            assert outcome.exit_code == 2 and text in outcome.stderr
    assert not Path("pvemu-runs").exists()


@pytest.mark.parametrize(("options", "host"), [([], "127.0.0.1"), (["--host", "lab-pc"], "lab-pc")])
def test_it_binds_to_loopback_or_else_warns(options, host, bench, monkeypatch):
    asked = []

    def listen(*address):
        asked.append(address[:2])
        return socket.create_server(("127.0.0.1", 0))

    monkeypatch.setattr("pvemu.listening.listen", listen)
    monkeypatch.setattr("pvemu.bench.session.Session.serve", lambda self: None)
    outcome = pvemu("serve", bench(), "--as", "e4360", *options)
    assert asked == [(host, 5025)] and ("no login" in outcome.stderr) == bool(options)


def test_lxi_tools(bench):
    def lxi(line):
        words = [program("lxi"), "scpi", "--raw", "-a", "127.0.0.1", "-p", str(client.port), line]
        return subprocess.run(words, capture_output=True, text=True, check=True, timeout=60).stdout

    with standing_in(bench(26.3), "e4360") as client:
        for line in ("CURR:MODE SAS", "OUTP ON"):
            lxi(line)
        assert float(lxi("MEAS:CURR?")) == approx(7.61, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "model", "package"),
    [
        ("with_socket.py", "terrasas", "socket"),
        ("with_pyvisa.py", "e4360", "pyvisa"),
        ("with_openhtf.py", "terrasas", "openhtf"),
        ("with_robot.robot", "terrasas", "robot"),
    ],
)
def test_the_examples_score_the_tracker_and_leave_the_output_off(file, model, package):
    if not find_spec(package):
        skip_or_fail(f"needs the package {package}")
    with serve_command(CLIENTS / "bench.toml", model) as client:
        words = [CLIENTS / file, str(client.port)]
        if package == "robot":
            words = ["-m", "robot", "--variable", f"PORT:{client.port}", CLIENTS / file]
        done = subprocess.run([sys.executable, *words], capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stdout + done.stderr
        assert 95 < float(re.search(r"efficiency ([\d.]+)%", done.stdout)[1]) <= 100
        assert client.ask("OUTP?") in ("OFF", "0")
        if model == "terrasas":
            client.do('PROFile:READFile "Passing cloud"')


PEAK = {"pmp_w": 200, "vmp_v": 28}
STATIC = {"kind": "en50530-static", "levels": [0.3, 1], "vmp_v": [28], "measure_s": 4}
RAMP = {"kind": "en50530-dynamic", "sequences": ["30-100"], "min_slope_w_m2_s": 100}


# On so steep a ramp, a hill climber's path depends on chance, so that load holds its voltage.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "load"),
    [
        (STATIC | {"settle_s": 3}, {"kind": "converter", "tracker_rate_hz": 5, "step_v": 0.6}),
        (
            RAMP | {"max_repetitions": 1, "settle_s": 0},
            {"kind": "constant-voltage", "voltage_v": 26},
        ),
    ],
    ids=["static", "dynamic"],
)
@pytest.mark.parametrize(
    ("model", "driver"), [("terrasas", "elgar-terrasas"), ("e4360", "keysight-e4360")]
)
def test_our_own_drivers_score_through_it_as_they_do_directly(model, driver, case, load):
    module = {"en50530": "c-si", **PEAK}
    inner = write_bench("ideal", load, "inner.toml", module=module)

    def efficiencies(bench):
        suite = write_toml("suite.toml", {"bench": bench, "cases": [PEAK | case | {"name": "a"}]})
        (done,) = json.loads(pvemu("test", suite, "--json").stdout)["cases"]
        return [point["figures"]["mppt_efficiency"] for point in done["points"]]

    with serve_command(inner, model) as client:
        supply = {"driver": driver, "timeout_s": 20}
        tables = {"supply": supply, "device": {"tracker_rate_hz": load.get("tracker_rate_hz", 0)}}
        loop = {"rate_hz": 25, "stall_s": 60}
        through = efficiencies(write_bench(client.resource, module=module, loop=loop, **tables))
    assert through == approx(efficiencies(inner), abs=0.001)
