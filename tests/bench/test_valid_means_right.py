"""Whole runs on awkward supplies, beside the truth."""

import re

import pytest

from experiments import trackers
from experiments.benches import pvemu, pvemu_json, write_bench, write_toml
from experiments.validity_matrix import run
from support import hard_cases
from support.ideal import opened
from support.suites import run_suite

CONVERTER = {"kind": "converter"}


def settled(load=CONVERTER, tracker=None, settle_s=3, duration_s=6, **tables):
    with opened(write_bench(load=load, **{"loop": None, **tables}), tracker) as emulator:
        emulator.hold(settle_s)
        return emulator.hold(duration_s)


@pytest.mark.slow
def test_no_valid_run_of_a_sample_of_the_matrix_is_wrong():
    valid = [each for each in (run(1, number) for number in range(30)) if each.result.valid]
    assert len(valid) >= 5 and max(each.error_points for each in valid) <= 0.3


@pytest.mark.slow
@pytest.mark.parametrize("suite", [*hard_cases.TRUTHS, *hard_cases.RAMP_TRUTHS])
def test_a_known_hard_case_ends_as_its_truth_or_as_a_bench_error(suite):
    for case, found, low, high in hard_cases.cases_of(suite):
        ends = [100 * (case.measures.get(f"mppt_efficiency_{end}") or 0) for end in ("low", "high")]
        if case.is_valid:
            assert low - 0.3 < found < high + 0.3
        elif case.has_verdict:
            assert ends[0] < high and low < ends[1]


@pytest.mark.parametrize("device", [None, {"tracker_rate_hz": "unknown"}])
@pytest.mark.parametrize(
    ("load", "tracker", "supply", "words"),
    [
        ({}, None, {}, ""),
        ({"tracker_rate_hz": 30}, None, {}, ""),
        ({"kind": "buck", "tracker_rate_hz": 5}, None, {"reading_window_s": 0.02}, ""),
        (
            {"tracker_rate_hz": 200, "parameters": {"step_share": 0.007, "recovers": 0}},
            trackers.Climb,
            {},
            "not yet followed",
        ),
        (
            {
                "tracker_rate_hz": 1000,
                "input_capacitance_f": 47e-6,
                "parameters": {"share": 0.9, "points": 20, "cycle": 1000},
            },
            trackers.VocProbe,
            {},
            "not yet followed",
        ),
        ({}, None, {"reading_refresh_s": 0.25}, "not yet followed"),
        ({}, None, {"dead_time_s": 0.15}, "not yet followed"),
        ({}, None, {"current_step_a": 0.2}, "steps"),
        ({}, None, {"current_gain_error": 0.004}, "points more than the curve"),
    ],
)
def test_the_readings_show_what_is_wrong(load, tracker, supply, words, device):
    result = settled(CONVERTER | load, tracker, virtual={"supply": supply}, device=device)
    assert result.valid == (not words) and words in "".join(result.invalid_reasons)


@pytest.mark.parametrize("device", [None, {"tracker_rate_hz": "unknown"}])
@pytest.mark.parametrize(
    "load",
    [
        {"kind": "resistor", "resistance_ohm": 1.5},
        {"kind": "resistor", "resistance_ohm": 20, "input_capacitance_f": 1e-3},
        {"kind": "constant-voltage", "voltage_v": 14},
        {"kind": "constant-current", "current_a": 3, "input_capacitance_f": 1e-3},
        {"kind": "constant-power", "power_w": 60, "input_capacitance_f": 1e-3},
        {"kind": "open", "input_capacitance_f": 5e-3},
    ],
)
def test_a_plain_load_far_from_the_peak_is_valid_in_changing_light(load, device):
    profile = {"segments": [{"hold_s": 1}, {"irradiance_w_m2": 500, "ramp_s": 3}]}
    profile["segments"] += [{"irradiance_w_m2": light, "hold_s": 4} for light in (900, 600)]
    found = {}
    for resource in ("virtual", "ideal"):
        with opened(write_bench(resource, load, profile=profile, device=device)) as emulator:
            emulator.hold(0.5)
            found[resource] = emulator.run()
    # With no stated rate, these two could be trackers that the bench has misled.
    reasons = "".join(found["virtual"].invalid_reasons)
    assert bool(reasons) == (load["kind"] in ("open", "constant-power") and bool(device)), reasons
    assert not reasons or "set device.tracker_rate_hz = 0" in reasons
    assert found["virtual"].mppt_efficiency == pytest.approx(
        found["ideal"].mppt_efficiency, abs=0.003
    )


