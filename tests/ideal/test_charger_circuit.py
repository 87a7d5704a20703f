"""A charger's output, battery and light loads, against ngspice and against the law of energy."""

import numpy as np
import pytest

from experiments import switching
from experiments.benches import read_samples
from experiments.switching import BOARD, CHANGE_S, END_S, PERIOD_S
from pvemu.record.reader import read_values
from pvemu_sim.devices.catalog import LOADS
from pvemu_sim.devices.tracked import TrackedLoad
from pvemu_sim.spec import SupplySpec
from pvemu_sim.supplies.stage import PowerStage
from support.circuits import PANEL, PanelCurve
from support.ideal import run_ideal

BOOST = {"kind": "boost", "battery_v": 51.2, "battery_resistance_ohm": 0.1}
PULLED = {"events": [{"at_s": CHANGE_S, "battery_connected": False}]}
SYNCHRONOUS = {"reverse_current": True}


def switched(load, duties, sun=1.0, is_blocked=False):
    return switching.switched(load, duties, PanelCurve(sun, sun, sun).voc_v, sun, is_blocked)


def stepping(duties):
    calls = iter(duties)
    return lambda voltage_v, current_a: next(calls, duties[-1])


def on_ideal_source(load, duties, sun=1.0):
    profile = {"duration_s": END_S, "irradiance_w_m2": 1000 * sun}
    return run_ideal(load, stepping(duties), module=PANEL, profile=profile)


def on_supply(load, duties):
    """Return the device, after a run on a power stage that holds the curve by itself."""
    spec, curve = LOADS[load["kind"]][0](**load), PanelCurve(1, 1, 1)
    device = TrackedLoad(spec.settings(), spec.code(stepping(duties)))
    supply = SupplySpec(setpoint_error=0, response_time_s=0, output_capacitance_f=0)
    stage = PowerStage(supply, device)
    stage.follow([(v, max(0, float(curve(v)))) for v in np.linspace(0, curve.voc_v, 400)])
    stage.switch(True)
    stage.state.load_v = device.device.last_input_v = curve.voc_v
    device.telemetry.set_events_clock(0, 1)
    stage.advance_to(CHANGE_S - PERIOD_S)
    device.telemetry.take_seen()
    stage.advance_to(END_S)
    return device.telemetry.take_seen()[0]


@pytest.mark.parametrize(
    ("keys", "duty"),
    [({}, 0.52), (SYNCHRONOUS | {"load_a": 2}, 0.5), (BOOST, 0.5), (BOOST | SYNCHRONOUS, 0.45)],
)
def test_the_overshoot_of_a_load_dump_agrees_with_a_switching_circuit(keys, duty):
    load = BOARD | PULLED | keys
    voltage_v, _ = switched(load, [duty])
    found_v = on_ideal_source(load, [duty]).values["battery_v"]["max"]
    assert voltage_v.max() > 1.1 * voltage_v[0]
    assert found_v - voltage_v[0] == pytest.approx(voltage_v.max() - voltage_v[0], rel=0.02)


@pytest.mark.parametrize(("keys", "duties"), [({}, [0.5, 0.36]), (BOOST, [0.5, 0.3])])
def test_the_peak_of_reverse_current_agrees_with_a_switching_circuit(keys, duties):
    load = BOARD | SYNCHRONOUS | keys
    _, current_a = switched(load, duties)
    found_a = on_ideal_source(load, duties).values["battery_a"]["min"]
    assert found_a == pytest.approx(current_a.min(), rel=0.02) and found_a < -5


@pytest.mark.parametrize(
    ("keys", "duty", "sun"),
    [({}, 0.1, 1), ({}, 0.3, 0.2), ({"inductance_h": 10e-6}, 0.3, 1), (BOOST, 0.15, 1)],
)
def test_the_mean_current_of_discontinuous_conduction_agrees_too(keys, duty, sun):
    load = BOARD | keys | {"tracker_rate_hz": 1000}
    _, current_a = switched(load, [duty], sun)
    found_a = on_ideal_source(load, [duty], sun).values["battery_a"]["last"]
    assert found_a == pytest.approx(current_a[-1], rel=0.02)
    del load["switching_hz"]
    assert on_ideal_source(load, [duty], sun).values["battery_a"]["last"] == 0


