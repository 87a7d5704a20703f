"""The ideal source beside answers that were found in other ways."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

from experiments.benches import read_samples
from pvemu import Array
from pvemu.scenario import timeline
from support import hard_cases
from support.circuits import PANEL, PanelCurve, solve
from support.ideal import opened, run_ideal, write_ideal_bench

CHARGER = {"resistance_ohm": 0.05, "inductance_h": 47e-6}
LOADS = {
    "voltage": ({"kind": "converter"}, lambda voltage_v: voltage_v),
    "buck": ({"kind": "buck", "battery_v": 12.8, **CHARGER}, lambda voltage_v: 12.8 / voltage_v),
    "boost": (
        {"kind": "boost", "battery_v": 48.0, "battery_resistance_ohm": 0.1, **CHARGER},
        lambda voltage_v: 1 - voltage_v / 48,
    ),
    "reversing": (
        {"kind": "buck", "battery_v": 12.8, "reverse_current": True, **CHARGER},
        lambda voltage_v: 12.8 / voltage_v,
    ),
}
curve = cache(PanelCurve)


def hopping(to_command):
    """It ignores its readings, so no close decision can set two solutions apart."""
    voltages_v = itertools.cycle([28.0, 26.5, 29.5, 18.0, 27.0, 35.0, 25.0])
    return lambda voltage_v, current_a: to_command(next(voltages_v))


@pytest.mark.parametrize("capacitance_f", [20e-6, 5e-3])
@pytest.mark.parametrize("rate_hz", [1, 50, 1000])
@pytest.mark.parametrize("name", LOADS)
def test_it_agrees_with_scipy_through_a_step_and_shade(name, rate_hz, capacitance_f):
    keys, to_command = LOADS[name]
    load = {**keys, "tracker_rate_hz": rate_hz, "input_capacitance_f": capacitance_f}
    part_s = 3.5 / rate_hz
    profile = {
        "segments": [
            {"hold_s": part_s},
            {"irradiance_w_m2": 200, "hold_s": part_s},
            {"irradiance_w_m2": 1000, "hold_s": part_s},
        ],
        "shade": [{"transmittance": 0.3, "substrings": [3], "start_s": 2 * part_s}],
    }
    result = run_ideal(
        load, hopping(to_command), module=PANEL, profile=profile, meter={"resource": "virtual"}
    )
    curves = curve(1, 1, 1), curve(0.2, 0.2, 0.2), curve(1, 1, 0.3)
    efficiency, charge_c = solve(load, hopping(to_command), [(part_s, each) for each in curves])
    assert result.valid
    assert result.mppt_efficiency == pytest.approx(efficiency, abs=5e-4)
    if "buck" in keys["kind"]:
        samples = read_samples(result.run_dir)
        output_j, available_j = (
            samples["output_power_w"] @ samples["interval_s"],
            3600 * result.available_energy_wh,
        )
        assert output_j == pytest.approx(12.8 * charge_c, abs=1e-3 * available_j)


@pytest.mark.parametrize("suite", hard_cases.TRUTHS)
def test_it_gives_the_truths_of_a_separate_simulator(suite):
    for _, found, low, high in hard_cases.cases_of(suite, resource="ideal"):
        assert low - 0.1 < found < high + 0.1


@pytest.mark.parametrize(
    ("load", "current_a"),
    [
        ({"kind": "resistor", "resistance_ohm": 5.0}, lambda voltage_v: voltage_v / 5),
        ({"kind": "constant-current", "current_a": 3.0}, lambda voltage_v: 3.0),
        ({"kind": "constant-power", "power_w": 60.0}, lambda voltage_v: 60 / voltage_v),
        ({"kind": "open"}, lambda voltage_v: 0.0),
    ],
)
def test_a_plain_load_sits_where_it_meets_the_curve(load, current_a):
    with opened(write_ideal_bench(load, module=PANEL)) as emulator:
        emulator.hold(0.2)
        result = emulator.hold(1)
    assert result.mean_current_a == pytest.approx(current_a(result.mean_voltage_v), abs=1e-4)
    assert result.mean_current_a == pytest.approx(curve(1, 1, 1)(result.mean_voltage_v), abs=1e-3)


def test_a_ramp_offers_the_energy_that_pvlib_finds():
    profile = {"irradiance_w_m2": 100, "segments": [{"irradiance_w_m2": 1000, "ramp_s": 9}]}
    result = run_ideal(None, lambda v, i: 27.0, module=PANEL, profile=profile)
    suns, weights = np.polynomial.legendre.leggauss(5)
    curves = [curve(*[0.55 + 0.45 * sun] * 3) for sun in suns]
    available_j = 4.5 * np.dot(weights, [each.pmp_w for each in curves])
    taken_j = 4.5 * np.dot(weights, [27 * each(27) for each in curves])
    assert 3600 * result.available_energy_wh == pytest.approx(available_j, rel=1e-4)
    assert 3600 * result.energy_wh == pytest.approx(taken_j, rel=5e-4)


def test_ripple_costs_what_the_curve_says():
    load = {"kind": "converter", "ripple_ratio": 0.06, "mains_hz": 60.0, "bandwidth_hz": 50_000}
    with opened(write_ideal_bench(load, module=PANEL), lambda v, i: 28.0) as emulator:
        emulator.hold(0.5)
        result = emulator.hold(1)
    voltage_v = 28 * (1 + 0.06 * np.sin(np.linspace(0, 2 * math.pi, 1000, endpoint=False)))
    wanted_w = np.mean(voltage_v * curve(1, 1, 1)(voltage_v))
    assert result.mean_power_w == pytest.approx(wanted_w, rel=3e-4)


def test_at_night_a_reversing_buck_feeds_the_module_unless_it_has_a_blocking_diode():
    load = LOADS["reversing"][0]

    class Boosting:
        def step(self, inputs, outputs):
            outputs.duty = 0.4

    # The converter starts only on a steady voltage, so the night must fall on it.
    night = {"segments": [{"hold_s": 1}, {"irradiance_w_m2": 0, "hold_s": 1}]}
    samples = read_samples(run_ideal(load, Boosting, module=PANEL, profile=night).run_dir)
    voltage_v, current_a = samples["voltage_v"][-1], samples["current_a"][-1]
    assert current_a < -0.5
    assert current_a == pytest.approx(curve(1e-9, 1e-9, 1e-9)(voltage_v), rel=0.02)
    blocked = run_ideal(load, Boosting, module=PANEL, profile=night, array={"blocking_drop_v": 0.6})
    assert read_samples(blocked.run_dir)["current_a"][-1] == pytest.approx(0, abs=1e-6)


def test_the_recording_rate_changes_no_result():
    profile = {"segments": [{"hold_s": 2}, {"irradiance_w_m2": 300, "ramp_s": 3}]}
    coarse, fine = (run_ideal(profile=profile, loop={"record_hz": hz}) for hz in (0.7, 2000))
    assert (coarse.samples, fine.samples) == (4, 10_000)
    assert coarse.energy_wh == pytest.approx(fine.energy_wh, rel=1e-12)
    samples = read_samples(coarse.run_dir)
    assert samples["power_w"] @ samples["interval_s"] / 3600 == pytest.approx(fine.energy_wh)


def test_a_moving_shadow_scores_as_its_true_curves_do_however_its_tables_are_spaced(
    kc200gt, monkeypatch
):
    shade = [{"transmittance": 0.4, "speed_modules_s": 0.3, "width_modules": 1}]
    tables = {"array": {"series": 4}, "profile": {"duration_s": 10, "shade": shade}}
    places = np.arange(12).reshape(1, 4, 3) / 3
    curves = [
        Array(kc200gt, 4).curve(1000 - 600 * (1 - abs(0.3 * time_s - places - 1)).clip(0))
        for time_s in np.arange(0.02, 10, 0.04)
    ]
    true = sum(100 * each.current(100.0) for each in curves) / sum(each.pmp_w for each in curves)
    held = run_ideal({"kind": "constant-voltage", "voltage_v": 100}, **tables)
    assert held.mppt_efficiency == pytest.approx(true, abs=5e-5)
    load = {"tracker": "incremental-conductance"}
    usual = run_ideal(load, **tables).mppt_efficiency
    monkeypatch.setattr(timeline, "_STEPPED_TOLERANCES", (4e-5, 4e-4))
    assert run_ideal(load, **tables).mppt_efficiency == pytest.approx(usual, abs=2e-4)