def test_reading_noise_in_dim_light_is_no_reason_to_refuse():
    supply = {"current_noise_a": 0.008, "current_step_a": 1e-4}
    result = settled(virtual={"supply": supply}, profile={"irradiance_w_m2": 50}, duration_s=20)
    assert result.valid and result.curve_error_rms > 0.01


@pytest.mark.parametrize(("step_share", "is_misled"), [(0.001, True), (0.01, False)])
def test_a_simulators_stepped_ramp_does_not_flatter_a_tracker_with_tiny_steps(
    step_share, is_misled
):
    load = CONVERTER | {"tracker_rate_hz": 60, "input_capacitance_f": 100e-6}
    load["parameters"] = {"step_share": step_share, "recovers": 1}
    ramps = [{"irradiance_w_m2": each, "ramp_s": 8} for each in (1000, 300)]
    tables = {"module": {"en50530": "c-si", "pmp_w": 3000, "vmp_v": 400}, "array": None}
    tables |= {"limits": None, "loop": None, "profile": {"irradiance_w_m2": 300, "segments": ramps}}
    results = []
    for resource in ("virtual", "ideal"):
        supply = {"driver": "keysight-pv8900", "resource": resource}
        with opened(write_bench(load=load, supply=supply, **tables), trackers.Climb) as emulator:
            emulator.hold(5)
            results.append(emulator.run())
    found, true = results
    assert (found.mppt_efficiency - true.mppt_efficiency > 0.003) == is_misled
    assert found.valid != is_misled
    assert ("steep for the tracker's steps" in "".join(found.invalid_reasons)) == is_misled


def test_the_remedy_for_a_quick_tracker_works():
    tables = {"supply": {"driver": "rigol-dp800"}, "limits": None, "array": None}
    tables["module"] = {"en50530": "c-si", "pmp_w": 40, "vmp_v": 20}
    refused = settled(CONVERTER | {"tracker_rate_hz": 20}, **tables)
    rate_hz = float(refused.invalid_reasons[0].split("slow the tracker to ")[1].split()[0])
    assert settled(CONVERTER | {"tracker_rate_hz": rate_hz}, None, 10, 20, **tables).valid


@pytest.mark.slow
def test_two_inputs_at_600_v_and_low_power_get_a_verdict_or_a_remedy_that_works():
    module = {"en50530": "c-si", "pmp_w": 3000, "vmp_v": 600}
    inputs = [{"name": "A"}, {"name": "B", "supply": {"resource": "virtual:2"}}]
    supply = {"model": "high-voltage", "current_step_a": 0.001}
    case = {"name": "a", "kind": "en50530-static", "pmp_w": 3000, "vmp_v": [350, 600, 720]}
    case |= {"settle_s": 5, "measure_s": 3, "levels": [0.05, 0.1]}
    load = {"tracker_rate_hz": 4}
    for _ in range(4):
        tables = {"module": module, "inputs": inputs, "limits": None, "loop": None}
        bench = write_bench(load=load, virtual={"supply": supply}, **tables)
        (record,) = run_suite(write_toml("suite.toml", {"bench": bench, "cases": [case]})).cases
        if not (advice := " ".join(record.reasons)):
            break
        supply["current_step_a"] /= max(
            map(float, re.findall(r"(\d+) times finer", advice)), default=1
        )
        rates_hz = map(float, re.findall(r"to ([\d.]+) Hz or less", advice))
        load["tracker_rate_hz"] = min([load["tracker_rate_hz"], *rates_hz])
        case["settle_s"] *= 4 if "settle for longer" in advice else 1
        case["measure_s"] = max(
            [case["measure_s"], *map(float, re.findall(r"for ([\d.]+) s", advice))]
        )
    assert record.reasons == []


