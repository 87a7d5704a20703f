"""A covered module across the supply: its calibration, its runs, and its dangers."""

import re
from pathlib import Path

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v

import pvemu
from experiments.benches import (
    device_of,
    pvemu_json,
    read_manifest,
    read_samples,
    write_bench,
    write_toml,
)
from experiments.benches import pvemu as command
from experiments.serving import calibrated, is_served, outcome_of, ramps, setup_for, steady
from experiments.supplies import BUILT_IN, DRIVERS, NATIVE, tables_for
from pvemu.bench.reading import merged
from pvemu.bench.virtual.settings import parse_supply
from pvemu.files.dark_curve import read_calibration
from pvemu.model.dark import fit_dark_curve
from support.ideal import opened

KORAD = {"virtual": {"supply": {"output_capacitance_f": 470e-6}}}
QUICK = {"kind": "converter", "tracker_rate_hz": 50}


def bench(driver="korad", load=QUICK, **tables):
    keys = merged(tables_for(driver) | {"dark_module": {"file": "dark.csv"}}, tables)
    return write_bench(load=load, **keys)


@pytest.fixture
def measured():
    return pvemu_json("calibrate", bench())


def test_the_offered_curve_is_the_current_less_pvlibs_dark_current():
    parameters = (0.0, 2e-9, 0.35, 250.0, 1.5)
    voltage_v = np.linspace(3, 36, 30)
    dark_a = -i_from_v(voltage_v, *parameters)
    dark = fit_dark_curve(voltage_v, dark_a)
    for source_a in (1.0, 7.0):
        assert dark.offered(source_a).current(voltage_v) == pytest.approx(
            source_a - dark_a, abs=2e-3
        )


@pytest.mark.parametrize("driver", sorted(set(DRIVERS) - {*NATIVE, *BUILT_IN}))
def test_every_supply_calibrates_within_the_limits_and_two_minutes(driver):
    found = pvemu_json("calibrate", bench(driver), "--transcript", "wire.txt")
    points = np.loadtxt("dark.csv", delimiter=",", skiprows=2)
    offset_a = parse_supply({"model": driver}).current_offset_a or 0  # of the readings in that file
    assert found["duration_s"] < 120 and np.all(points[:, :2].max(axis=0) <= (25, 2.01 + offset_a))
    # The lit curve's Voc of 22 V, and 1.85 A through the fitted module's 0.7 ohms.
    assert found["voc_v"] == pytest.approx(23.29, abs=0.05)


def test_the_slowest_supply_calibrates_in_time():
    virtual = {"supply": {"model": "korad", "identity": "VELLEMANPS3005DV1.3"}}
    assert pvemu_json("calibrate", bench(virtual=virtual))["duration_s"] < 120


@pytest.mark.parametrize("capacitance_f", [330e-6, 1e-3, 4.7e-3])
def test_the_supplys_capacitance_is_estimated(capacitance_f):
    virtual = {"supply": {"model": "korad", "output_capacitance_f": capacitance_f}}
    found = pvemu_json("calibrate", bench(virtual=virtual))
    assert found["capacitance_f"] == pytest.approx(capacitance_f, rel=0.25)
    assert read_calibration(Path("dark.csv"))[1] == pytest.approx(found["capacitance_f"], rel=0.01)


@pytest.mark.parametrize(
    ("module", "load", "cause"),
    [
        ({"state": "missing"}, QUICK, "missing"),
        ({"state": "lit"}, QUICK, "Light reaches"),
        ({"state": "reversed"}, QUICK, "reversed"),
        *[
            ({"keeps_device": True}, load, "onnect")
            for load in (
                QUICK,
                {"kind": "converter", "tracker_rate_hz": 0.5},
                {"kind": "buck"},
                {"kind": "resistor", "resistance_ohm": 12},
                {"kind": "resistor", "resistance_ohm": 50},
                {"kind": "constant-voltage", "voltage_v": 14},
                {"kind": "constant-current", "current_a": 0.5},
                {"kind": "constant-power", "power_w": 10},
            )
        ],
    ],
)
def test_calibration_notices_what_is_wrong_and_keeps_the_old_file(measured, module, load, cause):
    before = Path("dark.csv").read_text()
    outcome = command("calibrate", bench(load=load, virtual={"dark_module": module}))
    assert outcome.exit_code == 3 and cause in outcome.stderr and "output is off" in outcome.stderr
    assert Path("dark.csv").read_text() == before


@pytest.mark.parametrize("keeps_device", [True, False])
def test_calibration_warns_of_a_light_load_that_was_left_connected(keeps_device):
    load = {"kind": "resistor", "resistance_ohm": 300}
    path = bench(load=load, virtual={"dark_module": {"keeps_device": keeps_device}})
    found = re.search(r"as through (\d+) Ω", command("calibrate", path).stderr)
    assert int(found[1]) == pytest.approx(300, rel=0.2) if keeps_device else not found


def test_a_file_of_someone_elses_is_not_replaced():
    Path("dark.csv").write_text("mine")
    assert command("calibrate", bench()).exit_code == 2 and Path("dark.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "profile", [steady(4), steady(4, 400), ramps(20)], ids=["full", "dim", "ramp"]
)
@pytest.mark.parametrize("kind", ["converter", "buck"])
@pytest.mark.parametrize("rate_hz", [10, 50])
def test_a_korad_serves_quick_trackers(rate_hz, kind, profile):
    table, _ = calibrated(".", **KORAD)
    outcome = outcome_of(setup_for("korad", rate_hz, profile, {"kind": kind}, **KORAD | table))
    assert is_served(outcome, 0.2), (outcome.error_points, outcome.result.invalid_reasons)


