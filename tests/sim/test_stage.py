import math

import numpy as np
import pytest

from pvemu_sim.devices.converter import Converter
from pvemu_sim.devices.loads import ConstantCurrent, ConstantPower, ConstantVoltage, Open, Resistor
from pvemu_sim.spec import SupplySpec
from pvemu_sim.supplies.stage import PowerStage
from support.benches import make_device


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
