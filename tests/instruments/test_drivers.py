from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pvemu
from experiments import CONFIGS, KC200GT
from experiments.benches import (
    device_of,
    make_device,
    pvemu_json,
    read_manifest,
    served,
    write_bench,
)
from experiments.benches import pvemu as command
from experiments.rig import Rig, load_at
from experiments.supplies import BUILT_IN, DRIVERS, SERIAL, SMALL_MODULE, tables_for
from pvemu.bench.virtual.simulated import SimulatedLink
from pvemu.instruments import dialect
from pvemu.instruments.links import visa
from pvemu_sim.servers import PtyServer

RESISTOR = {"kind": "resistor", "resistance_ohm": 12}


@pytest.fixture(autouse=True)
def _no_reports(monkeypatch):
    monkeypatch.setattr("pvemu.reports.run_report.write_report", lambda directory: None)


@pytest.mark.parametrize(
    ("driver", "link"),
    [(d, link) for d in DRIVERS for link in ("tcp", "pty") if link == "pty" or d not in SERIAL],
)
def test_auto_picks_the_driver_and_a_rate_that_holds(driver, link):
    tables = tables_for(driver)
    tables["supply"]["driver"] = driver if driver in BUILT_IN else "auto"
    profile = {"segments": [{"hold_s": 3}, {"irradiance_w_m2": 600, "ramp_s": 8, "hold_s": 2}]}
    virtual = {"supply": {"model": driver}, "link": link}
    result = pvemu_json(
        "run", write_bench(load=RESISTOR, profile=profile, virtual=virtual, **tables)
    )
    manifest = read_manifest(result["run_dir"])
    assert manifest["instrument"]["driver"] == driver
    assert (result["overruns"], manifest["link_recoveries"]) == (0, 0)
    # The Chroma's own formula gives this resistor 0.9 points less than the module would, and
    # the CPX's meter is off by 2 % of so small a current.
    is_right = driver not in ("chroma-62000h-s", "aim-tti-cpx")
    assert result["valid"] == is_right, result["invalid_reasons"]


@pytest.mark.parametrize("driver", ["korad", "tdk-genesys-serial"])
def test_auto_on_a_real_serial_port(driver):
    with PtyServer(make_device(model=driver)) as server:
        assert (
            pvemu_json("check", write_bench(server.path, **tables_for("auto")))["driver"] == driver
        )


@pytest.mark.parametrize(
    "supply",
    [
        {"model": "coarse"},
        {"current_reading_step_a": 0.1},
        {"command_time_s": 0.08, "measure_time_s": 0.08},
    ],
)
@pytest.mark.parametrize("kind", ["resistor", "voltage", "current", "power"])
def test_slow_and_coarse_supplies_hold_the_curve_within_their_readback(kc200gt, supply, kind):
    curve = kc200gt.curve()
    for share in np.linspace(0.03, 0.98, 20):
        rig = Rig(
            curve,
            load_at(kind, share, curve),
            rate_hz=2 if "command_time_s" in supply else 50,
            **supply,
        )
        rig.run(20)
        allowed = 0.003 if "command_time_s" in supply else 0.1 / curve.isc_a
        assert rig.rms_error() <= allowed, share


def test_the_master_switch_never_energises_another_channel():
    with pvemu.open_bench(write_bench(load=RESISTOR, **tables_for("rs-ngp"))) as emulator:
        firmware = device_of(emulator).firmware
        firmware.armed.add(firmware.channels[0])
        with pytest.raises(pvemu.BenchFault, match="would also energise channel 1"):
            emulator.hold(1)
    assert not firmware.master


def test_a_running_neighbour_is_left_running_even_if_the_selection_is_changed():
    with pvemu.open_bench(write_bench(load=RESISTOR, **tables_for("rs-ngp"))) as emulator:
        firmware = device_of(emulator).firmware
        neighbour = firmware.channels[0]
        neighbour.set_both("5", "1")
        firmware._switch_both(neighbour, "ON")
        for _ in range(5):
            assert emulator.hold(0.3).mean_power_w > 25
            device_of(emulator).firmware.select("1")
    assert (neighbour.stage.on, neighbour.voltage.value, neighbour.current.value) == (True, 5, 1)


@pytest.mark.parametrize("driver", ["ea-ps", "keysight-pv8900"])
def test_the_instruments_watchdog_acts_when_the_controller_falls_silent(driver):
    with pvemu.open_bench(write_bench(load=RESISTOR, **tables_for(driver))) as emulator:
        emulator.hold(10)
        emulator.switch_off()
        emulator._controller.connection.clock.time_s += (
            60  # with the output off, idling is no fault
        )
        emulator.hold(1)
        assert device_of(emulator).stage.on
        emulator._controller.connection.clock.time_s += 5
        assert not device_of(emulator).stage.on
        with pytest.raises(pvemu.BenchFault):
            emulator.hold(1)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (
            {**tables_for("korad"), "virtual": {"supply": {"identity": "KORAD KA3305P V2"}}},
            "no rating",
        ),
        ({**tables_for("ea-ps"), "virtual": {"supply": {"model": "rs-ngp"}}}, 'driver = "rs-ngp"'),
        (tables_for("siglent-spd3303x", channel=3), "no programmable channel 3"),
        (tables_for("generic", channel=2), "only one channel"),
        (
            {**tables_for("keysight-n5700"), "limits": {"voltage_v": 22.5, "current_a": 2}},
            "5% above",
        ),
        ({**tables_for("keysight-e36200"), "module": KC200GT, "limits": None}, "power rating"),
        (tables_for("rigol"), "did you mean"),
    ],
)
def test_a_bench_that_does_not_suit_its_supply(tables, cause):
    outcome = command("run", write_bench(**tables))
    assert outcome.exit_code == 2
    assert cause in outcome.stderr