def test_a_virtual_supply_feeds_the_same_circuit():
    voltage_v, _ = switched(BOARD | PULLED, [0.52], is_blocked=True)
    found_v = on_supply(BOARD | PULLED, [0.52])["battery_v"]["max"]
    assert found_v - voltage_v[0] == pytest.approx(voltage_v.max() - voltage_v[0], rel=0.02)
    _, current_a = switched(BOARD | SYNCHRONOUS, [0.5, 0.36], is_blocked=True)
    found_a = on_supply(BOARD | SYNCHRONOUS, [0.5, 0.36])["battery_a"]["min"]
    assert found_a == pytest.approx(current_a.min(), rel=0.02)
    _, current_a = switched(BOARD, [0.2], is_blocked=True)
    assert on_supply(BOARD, [0.2])["battery_a"]["min"] == pytest.approx(current_a[-1], rel=0.02)


def traces(result):
    """Return each recorded value at the end of each sample."""
    time_s, rows = read_samples(result.run_dir)["time_s"], list(read_values(result.run_dir))
    found = {"time_s": time_s}
    for name in {row[1] for row in rows}:
        times_s, values = np.array([(t, v) for t, own, v in rows if own == name]).T
        found[name] = values[np.searchsorted(times_s, time_s + 1e-7) - 1]
    return found


@pytest.mark.parametrize("seed", range(12))
def test_energy_is_conserved(seed):
    """What the module gave is in the battery, the load, the resistances and the three stores."""
    rng = np.random.default_rng(seed)
    is_by_duty, is_buck = seed % 3 > 0, seed % 2 == 0
    load = {
        "kind": "buck" if is_buck else "boost",
        "control": "duty" if is_by_duty else "voltage",
        "reverse_current": seed % 3 == 2,
        "switching_hz": rng.uniform(30e3, 200e3),
        "battery_v": rng.uniform(10, 15) if is_buck else rng.uniform(45, 60),
        "battery_resistance_ohm": rng.uniform(1, 2),
        "resistance_ohm": 0,
        "capacity_ah": 1e-3,
        "load_a": rng.uniform(0, 1),
        "inductance_h": rng.uniform(30e-6, 200e-6),
        "input_capacitance_f": rng.uniform(200e-6, 1e-3),
        "output_capacitance_f": rng.uniform(500e-6, 2e-3),
        "tracker_rate_hz": 1e5,  # which keeps each step as short as a sample
        "events": [
            {"at_s": 0.02, "battery_connected": False},
            {"at_s": 0.03, "battery_connected": True},
        ],
    }
    commands = rng.uniform(0.3, 0.6, 9) if is_by_duty else rng.uniform(24, 32, 9)
    tables = {"module": PANEL, "profile": {"duration_s": 0.06}, "loop": {"record_hz": 1e5}}
    result = run_ideal(load, stepping(list(commands.repeat(500))), **tables)
    samples, inside = read_samples(result.run_dir), traces(result)
    output_v, is_pulled = inside["battery_v"], abs(inside["time_s"] - 0.025) < 0.005 + 1e-7
    drop_v = np.where(is_pulled, 0, output_v - load["battery_v"])
    coil_a = inside["battery_a"][-1] / (1 if is_buck else 1 - commands[-1]) * is_by_duty
    parts_j = [
        load["battery_v"] * 3.6 * (inside["state_of_charge"][-1] - 0.5),
        (drop_v**2 / load["battery_resistance_ohm"] + load["load_a"] * output_v).mean() * 0.06,
        load["output_capacitance_f"] * (output_v[-1] ** 2 - load["battery_v"] ** 2) / 2,
        load["input_capacitance_f"]
        * (samples["voltage_v"][-1] ** 2 - PanelCurve(1, 1, 1).voc_v ** 2)
        / 2,
        load["inductance_h"] * coil_a**2 / 2,
    ]
    assert sum(parts_j) == pytest.approx(3600 * result.energy_wh, abs=0.001 * np.abs(parts_j).sum())
