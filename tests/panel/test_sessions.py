"""How sessions and watched runs start and end."""

import json
import queue
import re
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from experiments import KC200GT
from experiments.benches import (
    inject,
    is_on,
    pvemu,
    pvemu_json,
    read_manifest,
    served,
    wait_until,
    write_bench,
    write_toml,
)
from experiments.panels import Panel, panel, read_events, true_output, write_live_bench
from pvemu.bench.reading import read_bench
from pvemu.bench.session import Session
from pvemu.errors import BenchFault, OffPressed, PvemuWarning
from pvemu.panel.launcher import Launcher
from pvemu.panel.manual_control import ManualControl
from pvemu.panel.monitor import Monitor
from pvemu.panel.saving import bench_text
from pvemu.panel.web import server
from pvemu_sim.devices.loads import Open
from support.ideal import write_ideal_bench


def controller_for(bench, observer):
    bench = read_bench(Path(bench))
    observer.session = Session(bench, observers=[observer])
    controller = observer.session.controller
    controller.writes_report = False
    return controller, observer, bench.timelines()


@pytest.mark.slow
def test_ctrl_c_ends_a_session_with_its_report():
    with served() as supply:
        bench = write_live_bench(supply, profile={"duration_s": 0.3})
        with panel("panel", bench, "--json") as client:
            assert not is_on(supply)
            client.do("on")
            client.do("conditions", irradiance_w_m2=800)
            client.do("play")
            state = client.wait_for(lambda state: not state["playing"])
            assert (state["played_s"], state["irradiance_w_m2"]) == (0.3, 1000)
            assert is_on(supply)
            status, out, _ = client.finish(interrupt=True)
        assert status == 0 and not is_on(supply)
    result = json.loads(out)
    manifest = read_manifest(result["run_dir"])
    assert result["energy_wh"] > 0 and Path(result["run_dir"], "report.html").exists()
    assert (manifest["status"], manifest["output_confirmed_off"]) == ("complete", True)
    assert "1000 W/m², 25 °C" in [curve["label"] for curve in manifest["curves"]]


def test_off_stops_a_watched_suite_for_good(monkeypatch):
    def watch():
        client = Panel(lambda: said.get(timeout=30))
        try:
            assert client.wait_for(lambda state: state["played_s"])["case"] == "First"
            for name in ("on", "pause", "conditions"):
                assert client.post(name, {"shade": 0})[0] == 409
        finally:
            state = client.do("off")
        assert state["output_on"] is False and not is_on(supply)

    said = queue.Queue()
    monkeypatch.setattr("pvemu.cli.watching.note", said.put)
    monkeypatch.setattr("pvemu.reports.suite_report.write_suite_report", lambda *_: None)
    cases = [{"name": name, "profile": {"duration_s": 60}} for name in ("First", "Second")]
    suite = write_toml("suite.toml", {"cases": cases})
    with served() as supply, ThreadPoolExecutor() as pool:
        watched, bench = pool.submit(watch), write_live_bench(supply)
        outcome = pvemu("test", suite, "--bench", bench, "--out=out", "--panel", "--panel-port=0")
        watched.result()
        assert outcome.exit_code == 130 and not is_on(supply)
    assert "OFF was pressed" in outcome.stderr and "--resume" in outcome.stderr
    assert [path.name for path in Path("out").glob("0*")] == ["01-first"]
    assert read_manifest("out/01-first")["stop_reason"] == "OFF was pressed on the panel"


def test_watching_changes_no_result(monkeypatch):
    monkeypatch.setattr("pvemu.reports.run_report.write_report", lambda directory: None)
    bench = write_bench(load={"kind": "converter"}, profile={"duration_s": 0.3})
    alone, watched = (
        pvemu_json("run", bench, *more) for more in ([], ["--panel", "--panel-port=0"])
    )
    assert alone["samples"] and alone | {"run_dir": ""} == watched | {"run_dir": ""}


def test_off_does_not_wait_for_a_slow_loops_next_tick():
    with served() as supply:
        controller, monitor, timelines = controller_for(
            write_live_bench(supply, rate_hz=0.1), Monitor()
        )
        presser = threading.Thread(
            target=lambda: (wait_until(lambda: is_on(supply)), monitor.off_button.set())
        )
        presser.start()
        with pytest.raises(OffPressed):
            controller.play(timelines)
        presser.join()
        assert controller.channels[0].latest is None and not is_on(supply)


def test_off_before_the_start_keeps_the_output_off():
    controller, monitor, timelines = controller_for(write_bench(), Monitor())
    switched = []
    controller.channels[0].supply.switch_on = lambda: switched.append(True)
    monitor.begin("off", {})
    with pytest.raises(OffPressed):
        controller.play(timelines)
    assert not switched


