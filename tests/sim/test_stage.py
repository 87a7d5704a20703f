import math

import numpy as np
import pytest

from experiments.benches import make_device
from pvemu_sim.devices.converter import Converter
from pvemu_sim.devices.loads import ConstantCurrent, ConstantPower, ConstantVoltage, Open, Resistor
from pvemu_sim.spec import SupplySpec
from pvemu_sim.supplies.stage import PowerStage


def running(load, voltage_v, current_a, **spec):
    stage = PowerStage(SupplySpec(setpoint_error=0, **spec), load.build())
    stage.program(voltage_v, current_a)
    stage.switch(True)
    return stage


@pytest.mark.parametrize(
    ("load", "voltage_v", "current_a", "mode"),
    [
        (Open(), 20, 0, "cv"),
        (Resistor(resistance_ohm=10), 20, 2, "cv"),
        (Resistor(resistance_ohm=2), 10, 5, "cc"),
        (ConstantVoltage(voltage_v=12), 12, 5, "cc"),
        (ConstantVoltage(voltage_v=25), 20, 0, "cv"),
        (ConstantCurrent(current_a=3), 20, 3, "cv"),
        (ConstantCurrent(current_a=6), 0.005, 5, "cc"),
        (ConstantPower(power_w=80), 20, 4, "cv"),
    ],
)
def test_crossover(load, voltage_v, current_a, mode):
    stage = running(load, 20, 5)
    stage.advance_to(1)
    assert (stage.voltage_v, stage.current_a) == pytest.approx((voltage_v, current_a), abs=1e-4)
    assert stage.mode == mode


def test_response_lag():
    stage = running(Resistor(resistance_ohm=10), 20, 10, response_time_s=0.05)
    stage.advance_to(0.05)
    assert stage.voltage_v == pytest.approx(20 * (1 - 1 / math.e), rel=1e-6)


def test_the_capacitor_charges_at_the_current_limit_and_only_the_load_drains_it():
    stage = running(Open(), 20, 1, response_time_s=0, output_capacitance_f=0.01)
    stage.advance_to(0.1)
    assert stage.voltage_v == pytest.approx(10, rel=1e-3)
    stage.advance_to(1)
    stage.program(1, 1)
    stage.advance_to(1.1)
    assert (stage.voltage_v, stage.mode) == (pytest.approx(20, abs=0.05), "unregulated")
    stage.connect(Resistor(resistance_ohm=10).build())
    stage.advance_to(1.2)
    assert stage.voltage_v == pytest.approx(20 / math.e, rel=0.01)


def test_readings_are_noisy_and_quantised():
    device = make_device(Open(), voltage_step_v=0.002, setpoint_error=0)
    port = device.open_port()
    port.write(b"APPL 10,1;OUTP ON\n")
    device.advance_to(1)
    port.write(b"MEAS:VOLT?\n" * 2000)
    device.advance_to(10)
    readings_v = np.array(port.read().split(), float)
    assert readings_v.mean() == pytest.approx(10, abs=0.0005)
    assert readings_v.std() == pytest.approx(0.005, rel=0.08)
    np.testing.assert_allclose(readings_v / 0.002, np.round(readings_v / 0.002), atol=1e-6)


def test_the_converter_climbs_to_the_corner_of_a_plain_supply():
    stage = running(Converter(start_fraction=0.5), 30, 4)
    stage.advance_to(10)
    before_j = stage.energy_j
    stage.advance_to(20)
    assert 0.5 * 120 < (stage.energy_j - before_j) / 10 < 120
    assert stage.voltage_v == pytest.approx(30, abs=1)


def reader(load=None, **spec):
    """A supply with exact readings at 10 V and 5 A, and a way to speak to it at a given time."""
    exact = dict.fromkeys(
        ["voltage_noise_v", "current_noise_a", "setpoint_error", "response_time_s"], 0
    )
    instant = dict.fromkeys(["command_time_s", "measure_time_s", "output_capacitance_f"], 0)
    device = make_device(load or Resistor(resistance_ohm=10), **exact | instant | spec)
    port = device.open_port()

    def at(time_s, line="MEAS:VOLT?;CURR?"):
        device.advance_to(time_s)
        port.write(line.encode() + b"\n")
        device.advance_to(time_s + 1e-7)
        return [float(each) for each in port.read().replace(b";", b" ").split()]

    at(0, "APPL 10,5;OUTP ON")
    return at


@pytest.mark.parametrize(
    ("spec", "volts", "readings"),
    [
        ({"dead_time_s": 0.05}, 20, {1.04: [10, 1], 1.06: [20, 2]}),
        ({"reading_refresh_s": 0.3}, 20, {1.19: [10, 1], 1.21: [20, 2]}),
        ({"reading_window_s": 0.2}, 20, {1.05: [12.5, 1.25], 1.3: [20, 2]}),
        ({"reading_skew_s": 0.1}, 20, {1.05: [20, 1], 1.11: [20, 2]}),
        ({"rise_time_s": 0.1, "fall_time_s": 0.01}, 20, {1.1: [20 - 10 / math.e, 2 - 1 / math.e]}),
        ({"rise_time_s": 0.01, "fall_time_s": 0.1}, 5, {1.1: [5 + 5 / math.e, 0.5 + 0.5 / math.e]}),
        ({"voltage_gain_error": 0.01, "current_offset_a": -0.1}, 20, {2: [20.2, 1.9]}),
        ({"voltage_offset_v": 0.3, "current_gain_error": 0.05}, 20, {2: [20.3, 2.1]}),
        ({"lead_resistance_ohm": 2.5}, 20, {2: [20, 1.6]}),
        ({"snap_v": 0.2}, 50.15, {2: [50.15, 5]}),
        ({"snap_v": 0.2}, 50.25, {2: [50, 5]}),
    ],
)
def test_each_flaw_of_a_real_supply(spec, volts, readings):
    at = reader(**spec)
    at(1, f"VOLT {volts}")
    for time_s, wanted in readings.items():
        assert at(time_s) == pytest.approx(wanted, abs=0.02)


def test_a_held_reading_keeps_its_noise():
    at = reader(reading_refresh_s=0.1, voltage_noise_v=0.05)
    assert at(1.01) == at(1.09) != at(1.11)


def test_a_sink_pulls_the_voltage_down_in_a_straight_line():
    at = reader(Open(), sink_current_a=0.01, output_capacitance_f=1e-3, bleed_resistance_ohm=1e9)
    at(1, "VOLT 2")
    assert [at(1.5)[0], at(3)[0]] == pytest.approx([5, 2], abs=0.01)
