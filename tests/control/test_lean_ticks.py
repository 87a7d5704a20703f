"""Slow supplies serve real trackers, and the commands that are saved cost no safety."""

from contextlib import suppress

import numpy as np
import pytest

import pvemu
from experiments.benches import device_of, overhear, pvemu_json, read_samples, write_bench
from experiments.benches import pvemu as command
from experiments.serving import is_served, outcome_of, setup_for, steady
from experiments.supplies import tables_for
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.supplies.faults import Fault
from support.ideal import opened

SERVED_HZ = {
    **{"korad": 1, "rs-hmp": 2, "tdk-genesys": 2, "keysight-n5700": 2},
    **{"rigol-dp800": 0.5, "rigol-dp900": 5, "generic": 40},
}
CHARGER = {"kind": "converter", "tracker_rate_hz": 1}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("family", "rate_hz"), SERVED_HZ.items())
def test_each_family_serves_its_tracker(family, rate_hz, seed):
    outcome = outcome_of(setup_for(family, rate_hz, steady(rate_hz), seed=seed))
    assert is_served(outcome), (outcome.error_points, outcome.result.invalid_reasons)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("family", "rate_hz"), [("siglent-spd3303x", 3), ("ea-ps", 5)])
def test_steps_of_10_ma_are_marginal_for_a_small_module_but_give_a_verdict(family, rate_hz, seed):
    outcome = outcome_of(setup_for(family, rate_hz, steady(rate_hz), seed=seed))
    assert outcome.error_points <= 0.3 and outcome.verdict(0.99) == "pass"


@pytest.mark.parametrize("driver", ["korad", "rs-hmp", "keysight-n5700"])
def test_inferred_currents_are_marked_and_true(driver):
    with opened(write_bench(load=CHARGER, **tables_for(driver))) as emulator:
        emulator.hold(10)
        device, misses = device_of(emulator), []
        sent = overhear(device)
        emulator._controller.channels[0].listeners.append(
            lambda s: s.current_inferred and misses.append(s.current_a - device.stage.current_a)
        )
        result = emulator.hold(20)
    marks = read_samples(result.run_dir)["current_inferred"][-result.samples :]
    readings = sum("IOUT" in line or "MEAS:CURR" in line for line in sent)
    assert len(misses) == marks.sum() > 0.4 * result.samples
    assert result.samples - marks.sum() <= readings <= result.samples - marks.sum() + 5
    assert np.percentile(np.abs(misses), 95) < 0.005


@pytest.mark.parametrize("driver", ["korad", "rs-hmp", "tdk-genesys", "siglent-spd3303x"])
@pytest.mark.parametrize("delay_s", [0.0, 0.07, 0.13, 0.21, 0.29, 0.37])
def test_an_overload_is_seen_in_time_although_the_voltage_hides_it(driver, delay_s):
    """The load holds the voltage, so only a reading of the current can show it."""
    load = {"kind": "constant-voltage", "voltage_v": 12}
    with opened(write_bench(load=load, **tables_for(driver))) as emulator:
        emulator.hold(5 + delay_s)
        device, controller, started_s = device_of(emulator), emulator._controller, []

        def fail_once(sample):
            if not started_s and sample.current_inferred:
                started_s.append(controller.clock.now_s())
                device.inject(Fault(kind="unlimited"))

        controller.channels[0].listeners.append(fail_once)
        ticks_s = []
        controller.channels[0].listeners.append(lambda sample: ticks_s.append(sample.interval_s))
        seen_s = []
        overhear(
            device,
            lambda line: (
                line in ("OUT0", "OUTP:SEL 0", "OUTP:STAT OFF", "OUTP CH2,OFF")
                and seen_s.append(device.time_s)
            ),
        )
        with pytest.raises(pvemu.BenchFault, match="past the limit of 2 A"):
            emulator.hold(5)
    assert seen_s[0] - started_s[0] < 0.6 + 2 * max(ticks_s) < 1.5


def test_no_setpoint_goes_to_a_channel_that_someone_selects_in_mid_run():
    with opened(write_bench(load=CHARGER, **tables_for("rs-hmp"))) as emulator:
        emulator.hold(5)
        firmware = device_of(emulator).firmware
        for other in firmware.channels[:2]:
            other.set_both("5", "1")
        emulator._controller.channels[0].listeners.append(lambda _: firmware.select("1"))
        with suppress(pvemu.BenchFault):
            assert not emulator.hold(10).valid
    assert (firmware.channels[0].voltage.value, firmware.channels[0].current.value) == (5, 1)
    assert not any(channel.stage.on for channel in firmware.channels)


@pytest.mark.parametrize("driver", ["korad", "rigol-dp800", "ea-ps"])
def test_the_lagging_setpoint_never_offers_more_than_before(driver):
    segments = [{"irradiance_w_m2": g, "ramp_s": 6, "hold_s": 2} for g in (200, 1000, 400)]
    bench = write_bench(load=CHARGER, profile={"segments": segments}, **tables_for(driver))
    rows = read_samples(pvemu_json("run", bench)["run_dir"])
    offered_w = rows["voltage_setpoint_v"] * rows["current_setpoint_a"]
    assert np.all(offered_w <= 1.1 * rows["available_power_w"] * (1 + 1e-6))
    assert rows["current_setpoint_a"].max() <= 1.85 and rows["voltage_setpoint_v"].max() <= 22


@pytest.mark.parametrize("driver", ["korad", "rs-hmp", "tdk-genesys", "rigol-dp800", "ea-ps"])
def test_a_change_of_load_is_still_followed_in_a_few_ticks(driver):
    with opened(write_bench(load=CHARGER, **tables_for(driver))) as emulator:
        emulator.hold(5)
        for ohm in (30, 4, 10, 200, 1):
            device_of(emulator).stage.connect(Resistor(resistance_ohm=ohm).build())
            emulator.hold(2.5)
            assert emulator.hold(1).curve_error_max < 0.01, ohm


@pytest.mark.parametrize(
    ("rate_hz", "profile", "route"),
    [
        (1, {}, "control loop"),
        (20, {}, "covered module"),
        (20, {"cell_temp_c": 50}, "simulator"),
        (500, {}, "simulator"),
    ],
)
def test_check_names_the_route_for_the_device(rate_hz, profile, route):
    bench = write_bench(device={"tracker_rate_hz": rate_hz}, profile=profile, **tables_for("korad"))
    assert f"use the {route} for a tracker at {rate_hz} Hz" in command("check", bench).stdout
    assert next(r for r in pvemu_json("check", bench)["routes"] if r["serves"])["route"] == route


def test_check_asks_for_a_rate_that_is_not_stated():
    bench = write_bench(device={"tracker_rate_hz": "unknown"})
    assert "state device.tracker_rate_hz" in command("check", bench).stdout
