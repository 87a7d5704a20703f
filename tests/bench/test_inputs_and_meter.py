"""Several inputs on one time base, the power meter, and the uncertainty of an efficiency."""

import numpy as np
import pytest

import pvemu
from experiments import CONFIGS
from experiments.benches import pvemu_json, read_samples, write_bench


def test_channels_of_one_supply_play_their_own_curves_on_one_time_base():
    result = pvemu_json("run", CONFIGS / "two-inputs.toml")
    east, west = (read_samples(result["inputs"][name]["run_dir"]) for name in ("east", "west"))
    assert result["valid"]
    assert np.array_equal(east["time_s"], west["time_s"])
    assert (east["irradiance_w_m2"][0], west["irradiance_w_m2"][0]) == (1000, 400)
    assert east["voltage_v"][-1] == pytest.approx(2 * west["voltage_v"][-1], rel=0.1)
    taken, offered = (
        sum(part[key] @ part["interval_s"] for part in (east, west))
        for key in ("power_w", "available_power_w")
    )
    assert result["mppt_efficiency"] == pytest.approx(taken / offered, rel=1e-6)


def test_the_meter_gives_the_converters_own_efficiency():
    load = {"kind": "converter", "efficiency": 0.9, "standby_w": 4}
    with pvemu.open_bench(write_bench(load=load, meter={"resource": "virtual"})) as emulator:
        emulator.hold(3)
        result = emulator.hold(5)
    assert result.conversion_efficiency == pytest.approx(0.9 - 4 / result.mean_power_w, abs=2e-3)
    assert result.overall_efficiency == pytest.approx(
        result.conversion_efficiency * result.mppt_efficiency
    )


def test_uncertainty_follows_from_the_stated_accuracy():
    accuracy = {"voltage_ratio": 0.001, "current_ratio": 0.002, "current_offset_a": 0.0761}
    result = pvemu_json("run", write_bench(supply={"accuracy": accuracy}))
    assert result["mppt_efficiency_uncertainty"] == pytest.approx(0.013, rel=0.01)
    assert result["conversion_efficiency"] is None
