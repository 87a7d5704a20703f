"""A diode in the lead to the device, whose drop is not the device's power."""

import pytest

from experiments.benches import device_of, pvemu, write_bench
from experiments.serving import calibrated
from experiments.supplies import tables_for
from support.ideal import opened

DROP_V = 0.8


def bench(load, driver="generic", **tables):
    keys = tables_for(driver, diode_drop_v=DROP_V) | {"limits": {"voltage_v": 27, "current_a": 2}}
    return write_bench(load=load, **keys | tables)


@pytest.mark.parametrize("is_covered", [False, True])
@pytest.mark.parametrize("ohm", [6, 10.5, 16])
def test_the_figures_are_those_at_the_device(is_covered, ohm):
    tables = calibrated(".", "generic")[0] if is_covered else {}
    with opened(bench({"kind": "resistor", "resistance_ohm": ohm}, **tables)) as emulator:
        emulator.hold(1)
        result, truth = emulator.hold(2), device_of(emulator).stage.state
        assert truth.voltage_v - truth.load_v == pytest.approx(DROP_V)
        assert result.mean_voltage_v == pytest.approx(truth.load_v, abs=0.02)
        assert result.mean_power_w == pytest.approx(truth.load_v * truth.load_a, rel=0.005)
        assert emulator.curve.current(truth.load_v) == pytest.approx(truth.load_a, abs=0.01)


def test_a_tracker_behind_it_scores_as_without_it():
    with opened(bench({"kind": "converter", "tracker_rate_hz": 5})) as emulator:
        emulator.hold(5)
        result = emulator.hold(10)
    assert result.valid and result.mppt_efficiency == pytest.approx(0.9993, abs=0.001)


def test_the_limits_hold_at_the_supply():
    outcome = pvemu("run", bench(None, limits={"voltage_v": 22.5, "current_a": 2}))
    assert outcome.exit_code == 2 and "22.8 V, is above limits.voltage_v" in outcome.stderr
    limits = {"voltage_v": 27, "current_a": 2, "power_w": 32}
    with opened(bench({"kind": "open"}, limits=limits)) as emulator:
        emulator.hold(1)
        stage = device_of(emulator).stage.state
        assert stage.goal_v * stage.goal_a < 32.02


def test_a_simulator_does_not_take_the_key():
    outcome = pvemu("run", bench(None, "keysight-pv8900"))
    assert outcome.exit_code == 2 and "diode_drop_v" in outcome.stderr