def test_a_chosen_rate_follows_a_link_that_slows_down_and_recovers():
    with opened(write_bench(loop=None)) as emulator:
        device = emulator._controller.connection.virtual.supplies[0]
        quick, rates_hz = device.spec, []
        for spec in (quick, quick.model_copy(update={"measure_time_s": 0.02}), quick):
            device.spec = spec
            assert emulator.hold(6).valid
            result = emulator.hold(2)
            rates_hz.append(result.loop_rate_hz)
            assert result.overruns <= 0.2 * result.samples
    assert rates_hz[0] > 99 and 24 < rates_hz[1] < 50 and rates_hz[2] > 99


def test_check_measures_the_response_and_a_run_uses_it():
    flaws = {
        "dead_time_s": 0.05,
        "rise_time_s": 0.02,
        "fall_time_s": 0.04,
        "current_offset_a": 0.02,
        "voltage_offset_v": -0.05,
    }
    bench = write_bench(virtual={"supply": flaws}, loop={"rate_hz": 5})
    found = pvemu_json("check", bench, "--energise", "--save", "timing.toml")
    wanted = {
        "dead_time_s": 0.052,
        "rise_time_s": 0.044,
        "fall_time_s": 0.088,
        "reading_refresh_s": 0,
    }
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, abs=0.0081)
    assert found["current_offset_a"] == pytest.approx(0.02, abs=0.006)
    assert found["voltage_offset_v"] == pytest.approx(-0.05, abs=0.02)
    assert found["max_tracker_rate_hz"] < 1 / (2.5 * 0.2 + 4 * 0.09)

    hidden = {"tracker_rate_hz": 8, "parameters": {"hold_v": 20}}
    assert settled(CONVERTER | hidden, trackers.fixed).valid
    assert not settled(
        CONVERTER | hidden, trackers.fixed, supply={"commissioning": "timing.toml"}
    ).valid
    other = write_bench(
        supply={"commissioning": "timing.toml"}, virtual={"supply": {"identity": "pvemu,Other,0,1"}}
    )
    assert "so it is not used" in pvemu("run", other).stderr


def test_check_finds_how_long_readings_are_held():
    bench = write_bench(virtual={"supply": {"reading_refresh_s": 0.12}}, loop={"rate_hz": 5})
    assert pvemu_json("check", bench, "--energise")["reading_refresh_s"] == pytest.approx(
        0.12, abs=0.005
    )
    assert pvemu("check", bench, "--save", "x.toml").exit_code == 2


@pytest.mark.parametrize("rate_hz", [3, 100])
def test_a_start_and_a_step_are_timed_as_on_the_ideal_source(rate_hz):
    profile = {"segments": [{"hold_s": 4.15}, {"irradiance_w_m2": 400, "hold_s": 4}]}
    load = CONVERTER | {"tracker_rate_hz": 0.5, "parameters": {"hold_v": 20}}
    found = []
    for resource in ("virtual", "ideal"):
        bench = write_bench(resource, load, profile=profile, loop={"rate_hz": rate_hz})
        with opened(bench, trackers.fixed) as emulator:
            found.append(emulator.run())
    assert found[0].available_energy_wh == pytest.approx(found[1].available_energy_wh, rel=1e-3)
    assert found[0].mppt_efficiency == pytest.approx(found[1].mppt_efficiency, abs=0.002)


def test_a_held_reading_from_before_switch_on_does_not_pull_the_voltage_down():
    load = CONVERTER | {"tracker_rate_hz": 1}
    result = settled(load, virtual={"supply": {"reading_refresh_s": 0.2}}, settle_s=8)
    assert result.mppt_efficiency > 0.99
