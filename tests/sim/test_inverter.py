"""The virtual inverter."""

import numpy as np
import pytest
from pvlib.inverter import sandia, sandia_multi

from experiments.benches import pvemu, pvemu_json, read_samples
from pvemu.bench.virtual.settings import parse_load
from pvemu.files.cec import INVERTERS
from support.ideal import opened, run_ideal, write_ideal_bench
from support.inverters import MICRO, SMA, listed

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
