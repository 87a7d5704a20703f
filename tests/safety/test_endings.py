import signal
import socket
import threading
from pathlib import Path

import pytest

from experiments.benches import (
    LIMITS,
    device_of,
    is_on,
    overhear,
    process,
    pvemu,
    pvemu_json,
    read_manifest,
    read_samples,
    served,
    wait_until,
    write_bench,
    write_toml,
    write_two_input_bench,
)
from pvemu import BenchFault, InputError, OutputUnconfirmed, PvemuWarning, open_bench
from pvemu.bench.virtual.simulated import SimulatedLink
from pvemu.cli.output import note
from pvemu.reports import run_report, suite_report
from pvemu_sim.supplies.faults import Fault

pytestmark = pytest.mark.slow


LONG = {"duration_s": 600}
BRIEF_GUARD = {"rate_hz": 100, "guard_retry_s": 0}
HANG = Fault(kind="hang", duration_s=600)


@pytest.fixture
def sent(monkeypatch):
    """Every line that goes to a simulated supply."""
    lines, write = [], SimulatedLink.write
    monkeypatch.setattr(
        SimulatedLink, "write", lambda *a: lines.append(a[1].decode().strip()) or write(*a)
    )
    return lines


def test_the_order_of_switching_on_and_off(sent):
    pvemu_json("run", write_bench())
    before = sent[: sent.index("OUTP ON")]
    assert before[0] == "*IDN?"
    assert {"VOLT? MAX", "CURR? MAX", "VOLT:PROT 40.00000"} <= set(before)
    assert before[-1] == "SYST:ERR?"
    assert (sent.count("OUTP ON"), sent[-4:-2]) == (1, ["OUTP OFF", "OUTP?"])


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"profile": {"segments": [{"cell_temp_c": -40, "ramp_s": 9}]}}, "limits.voltage_v"),
        ({"profile": {"segments": [{"hold_s": 9}, {"irradiance_w_m2": 1300}]}}, "limits.current_a"),
        ({"limits": {**LIMITS, "power_w": 150}}, "limits.power_w"),
        ({"virtual": {"supply": {"max_voltage_v": 30}}}, "voltage rating"),
        ({"virtual": {"supply": {"max_current_a": 5}}}, "current rating"),
    ],
)
def test_a_scenario_past_the_limits_is_never_switched_on(sent, tables, cause):
    outcome = pvemu("run", write_bench(**tables))
    assert outcome.exit_code == 2
    assert cause in outcome.stderr
    assert "OUTP ON" not in sent
    assert not Path("pvemu-runs").exists()


@pytest.mark.parametrize("ignored", ["VOLT:PROT ", "VOLT ", "CURR "])
def test_a_supply_that_ignores_a_setting_is_not_switched_on(sent, monkeypatch, ignored):
    write = SimulatedLink.write
    monkeypatch.setattr(
        SimulatedLink, "write", lambda *a: a[1].decode().startswith(ignored) or write(*a)
    )
    assert pvemu("run", write_bench()).exit_code == 3
    assert "OUTP ON" not in sent


def test_an_exception_in_the_users_code_switches_off():
    with served() as server:
        with pytest.raises(ZeroDivisionError), open_bench(write_bench(server.resource)) as emulator:
            emulator.hold(0.05)
            assert is_on(server)
            raise ZeroDivisionError
        assert not is_on(server)
    manifest = read_manifest(emulator.run_dir)
    assert (manifest["status"], manifest["output_confirmed_off"]) == ("interrupted", True)


@pytest.mark.parametrize("nth_read", range(4, 60, 2))
def test_ctrl_c_before_any_reply_still_confirms_off(monkeypatch, nth_read):
    reads, devices, read = iter(range(9999)), [], SimulatedLink.read_line

    def interrupted(link, end):
        devices.append(link.device)
        if next(reads) == nth_read:
            signal.raise_signal(signal.SIGINT)
        return read(link, end)

    monkeypatch.setattr(SimulatedLink, "read_line", interrupted)
    monkeypatch.setattr("pvemu.reports.run_report.write_report", lambda directory: None)
    outcome = pvemu("run", write_bench(), "--out", "out")
    assert outcome.exit_code == 130 and not devices[0].stage.on
    assert outcome.stderr.count("The output is off.") == 1
    assert not Path("out").exists() or read_manifest("out")["output_confirmed_off"]


