"""Nothing past the limits is sent, and a lasting reading past them ends the run."""

import random

import pytest

import pvemu
from pvemu.safety.limits import Limits
from pvemu.safety.output import Output
from pvemu.scenario.profile import Conditions
from pvemu.scenario.timeline import make_frame
from pvemu_sim.devices.loads import Resistor
from support.benches import (
    LIMITS,
    device_of,
    make_device,
    overhear,
    simulated_supply,
    write_bench,
)
from support.benches import pvemu as command
from support.supplies import NATIVE, tables_for


def test_the_two_setpoints_are_within_the_power_limit_after_every_command():
    chance, products_w = random.Random(1), []
    with pvemu.open_bench(write_bench(limits={**LIMITS, "power_w": 205})) as emulator:
        device = device_of(emulator)
        channel = device.firmware.channels[0]
        channel.stage.program = lambda v, a, program=channel.stage.program: (
            products_w.append(v * a),
            program(v, a),
        )
        for _ in range(40):
            device.stage.connect(Resistor(resistance_ohm=10 ** chance.uniform(-1.5, 2.5)).build())
            emulator.hold(0.05)
    assert 200 < max(products_w) <= 205


@pytest.mark.parametrize(("setpoint_error", "exit_code"), [(0.06, 0), (0.1, 3)])
def test_a_voltage_five_percent_past_the_limit_ends_the_run(setpoint_error, exit_code):
    """This supply has no trip, so nothing else would."""
    tables = tables_for("siglent-spd3303x") | {"limits": {"voltage_v": 22.5, "current_a": 2}}
    virtual = {"supply": {"setpoint_error": setpoint_error}}
    outcome = command("run", write_bench(load={"kind": "open"}, virtual=virtual, **tables))
    assert outcome.exit_code == exit_code
    assert ("past the limit of 22.5 V" in outcome.stderr) == bool(exit_code)


@pytest.mark.parametrize("driver", NATIVE)
@pytest.mark.parametrize("limit", [{"voltage_v": 32}, {"current_a": 8}, {"power_w": 190}])
def test_a_curve_past_the_limits_is_never_uploaded(kc200gt, driver, limit):
    device = make_device(model=driver)
    output = Output(simulated_supply(device, driver), Limits(**LIMITS | limit))
    output.prepare()
    sent = overhear(device)
    with pytest.raises(pvemu.BenchFault, match="past the limits"):
        output.upload(make_frame(pvemu.Array(kc200gt), Conditions(1000, 25)))
    assert sent == []


@pytest.mark.parametrize(
    ("warmer_k", "limits", "cause"),
    [
        (-40, {"voltage_v": 35, "current_a": 10}, "limits.voltage_v"),
        (60, {"voltage_v": 40, "current_a": 8.3}, "limits.current_a"),
    ],
)
def test_the_temperature_of_shaded_cells_counts_against_the_limits(warmer_k, limits, cause):
    """By its datasheet the module gives 37.8 V at -15 °C, and 8.40 A at 85 °C."""
    shade = [{"transmittance": 1, "warmer_k": warmer_k, "start_s": 0.5}]
    outcome = command("run", write_bench(limits=limits, profile={"duration_s": 1, "shade": shade}))
    assert outcome.exit_code == 2
    assert cause in outcome.stderr