def test_an_output_switched_on_behind_the_panels_back_is_a_fault():
    controller, control, _ = controller_for(write_bench(), ManualControl())
    controller.channels[0].supply.switch_on()
    with pytest.raises(BenchFault, match="not by pvemu"), controller:
        control.session.serve()
    assert not controller.connection.virtual.supplies[0].stage.on


def test_a_session_that_loses_its_server_switches_off():
    controller, control, _ = controller_for(write_bench(), ManualControl())
    with Launcher(control, None, 0) as launcher:
        await_on = control.begin("on", {})
        killer = threading.Thread(target=lambda: (await_on(), launcher._process.kill()))
        killer.start()
        with pytest.raises(BenchFault, match="server has ended"), controller:
            control.session.serve()
        killer.join()
    assert not controller.connection.virtual.supplies[0].stage.on


def test_a_port_in_use_is_refused_before_the_supply_is_touched():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = pvemu("panel", write_bench(), "--port", port, "--transcript", "traffic.txt")
    assert outcome.exit_code == 2 and f"port {port} is in use" in outcome.stderr
    assert not Path("traffic.txt").exists() and not Path("pvemu-runs").exists()


def test_bad_options(monkeypatch):
    monkeypatch.setenv("PVEMU_PANEL_TOKEN", "short")
    for arguments, reason in (
        (["panel", write_bench()], "PVEMU_PANEL_TOKEN must be"),
        (["run", write_bench(), "--panel-port", 0], "need --panel"),
        (["demo", "--panel", "--simulated-time"], "not both"),
    ):
        outcome = pvemu(*arguments)
        assert outcome.exit_code == 2 and reason in outcome.stderr


def test_the_panel_warns_while_an_output_that_is_off_is_charged():
    virtual = {"supply": {"model": "high-voltage", "output_capacitance_f": 1e-2}}
    tables = {"array": {"series": 3}, "limits": {"voltage_v": 120, "current_a": 10}}
    with panel("panel", write_bench(load={"kind": "open"}, virtual=virtual, **tables)) as client:
        assert client.do("on")["warnings"] == []
        client.wait_for(lambda state: state["voltage_v"] > 98)
        (warning,) = client.do("off")["warnings"]
        assert warning.startswith("the output is off, but still reads 9")


@pytest.mark.slow
def test_a_supply_that_was_restarted_gets_its_trip_again_before_on():
    with served() as supply:
        bench = write_bench(
            supply.resource, supply={"timeout_s": 1}, loop={"rate_hz": 10, "stall_s": 60}
        )
        with panel("panel", bench) as client:
            inject(supply, "reboot")
            assert client.do("on")["output_on"]
            with supply.paused() as device:
                assert device.stage.trip_voltage_v == 40


def charged_bench(supply):
    """Three modules on an open circuit, whose capacitor takes minutes to fall to 60 V."""
    tables = {"array": {"series": 3}, "limits": {"voltage_v": 110, "current_a": 10}}
    return write_live_bench(supply, profile={"duration_s": 0.2}, **tables)


def test_the_warning_of_a_charge_lasts_until_a_reading_shows_that_it_has_gone():
    def shown():
        snapshot = monitor.snapshot()
        return snapshot["state"]["warnings"], snapshot["inputs"][0]["page"]["is_live"]

    monitor = Monitor()
    with served(Open(), max_voltage_v=150, output_capacitance_f=0.05) as supply:
        controller = controller_for(charged_bench(supply), monitor)[0]
        with pytest.warns(PvemuWarning, match="still reads"), controller:
            controller.switch_on()
            wait_until(lambda: true_output(supply)[0] > 90)
        (warning,), is_live = shown()
        assert is_live and re.search(r"last reading was \d\d V: do not touch", warning)

        with controller_for("bench.toml", monitor)[0]:  # as the next case does
            assert shown() == ([warning], True)
            with supply.paused() as device:
                device.stage.voltage_v = device.stage.state.load_v = 30.0
        monitor.end(None)
        assert shown() == ([], False)


def test_the_ideal_source_leaves_no_charge():
    monitor, bench = (
        Monitor(),
        read_bench(
            Path(write_bench("ideal", array={"series": 3}, limits=None, load={"kind": "open"}))
        ),
    )
    with Session(bench, observers=[monitor]).controller as controller:
        controller.writes_report = False
        controller.play(bench.timelines())
        assert monitor.snapshot()["inputs"][0]["page"]["is_live"]
    assert monitor.snapshot()["state"]["warnings"] == []