@pytest.mark.parametrize("warmer_k", [10.0, -10.0, 5.0])
@pytest.mark.parametrize("start_delay_s", [0.0, 3.0])
def test_a_change_of_temperature_is_measured_or_refused(measured, warmer_k, start_delay_s):
    load, virtual = (
        QUICK | {"start_delay_s": start_delay_s},
        {"dark_module": {"warmer_k": warmer_k}},
    )
    with opened(bench(load=load, virtual=virtual, limits={"voltage_v": 27})) as emulator:
        emulator.hold(5)
        result = emulator.hold(30)
    if start_delay_s:
        assert result.valid and result.mppt_efficiency == pytest.approx(0.9993, abs=0.001)
        assert read_samples(result.run_dir)["cell_temp_c"][-1] == pytest.approx(
            25 + warmer_k, abs=1.5
        )
    else:
        assert "temperature has changed" in result.invalid_reasons[0]


def test_warming_in_mid_run_is_refused(measured):
    with opened(bench(load=QUICK | {"start_delay_s": 3.0})) as emulator:
        emulator.hold(5)
        device_of(emulator).stage.state.dark.warmer_k = 10
        assert not emulator.hold(30).valid


def test_a_load_near_open_circuit_is_not_taken_for_a_warm_module(measured):
    with opened(bench(load={"kind": "constant-voltage", "voltage_v": 22.5})) as emulator:
        result = emulator.hold(3)
        assert result.mean_current_a == pytest.approx(
            device_of(emulator).stage.state.load_a, abs=0.02
        )


def test_the_time_at_open_circuit_is_bounded_and_the_module_heats(measured):
    with opened(bench(load={"kind": "open"})) as emulator:
        stage = device_of(emulator).stage
        emulator.hold(590)
        with pytest.raises(pvemu.BenchFault, match="max_open_circuit_s"):
            emulator.hold(20)
    assert not stage.on and 5 < stage.state.dark.warmer_k < 15


@pytest.mark.parametrize("load", [QUICK, {"kind": "open"}])
def test_a_module_that_comes_loose_ends_the_run_within_the_limits(measured, load):
    limits, faults = {"voltage_v": 25, "power_w": 44}, [{"kind": "loose", "at_s": 5}]
    tables = {"limits": limits, "virtual": {"faults": faults}, "profile": {"duration_s": 20}}
    outcome = command("run", bench(load=load, **tables), "--out", "run")
    assert outcome.exit_code == 3 and "come loose" in outcome.stderr
    rows = read_samples("run", scored=False)
    assert rows["time_s"][-1] < 8 and rows["voltage_v"].max() < 25
    assert (rows["voltage_setpoint_v"] * rows["current_setpoint_a"]).max() <= 44 + 1e-6


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"profile": {"duration_s": 1, "cell_temp_c": 40}}, "cannot be given a temperature"),
        ({"profile": {"duration_s": 1, "shade": [{"transmittance": 0.5}]}}, "cannot show shade"),
        ({"module": {"en50530": "c-si", "pmp_w": 20, "vmp_v": 17}}, "EN 50530 curve"),
        ({"limits": {"power_w": 33}}, "Its whole curve needs"),
        ({"array": {"parallel": 2}, "limits": {"current_a": 5}}, "measured only up to"),
        ({"dark_module": {"file": "other.csv"}}, "`pvemu calibrate BENCH` measures it"),
        ({"supply": {"driver": "keysight-pv8900"}}, "is for a simulator"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(measured, tables, cause):
    outcome = command("run", bench(**tables))
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_a_suite_runs_but_no_en_50530_case(measured):
    case = {"name": "a", "settle_s": 2, "profile": {"duration_s": 30}}
    case["expect"] = {"min_mppt_efficiency": 0.995}
    assert command("test", write_toml("s.toml", {"bench": bench(), "cases": [case]})).exit_code == 0
    static = {"name": "b", "kind": "en50530-static"}
    outcome = command("test", write_toml("s.toml", {"bench": bench(), "cases": [static]}))
    assert outcome.exit_code == 2 and "EN 50530 curve" in outcome.stderr


def test_a_day_with_dawn_plays_and_the_report_has_both_curves(measured):
    site = {"latitude_deg": 48, "longitude_deg": 11, "tilt_deg": 0, "utc_offset_h": 1}
    profile = {"clear_day": "2026-04-01", "site": site, "speed": 2000}
    result = pvemu_json("run", bench(profile=profile))
    rows, curves = read_samples(result["run_dir"]), read_manifest(result["run_dir"])["curves"]
    assert rows["current_setpoint_a"] == pytest.approx(1.85e-3 * rows["irradiance_w_m2"], abs=0.004)
    assert [each["label"].split(", ")[1] for each in curves[:2]] == [
        "as offered",
        "by the datasheet",
    ]
    assert curves[0]["vmp_v"] > curves[1]["vmp_v"] + 0.5
    assert any("does not average" in each for each in result["assumptions"])
    assert "a covered module" in Path(result["run_dir"], "report.html").read_text()


def test_a_tracker_that_is_too_quick_for_the_capacitor_is_refused(measured):
    with opened(bench(load={"kind": "buck", "tracker_rate_hz": 1000})) as emulator:
        emulator.hold(2)
        assert "capacitor lets a tracker step at most" in emulator.hold(10).invalid_reasons[0]