@pytest.mark.parametrize("command", ["run", "test"])
@pytest.mark.parametrize(
    ("ending", "exit_code"), [("", 0), ("trip", 3), ("SIGINT", 130), ("SIGTERM", 143)]
)
def test_every_ending_says_off_first_and_then_the_summary(monkeypatch, command, ending, exit_code):
    def write(link, data, write=SimulatedLink.write):
        if data == b"SYST:ERR?\n" and link.device.stage.on and link.device.time_s > 0.5:
            if ending == "trip":
                link.device.inject(Fault(kind="trip"))
            elif ending:
                signal.raise_signal(getattr(signal, ending))
        write(link, data)

    def write_page(path, *_, **__):
        note("(the report is written)")
        path.touch()

    monkeypatch.setattr(SimulatedLink, "write", write)
    for module in (run_report, suite_report):
        monkeypatch.setattr(module, "write_page", write_page)
    file = write_bench(profile={"duration_s": 3})
    if command == "test":
        file = write_toml("suite.toml", {"bench": file, "cases": [{"name": "a"}, {"name": "b"}]})
    outcome = pvemu(command, file, "--out", "out")
    assert outcome.exit_code == exit_code
    summary = "outcome" if command == "test" else "efficiency"
    marks = ["The output is off.", "(the report is written)", summary, "out/report.html"]
    places = [outcome.output.index(mark) for mark in marks]
    assert places == sorted(places) and outcome.output.count(marks[0]) == 1


def test_check_says_off_only_when_it_will_stay_off(monkeypatch, sent):
    monkeypatch.setattr("pvemu.cli.supply_commands.say_off", lambda: sent.append("said"))
    pvemu_json("check", write_bench(), "--energise")
    assert sent.count("said") == 1 and sent.index("said") > sent.index("OUTP ON")


def test_a_charged_output_is_warned_of():
    virtual = {"supply": {"model": "high-voltage", "output_capacitance_f": 1e-3}}
    tables = {"array": {"series": 10}, "limits": {"voltage_v": 400, "current_a": 10}}
    bench = write_bench(load={"kind": "open"}, virtual=virtual, **tables)
    said = pvemu("run", bench).stderr.split("The output is off.\n")[1]
    assert said.startswith("warning: the output is off, but still reads 329 V")
    with pytest.warns(PvemuWarning, match="still reads") as caught, open_bench(bench) as emulator:
        emulator.hold(1)
        emulator.switch_off()
        assert len(caught) == 1


@pytest.mark.parametrize("command", ["run", "test"])
@pytest.mark.parametrize("later_error", [InputError, ZeroDivisionError, KeyboardInterrupt])
def test_no_later_error_hides_that_the_output_may_be_on(monkeypatch, command, later_error):
    def fail_once_lost(*arguments, replace=Path.replace):
        if any("MAY STILL BE ON" in each for each in printed):
            raise later_error("a later error")
        return replace(*arguments)

    printed = []
    monkeypatch.setattr("pvemu.cli.main.warn", lambda text, kind="": printed.append(text))
    monkeypatch.setattr(Path, "replace", fail_once_lost)
    file = write_bench(virtual={"faults": [{"kind": "unplug", "at_s": 0.5}]})
    if command == "test":
        file = write_toml("suite.toml", {"bench": file, "cases": [{"name": "a"}]})
    assert pvemu(command, file).exit_code == 3
    assert "THE OUTPUT MAY STILL BE ON" in printed[-1]


