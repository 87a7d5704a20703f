"""The virtual inverter."""

import numpy as np
import pytest
from pvlib.inverter import sandia, sandia_multi

from experiments.benches import pvemu, pvemu_json, read_samples
from pvemu.bench.virtual.settings import parse_load
from pvemu.files.cec import INVERTERS
from pvemu.model.datasheet import StandardSheet
from pvemu.model.methods import fit
from support.ideal import opened, run_ideal, write_ideal_bench
from support.inverters import BRIEF, MICRO, SMA, listed, run_case

METER = {"resource": "virtual"}
SMA_MODEL = "SMA_America__SB5_0_1SP_US_40__240V_"


def curve(pmp_w, vmp_v):
    return {"en50530": "c-si", "pmp_w": pmp_w, "vmp_v": vmp_v}


def settled(load, module, **tables):
    with opened(write_ideal_bench(load, module=module, meter=METER, **tables)) as emulator:
        emulator.hold(30)
        return emulator.hold(5)


@pytest.mark.parametrize("name", [SMA, SMA_MODEL])
@pytest.mark.parametrize(("pmp_w", "vmp_v"), [(2500, 365), (500, 230), (7000, 400)])
def test_it_converts_as_pvlib_says(name, pmp_w, vmp_v):
    found = settled({"kind": "inverter", "cec": name}, curve(pmp_w, vmp_v))
    wanted_w = sandia(found.mean_voltage_v, found.mean_power_w, listed()[SMA_MODEL])
    assert found.conversion_efficiency * found.mean_power_w == pytest.approx(wanted_w, rel=2e-4)
    assert found.mean_power_w == pytest.approx(min(pmp_w, 5207), rel=0.005)


def test_two_inputs_share_one_rating():
    inputs = [{"name": "a"}, {"name": "b"}]
    found = settled({"kind": "inverter", "cec": SMA}, curve(2000, 365), inputs=inputs)
    v, w = (
        [getattr(found.inputs[n], key) for n in "ab"] for key in ("mean_voltage_v", "mean_power_w")
    )
    wanted_w = sandia_multi(v, w, listed()[SMA_MODEL])
    assert found.conversion_efficiency * found.mean_power_w == pytest.approx(wanted_w, rel=2e-4)


def test_the_lists_idcmax_and_vdcmax_are_no_limits():
    found = settled({"kind": "inverter", "cec": SMA}, curve(5000, 225))
    assert found.mean_current_a > 1.5 * listed()[SMA_MODEL]["Idcmax"]
    assert settled({"kind": "inverter", "cec": SMA}, curve(2000, 470)).mppt_efficiency > 0.99


def test_every_listed_inverter_can_be_built():
    for entry in INVERTERS.entries:
        assert parse_load({"kind": "inverter", "cec": entry["Name"]}).settings()["inverter"]["ac_w"]


def test_it_waits_for_its_delay_and_draws_at_night():
    profile = {"segments": [{"hold_s": 5}, {"irradiance_w_m2": 0, "hold_s": 10}]}
    run = run_ideal(MICRO, module=curve(200, 32), meter=METER, profile=profile)
    rows = read_samples(run.run_dir)
    assert rows["time_s"][np.argmax(rows["output_power_w"] > 0)] == pytest.approx(2.2, abs=0.1)
    assert rows["output_power_w"][[0, -1]] == pytest.approx(-0.1)
    assert rows["voltage_v"].min() > -1e-6


@pytest.mark.parametrize(
    ("load", "module", "key", "wanted"),
    [
        ({"max_current_a": 5}, curve(200, 30), "mean_current_a", 5),
        ({}, curve(200, 23), "mean_voltage_v", 25),
        ({}, curve(200, 45), "mean_voltage_v", 40),
    ],
)
def test_it_keeps_to_its_limits(load, module, key, wanted):
    assert getattr(settled(MICRO | load, module), key) == pytest.approx(wanted, rel=0.006)


def test_its_scan_finds_the_global_peak_after_ten_minutes():
    load = MICRO | {
        "mpp_low_v": 20,
        "mpp_high_v": 120,
        "rated_ac_power_w": 600,
        "rated_dc_power_w": 620,
    }
    profile = {"shade": [{"modules": [1], "transmittance": 0.3}]}
    with opened(write_ideal_bench(load, array={"series": 3}, profile=profile)) as emulator:
        assert emulator.hold(590).mppt_efficiency < 0.7
        emulator.hold(40)
        assert emulator.hold(10).mppt_efficiency > 0.99


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        ({"cec": "SMA America SB5.0-1SP-US-41x"}, "did you mean SMA"),
        ({"cec": "SMA"}, "inverters match"),
        ({}, "rated_ac_power_w: this key is required"),
        (MICRO | {"stop_voltage_v": 23}, "cannot be above start_voltage_v"),
        (MICRO | {"mpp_low_v": 41}, "cannot be above mpp_high_v"),
        ({"rated_ac_power_w": 100, "c1_per_v": 1e-5}, "need nominal_voltage_v"),
    ],
)
def test_a_bad_inverter_is_refused(load, cause):
    outcome = pvemu("run", write_ideal_bench({"kind": "inverter", **load}))
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_the_list_can_be_searched():
    found = pvemu_json("search", "--inverters", "SB5.0-1SP-US-40", "240V")["inverters"]
    assert [(each["cec"], each["rated_ac_power_w"]) for each in found] == [(SMA, 5050)]


@pytest.mark.parametrize("resource", ["ideal", "virtual"])
@pytest.mark.parametrize(
    ("offered_w", "taken_w"),
    [((200, 200, 0), (125, 125, 0)), ((150, 40, 20), (150, 40, 20)), ((300, 40, 0), (210, 40, 0))],
)
def test_unequal_inputs_share_the_rating_by_what_they_take(resource, offered_w, taken_w):
    def input_of(number, pmp_w):
        light = {"vmp_v": 32, "pmp_w": pmp_w} if pmp_w else {"irradiance_w_m2": 0}
        supply = {"resource": "ideal" if resource == "ideal" else f"virtual:{number}"}
        return {"name": f"S{number}", "supply": supply, "profile": light | {"duration_s": 4}}

    inputs = [input_of(*each) for each in enumerate(offered_w, start=1)]
    case = run_case({"settle_s": 16}, resource=resource, inputs=inputs)
    found_w = [each["mean_power_w"] for each in case.inputs.values()]
    assert found_w == pytest.approx(taken_w, rel=0.025, abs=0.5)
    assert case.measures["peak_power_w"] < 1.01 * MICRO["rated_dc_power_w"]


@pytest.mark.parametrize("keys", [{}, {"mains_hz": 60}, {"tracker_rate_hz": 80}])
def test_its_own_ripple_costs_only_what_the_curve_takes(keys):
    offered = fit(StandardSheet(**curve(200, 32))).curve()
    voltage_v = offered.vmp_v * (1 + 0.03 * np.sin(np.linspace(0, 2 * np.pi, 100, endpoint=False)))
    at_best = np.mean(voltage_v * offered.current(voltage_v)) / offered.pmp_w
    load = MICRO | {"ripple_ratio": 0.03, "input_capacitance_f": 0.002} | keys
    found = run_case(BRIEF | {"settle_s": 14}, load=load).measures["mppt_efficiency"]
    assert at_best - 0.002 < found < at_best + 0.0003