def test_the_server_greets_before_it_serves_an_old_tab(monkeypatch):
    class SlowMessages(list):
        def send(self, *message):
            was_served.append(serving.wait(0.3))

    serving, was_served = threading.Event(), []
    monkeypatch.setattr(sys, "stdout", sys.stdout)
    monkeypatch.setattr(server, "Messages", lambda *_: SlowMessages([("127.0.0.1", 0, "token")]))
    monkeypatch.setattr(server, "create_server", lambda *_, **__: SimpleNamespace(run=serving.set))
    monkeypatch.setattr(server.Remote, "listen", lambda self: serving.wait(30))
    monkeypatch.setattr(server.os, "_exit", lambda status: None)
    server.main()
    assert serving.is_set() and was_served == [False]


def test_a_saved_bench_keeps_each_input_its_profile_and_the_meter(kc200gt):
    inputs = [{"name": "east", "array": {"series": 2}}, {"name": "west"}]
    tables = {"inputs": inputs, "meter": {"resource": "virtual"}, "profile": {}}
    controller, control, _ = controller_for(write_ideal_bench(**tables), ManualControl())
    ramp = {"irradiance_w_m2": 200, "segments": [{"irradiance_w_m2": 400, "ramp_s": 2}]}
    with controller:
        control.begin("profile", {"profile": ramp, "input": "east"})()
        control.begin("source", {"module": KC200GT, "array": {"parallel": 2}, "input": "west"})()
        control.begin("conditions", {"irradiance_w_m2": 500, "input": "west"})()
        Path("saved.toml").write_text(control.answer("bench"), encoding="utf-8")
    saved = pvemu_json("run", "saved.toml")
    east, west = (3600 * each["available_energy_wh"] for each in saved["inputs"].values())
    two_modules_for_2_s = [4 * kc200gt.curve(light).pmp_w for light in (300, 500)]
    assert [east, west] == pytest.approx(two_modules_for_2_s, rel=0.003)
    assert saved["conversion_efficiency"] > 0.9


def test_a_script_loads_any_curve_and_scores_an_interval():
    load = {"kind": "constant-voltage", "voltage_v": 20}
    with panel("panel", write_bench("ideal", load)) as client:

        def score():
            return client.do("score", duration_s=0.2)["score"]

        assert client.post("score", {"duration_s": 1})[0] == 409
        for body in ({}, {"duration_s": 0}, {"duration_s": None}, {"duration": 1}):
            assert client.post("score", json.dumps(body))[0] == 400
        assert client.post("source", {"module": {"curve": "bench.toml"}})[0] == 400
        client.do("on")
        client.do("source", module={"en50530": "c-si", "pmp_w": 100, "vmp_v": 20})
        assert score()["mean_power_w"] == pytest.approx(100, rel=2e-3)
        volts = [n / 2 for n in range(61)]
        client.do("source", module={"voltage_v": volts, "current_a": [6 - v / 5 for v in volts]})
        result = score()
        assert (result["mppt_efficiency"], result["duration_s"]) == pytest.approx(
            (8 / 9, 0.2), 1e-3
        )
        assert result["valid"] and result["mppt_efficiency_low"] is not None
        client.do("conditions", vmp_v=20)
        state = client.do("conditions", pmp_w=60)
        assert (state["vmp_v"], score()["mean_power_w"]) == pytest.approx((20, 60), rel=1e-3)
        assert client.post("conditions", {"vmp_v": 30})[0] == 400

        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(client.post, "score", {"duration_s": 3600})
            wait_until(lambda: read_events(state["run_dir"])[-1].get("duration_s") == 3600)
            client.do("off")
            assert waiting.result()[0] == 409


@pytest.mark.parametrize("shaded", [2, 80])
def test_a_saved_bench_has_the_same_curve_with_any_number_of_shadows(shaded):
    shade = [{"transmittance": 0.5, "modules": [*range(1, shaded + 1)]}]
    shade += [{"transmittance": 1, "modules": [90], "warmer_k": 30}]
    tables = {"array": {"series": 90}, "profile": {"shade": shade}, "limits": None}
    with Session(bench := read_bench(Path(write_bench("ideal", **tables)))) as session:
        session.begin_hands_on()
        Path("saved.toml").write_text(bench_text(session), encoding="utf-8")
    saved, first = (each.timelines()[0].first for each in (read_bench(Path("saved.toml")), bench))
    assert (saved.pmp_w, saved.voc_v) == pytest.approx((first.pmp_w, first.voc_v))