@pytest.mark.parametrize("call", ["switch_off", "close"])
def test_a_program_can_try_switching_off_again(call):
    emulator = open_bench(write_bench())
    emulator.hold(0.1)
    device = device_of(emulator)
    device.inject(Fault(kind="hang", duration_s=100))
    for attempt in (lambda: emulator.hold(1), getattr(emulator, call), emulator.switch_on):
        with pytest.raises(OutputUnconfirmed):
            attempt()
    assert device.stage.on and not read_manifest(emulator.run_dir)["output_confirmed_off"]
    emulator._controller.connection.clock.time_s += 100
    getattr(emulator, call)()
    assert not device.stage.on and read_manifest(emulator.run_dir)["output_confirmed_off"]
    with pytest.raises(BenchFault, match="closed"):
        emulator.hold(1)


def test_an_operators_off_is_not_undone_by_a_program_that_cycles_its_device(sent):
    with open_bench(write_bench()) as emulator:
        emulator.hold(0.1)
        device_of(emulator).inject(Fault(kind="off"))
        with pytest.raises(BenchFault, match="off although"):
            emulator.switch_off()
        with pytest.raises(BenchFault, match="closed"):
            emulator.hold(1)
    assert sent.count("OUTP ON") == 1


def test_ctrl_c_that_the_program_catches_between_calls_still_switches_off():
    with served() as server:
        bench = write_bench(server.resource, loop={"rate_hz": 10, "stall_s": 60})
        with open_bench(bench) as emulator:
            emulator.switch_on()
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            wait_until(lambda: not is_on(server))
        assert read_manifest(emulator.run_dir)["status"] == "complete"


def test_a_program_that_makes_no_call_for_too_long_loses_its_output():
    with served() as server:
        loop = {"rate_hz": 10, "stall_s": 60, "max_idle_s": 0.3}
        with open_bench(write_bench(server.resource, loop=loop)) as emulator:
            emulator.hold(0.6)  # time inside a call does not count
            wait_until(lambda: not is_on(server))
            with pytest.raises(BenchFault, match=r"no call for 0\.3 s \(loop\.max_idle_s\)"):
                emulator.hold(1)