def test_tied_channels_are_refused(monkeypatch):
    monkeypatch.setattr("pvemu_sim.supplies.personalities.bench.SiglentSpd3303x.tracking", 3)
    outcome = command("run", write_bench(**tables_for("siglent-spd3303x")))
    assert outcome.exit_code == 3
    assert "series or parallel" in outcome.stderr


def test_a_user_adds_a_supply_with_one_file():
    text = (
        (dialect._FOLDER / "generic.toml")
        .read_text()
        .replace('identity = ""', 'identity = "^ACME"')
    )
    Path("acme.toml").write_text(text.replace('"VOLT {value}"', '"SOURCE:VOLTAGE:LEVEL {value} V"'))
    bench = write_bench(
        supply={"driver": "acme.toml"}, virtual={"supply": {"identity": "ACME,1,2,3"}}
    )
    assert pvemu_json("run", bench, "--transcript", "wire.txt")["valid"]
    wire = Path("wire.txt").read_text()
    assert "> SOURCE:VOLTAGE:LEVEL 0.00000 V\\n" in wire
    assert "< ACME,1,2,3\\n" in wire

    for old, new, cause in (
        ("CURR {value}", "CURR {amps}", "commands.set_current: unknown placeholder {amps}"),
        ("CURR {value}", "CURR 1", "must contain {value}"),
        ("OUTP OFF", "OUTP OFF\\nOUTP ON", "one line"),
        ('get_voltage = "VOLT?"', "", "commands.get_voltage: this key is required"),
        ("^ACME", "(", "regular expression"),
    ):
        Path("acme.toml").write_text(text.replace(old, new))
        outcome = command("run", bench)
        assert outcome.exit_code == 2
        assert cause in outcome.stderr


@pytest.mark.parametrize("driver", DRIVERS)
def test_check_does_not_energise(driver, monkeypatch):
    devices, write = set(), SimulatedLink.write
    monkeypatch.setattr(SimulatedLink, "write", lambda *a: devices.add(a[0].device) or write(*a))
    found = pvemu_json("check", write_bench(load=RESISTOR, **tables_for(driver)))
    assert devices.pop().stage.energy_j == 0
    assert found["rated_voltage_v"] >= 25
    assert found["round_trip_s"] < found["tick_s"] < 1 / found["loop_rate_hz"]


@pytest.mark.parametrize("driver", ["generic", "rigol-dp800", "korad", "ea-ps"])
def test_the_tracker_speed_that_check_states_is_supported(driver):
    tables = (
        tables_for(driver) | {"module": KC200GT, "limits": None}
        if driver == "ea-ps"
        else tables_for(driver)
    )
    found = pvemu_json("check", write_bench(load=RESISTOR, **tables), "--energise")
    assert found["curve_error_rms"] < 0.005
    rate_hz = found["max_tracker_rate_hz"]
    with pvemu.open_bench(
        write_bench(load={"kind": "converter", "tracker_rate_hz": rate_hz}, **tables)
    ) as emulator:
        emulator.hold(15 / rate_hz)
        result = emulator.hold(40 / rate_hz)
    assert result.valid
    assert result.mppt_efficiency > 0.99


def test_check_reports_a_scenario_that_does_not_fit():
    outcome = command(
        "check", write_bench(**tables_for("korad") | {"module": KC200GT, "limits": None})
    )
    assert outcome.exit_code == 2
    assert "KORAD" in outcome.stdout
    assert "current rating" in outcome.stderr


def test_a_chosen_visa_library_is_used_also_for_serial_ports():
    with PtyServer(make_device(model="korad")) as server:
        bench = write_bench(server.resource, **tables_for("korad", visa_library="@py"))
        assert pvemu_json("check", bench)["voltage_resolution_v"] == 0.01
    with served() as server:
        outcome = command(
            "check", write_bench(server.resource, supply={"visa_library": "@nothing"})
        )
    assert outcome.exit_code == 2
    assert "visa_library @nothing cannot be loaded" in outcome.stderr


def test_resources_asks_visa_only_on_request(monkeypatch):
    manager = SimpleNamespace(list_resources=lambda query: ("GPIB0::5::INSTR",))
    monkeypatch.setattr(visa, "resource_manager", lambda library: manager)
    monkeypatch.setattr(
        "serial.tools.list_ports.comports",
        lambda: [SimpleNamespace(device="COM7", description="x")],
    )
    assert pvemu_json("resources")["resources"] == ["COM7"]
    assert pvemu_json("resources", "--visa")["resources"] == ["COM7", "GPIB0::5::INSTR"]


@pytest.mark.parametrize("name", ["rigol-dp832", "korad"])
def test_examples(name):
    text = (CONFIGS / f"{name}.toml").read_text() + 'time = "simulated"\n'
    Path("small-module.toml").write_text((CONFIGS / "small-module.toml").read_text())
    Path("bench.toml").write_text(text)
    result = pvemu_json("run", "bench.toml", "--resource", "virtual")
    assert result["valid"]
    assert result["available_energy_wh"] * 360 < SMALL_MODULE["vmp_v"] * SMALL_MODULE["imp_a"]
