import numpy as np
import pytest

import pvemu
from experiments import KC200GT
from experiments.benches import device_of, pvemu_json, read_manifest, read_samples, write_bench
from experiments.oracles import curve_errors, pvlib_points
from experiments.supplies import NATIVE
from pvemu.instruments.supplies.simulator_shapes import legal_table
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.settings import ProfileSettings

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning")


def bench(driver, **tables):
    return write_bench(supply={"driver": driver}, loop=None, **tables)


@pytest.mark.parametrize("driver", NATIVE)
def test_a_fast_tracker_is_served_through_changing_light_and_darkness(driver):
    segments = [
        {"hold_s": 1},
        {"irradiance_w_m2": 1000, "ramp_s": 3, "hold_s": 2},
        {"irradiance_w_m2": 300, "hold_s": 2},
    ]
    load = {
        "kind": "converter",
        "tracker_rate_hz": 200,
        "input_capacitance_f": 47e-6,
        "bandwidth_hz": 2000,
    }
    dawn, result = (
        pvemu_json(
            "run",
            bench(driver, load=load, profile={"irradiance_w_m2": light, "segments": segments}),
        )
        for light in (0, 500)
    )
    if driver == "chroma-62000h-s":  # its own formula moves the peak
        assert "from the true value" in result["invalid_reasons"][0]
    else:
        assert result["mppt_efficiency_total_uncertainty"] <= 0.003, result["invalid_reasons"]
    assert read_samples(dawn["run_dir"])["power_w"][-20:].mean() == pytest.approx(57, abs=2)


def test_a_moving_shadow_is_sent_in_no_more_points_than_a_fixed_curve():
    shade = [{"transmittance": 0.4, "speed_modules_s": 1}]
    with pvemu.open_bench(bench("keysight-e4360")) as emulator:
        uploader = emulator._controller.channels[0].output.simulator._uploader
        uploader._native = uploader._native.model_copy(update={"points": 300})
        timeline = emulator._bench.inputs[0].timeline(ProfileSettings(duration_s=1, shade=shade))
        frame = Playhead(timeline, 0.01, ahead=False).frame_at(0.503)
        assert len(uploader.shape(frame.table, frame.vmp_v)[0]) <= 256 < len(frame.table)


@pytest.mark.parametrize("driver", NATIVE)
def test_the_instrument_holds_our_curve_to_the_stated_error(kc200gt, driver):
    with pvemu.open_bench(bench(driver)) as emulator:
        emulator.hold(0.1)
        held = np.transpose(device_of(emulator).stage.curve)
    worst = curve_errors(*pvlib_points(kc200gt.curve()), *held).max()
    notes = read_manifest(emulator.run_dir)["instrument"]["notes"]
    if driver == "chroma-62000h-s":
        assert float(notes[0].split("up to ")[1].split("%")[0]) == pytest.approx(
            100 * worst, abs=0.03
        )
    else:
        assert (worst < 1e-4, notes) == (True, [])


def test_a_curve_too_steep_for_the_instrument_is_eased_and_that_is_said():
    steep = {**KC200GT, "cells_in_series": 18, "voc_v": 11, "vmp_v": 9.2, "voc_coeff": "-0.3 %/K"}
    result = pvemu_json("run", bench("keysight-e4360", module=steep, load={"kind": "open"}))
    assert "only approximate" in read_manifest(result["run_dir"])["instrument"]["notes"][0]


def test_a_refused_table_is_a_fault_and_not_the_old_curve():
    with pvemu.open_bench(bench("keysight-e4360")) as emulator:
        emulator.hold(0.1)
        device = device_of(emulator)
        device.firmware._LEAST_OHM = 50
        emulator.set_conditions(irradiance_w_m2=900)
        with pytest.raises(pvemu.BenchFault, match="refused a curve"):
            emulator.hold(1)
    assert not device.stage.on


@pytest.mark.parametrize("seed", range(40))
def test_tables_obey_the_rules_as_they_are_written(seed):
    rng = np.random.default_rng(seed)
    voc_v, isc_a, knee = 10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-2, 1.4), rng.uniform(10, 80)
    table = pvemu.DiodeCurve(isc_a, isc_a * np.exp(-knee), 0, np.inf, voc_v / knee).table()
    ohm, strict = ((0.25, False), (0, True))[seed % 2]
    points = legal_table((table.voltage_v, table.current_a), (3, 4), ohm, strict)
    voltage_v, current_a = (
        np.array([float(f"{x:.{n}f}") for x in xs]) for xs, n in zip(points, (3, 4), strict=True)
    )
    assert (voltage_v[0], current_a[-1], len(voltage_v) >= 3) == (0, 0, True)
    assert (np.diff(voltage_v) > 0).all()
    assert (np.diff(current_a) < 0 if strict else np.diff(current_a) <= 0).all()
    assert (np.diff(voltage_v) >= -ohm * np.diff(current_a)).all()
    assert (current_a <= table.current(voltage_v) + 1e-9).all()