def test_every_call_counts_as_a_sign_of_life(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr("pvemu.bench.background.read_clock_s", lambda: now_s[0])
    with served() as server:
        loop = {"rate_hz": 50, "stall_s": 60, "max_idle_s": 10}
        with open_bench(write_bench(server.resource, loop=loop)) as emulator:
            emulator.switch_on()
            channel = emulator._controller.channels[0]
            for light in (900, 800, 700):
                now_s[0] += 8
                emulator.set_conditions(irradiance_w_m2=light)
                wait_until(lambda light=light: channel.latest.irradiance_w_m2 == light)


def test_a_trip_ends_the_run_and_the_output_stays_off(sent):
    with open_bench(write_bench()) as emulator:
        emulator.hold(0.1)
        device_of(emulator).stage.trip_current_a = 1
        with pytest.raises(BenchFault, match="output is off"):
            emulator.hold(5)
        with pytest.raises(BenchFault, match="closed"):
            emulator.hold(5)
    assert sent.count("OUTP ON") == 1
    assert not read_manifest(emulator.run_dir)["results"]["valid"]


def test_a_fault_between_calls_is_raised_on_leaving():
    with (
        served() as server,
        pytest.raises(BenchFault, match="Undefined header"),
        open_bench(write_bench(server.resource)) as emulator,
    ):
        emulator.switch_on()
        with server.paused() as device:
            device.firmware.status.report(-113)
        wait_until(lambda: not is_on(server))
    assert read_manifest(emulator.run_dir)["status"] == "fault"


def test_a_lost_link_is_reported_loudly():
    with served() as server:
        emulator = open_bench(
            write_bench(server.resource, supply={"timeout_s": 1}, loop=BRIEF_GUARD)
        )
        emulator.hold(0.1)
    with pytest.raises(OutputUnconfirmed, match="MAY STILL BE ON") as caught:
        emulator.hold(5)
    assert caught.value.exit_status == 3
    assert not read_manifest(emulator.run_dir)["output_confirmed_off"]
    assert len(read_samples(emulator.run_dir)["time_s"]) > 0


def test_a_program_that_forgets_to_close_switches_off():
    with served() as server:
        script = f"import pvemu; pvemu.open_bench({write_bench(server.resource)!r}).hold(0.1)"
        with process("-c", script) as child:
            wait_until(lambda: is_on(server))
            assert child.communicate(timeout=60) == ("", "")
        assert not is_on(server)


def test_a_killed_run_can_be_reported():
    with served() as server:
        bench = write_bench(server.resource, profile=LONG)
        with process("-m", "pvemu", "run", bench, "--out", "out"):
            wait_until(lambda: is_on(server) and Path("out/samples.csv").stat().st_size > 3000)
    with Path("out/samples.csv").open("a") as file:
        file.write("9.1,0.01,10")
    result = pvemu_json("report", "out")
    assert result["mppt_efficiency"] == pytest.approx(1, abs=0.01)
    assert not result["valid"]


@pytest.mark.parametrize("behaviour", ["refuses", "is silent", "hangs up", "is no supply"])
def test_an_unreachable_supply_exits_3(behaviour):
    def answer():
        link, _ = listener.accept()
        with link:
            while behaviour == "is no supply" and (line := link.recv(999)):
                link.sendall(b"hello\n" * line.count(b"?"))

    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        if behaviour != "refuses":
            listener.listen()
        if behaviour in ("hangs up", "is no supply"):
            threading.Thread(target=answer, daemon=True).start()
        resource = f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        outcome = pvemu("run", write_bench(resource, supply={"timeout_s": 0.2}))
    assert outcome.exit_code == 3
    assert resource in outcome.stderr


@pytest.mark.parametrize("faulty", [0, 1])
def test_a_fault_on_one_supply_turns_all_off(faulty):
    with (
        served() as first,
        served() as second,
        open_bench(write_two_input_bench(first, second, loop={"rate_hz": 20})) as emulator,
    ):
        emulator.switch_on()
        assert (is_on(first), is_on(second)) == (True, True)
        with (first, second)[faulty].paused() as device:
            device.stage.switch(False)
        with pytest.raises(BenchFault, match="off although"):
            emulator.hold(30)
        assert (is_on(first), is_on(second)) == (False, False)
    assert read_manifest(emulator.run_dir / "a")["output_confirmed_off"]


@pytest.mark.parametrize("lost", [0, 1])
def test_an_output_that_cannot_be_confirmed_off_does_not_keep_the_other_on(lost):
    with served() as first, served() as second:
        servers, tables = (first, second), {"supply": {"timeout_s": 0.5}}
        bench = write_two_input_bench(first, second, loop={"rate_hz": 2, "stall_s": 60}, **tables)
        emulator = open_bench(bench)
        emulator.hold(0.5)
        with servers[lost].paused() as device:
            overhear(device, lambda line: line == "OUTP OFF" and device.inject(HANG))
        with pytest.raises(OutputUnconfirmed):
            emulator.close()
        assert (is_on(servers[lost]), is_on(servers[1 - lost])) == (True, False)
    confirmed = [read_manifest(emulator.run_dir / name)["output_confirmed_off"] for name in "ab"]
    assert confirmed == [lost != 0, lost != 1]


def test_a_signal_waits_until_the_output_is_off(monkeypatch):
    write, raised = SimulatedLink.write, []

    def interrupted(link, data):
        if data == b"OUTP OFF\n" and not raised:
            raised.append(True)
            signal.raise_signal(signal.SIGINT)
        write(link, data)

    emulator = open_bench(write_bench())
    emulator.hold(0.1)
    device = device_of(emulator)
    monkeypatch.setattr(SimulatedLink, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        emulator.close()
    assert not device.stage.on
    assert read_manifest(emulator.run_dir)["output_confirmed_off"]
