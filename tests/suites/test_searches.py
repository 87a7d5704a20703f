"""The searches find what a virtual inverter was set to."""

import random
from pathlib import Path

import pytest

from experiments.benches import pvemu, pvemu_json, write_toml
from pvemu.suites.verdict import checks
from support.inverters import MICRO, QUICK, run_case, write_inverter_suite
from support.suites import run_suite

SUPPLIES = [("ideal", {}), ("virtual", {})]
SUPPLIES += [pytest.param("virtual", {"driver": "keysight-pv8900"}, marks=pytest.mark.slow)]
each_supply = pytest.mark.parametrize(
    ("resource", "supply"), SUPPLIES, ids=["ideal", "generic", "simulator"]
)
START_STOP = QUICK | {"kind": "start-stop", "voc_range_v": [10, 40]}
WINDOW, CLIPPING = (
    QUICK | {"kind": "mpp-window", "vmp_range_v": [18, 48]},
    QUICK | {"kind": "clipping", "vmp_v": 32},
)


def found_by(case, **keys):
    record = run_case(case, **keys)
    assert record.outcome == "pass", record.reasons
    return record.measures


def check(found, **wanted):
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=0.01)
    assert all(0 < found["resolution"][key] < 0.011 * wanted[key] for key in wanted)
    assert not found["bounds"]


@pytest.mark.slow
@each_supply
def test_start_and_stop_voltage(resource, supply):
    check(
        found_by(START_STOP, resource=resource, supply=supply),
        start_voltage_v=22,
        stop_voltage_v=16,
    )


@each_supply
def test_the_window(resource, supply):
    check(found_by(WINDOW, resource=resource, supply=supply), mpp_low_v=25, mpp_high_v=40)


@each_supply
def test_clipping(resource, supply):
    found = found_by(CLIPPING, resource=resource, supply=supply)
    check(found, clipping_power_w=250, clipping_output_power_w=240)
    assert found["clipping_voltage_v"] > 33 and found["recovery_s"] < 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_any_inverter_with_the_default_ranges(seed):
    rng = random.Random(seed)
    size = rng.choice([1, 10])
    low, high, start, stop = (
        size * rng.uniform(*each) for each in ((15, 24), (36, 41), (12, 14), (8, 11))
    )
    rated_w = size * rng.uniform(150, 280)
    load = {"kind": "inverter", "rated_ac_power_w": 0.96 * rated_w, "rated_dc_power_w": rated_w}
    load |= {"mpp_low_v": low, "mpp_high_v": high, "start_voltage_v": start, "stop_voltage_v": stop}
    tables = {"load": load, "array": {"series": size}, "loop": {"record_hz": 5}}
    check(found_by({"kind": "start-stop"}, **tables), start_voltage_v=start, stop_voltage_v=stop)
    check(found_by({"kind": "mpp-window"}, **tables), mpp_low_v=low, mpp_high_v=high)
    check(found_by({"kind": "clipping", "vmp_v": 30 * size}, **tables), clipping_power_w=rated_w)


@pytest.mark.parametrize("device", [None, {"protocol": "sunspec", "resource": "virtual"}])
def test_without_a_meter_the_state_or_the_dc_power_tells(device):
    record = run_case(START_STOP, meter=None, device=device)
    check(record.measures, start_voltage_v=22, stop_voltage_v=16)
    assert bool(record.notes) == (device is None)


def test_a_device_that_is_slow_to_come_down_does_not_pass_for_stopped():
    found = found_by(
        START_STOP | {"measure_s": 16},
        load=MICRO | {"stop_voltage_v": 14, "tracker_rate_hz": 1, "start_delay_s": 0},
    )
    assert found["stop_voltage_v"] == pytest.approx(14, rel=0.02)


def test_start_and_stop_power():
    load, case = (
        MICRO | {"start_power_w": 6, "stop_power_w": 3},
        {"power_range_w": [1, 20], "settle_s": 16},
    )
    check(found_by(START_STOP | case, load=load), start_power_w=6, stop_power_w=3)


def test_a_current_limit_is_found_by_clipping():
    found = found_by(CLIPPING, load=MICRO | {"max_current_a": 5})
    assert found["clipping_current_a"] == pytest.approx(5, rel=0.001)


def test_a_device_that_stops_at_its_edge_is_found_by_halving():
    load = {"kind": "converter", "min_voltage_v": 25}
    found = found_by(WINDOW, load=load)
    assert found["mpp_low_v"] == pytest.approx(25, rel=0.04) and found["bounds"] == {
        "mpp_high_v": "over"
    }


@pytest.mark.parametrize(
    ("case", "expect", "met"),
    [
        (
            WINDOW | {"vmp_range_v": [28, 36]},
            {"max_mpp_low_v": 29, "min_mpp_low_v": 20},
            [False, True],
        ),
        (
            CLIPPING | {"pmp_w": 200},
            {"min_clipping_power_w": 190, "max_clipping_power_w": 300},
            [True, False],
        ),
        (
            START_STOP | {"voc_range_v": [30, 40]},
            {"min_start_voltage_v": 1, "max_start_voltage_v": 31},
            [False, True],
        ),
    ],
)
def test_the_end_of_a_range_meets_a_limit_only_one_way(case, expect, met):
    found = checks(run_case(case | {"expect": expect}))
    assert [each.outcome for each in found] == ["met" if each else "not measured" for each in met]
    assert found[0].found.text.startswith(("under", "over"))


@pytest.mark.parametrize(
    ("case", "load", "cause"),
    [
        (START_STOP, MICRO | {"start_delay_s": 9}, "did not run at 40 V within 8 s"),
        (START_STOP | {"voc_range_v": [18, 40]}, MICRO, "did not stop at 18 V"),
        (WINDOW | {"vmp_v": 20}, MICRO, "where the search starts"),
        (CLIPPING, {"kind": "constant-voltage", "voltage_v": 25}, "levelled off"),
    ],
)
def test_a_device_that_cannot_be_searched_fails_with_the_reason(case, load, cause):
    tables = {} if load["kind"] == "inverter" else {"meter": None}
    record = pvemu_json("test", write_inverter_suite(case, load=load, **tables), exit_code=1)
    assert cause in record["cases"][0]["reasons"][0]
    assert cause in Path(record["run_dir"], "report.html").read_text()


@pytest.mark.parametrize("case", [WINDOW, CLIPPING])
def test_a_bench_too_slow_for_the_tracker_is_a_bench_error(case):
    load = MICRO | {"tracker_rate_hz": 200}
    assert (
        run_case(case, load=load, resource="virtual", loop={"rate_hz": 10}).outcome == "bench error"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("supply", "cause"),
    [
        ({"setpoint_error": -0.02}, "stayed below Voc"),
        ({"setpoint_error": 0.02}, "stayed above Voc"),
    ],
)
def test_a_wrong_open_circuit_voltage_is_a_bench_error(supply, cause):
    case = START_STOP | {"resolution": 0.1}
    record = run_case(case, resource="virtual", virtual={"supply": supply})
    assert record.outcome == "bench error" and cause in " ".join(record.reasons)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (START_STOP | {"voc_range_v": [10, 61]}, "limits.voltage_v"),
        (START_STOP | {"power_range_w": [1, 400]}, "limits.current_a"),
        (WINDOW | {"vmp_range_v": [18, 49]}, "limits.voltage_v"),
        (CLIPPING | {"pmp_w": 340}, "limits.current_a"),
        (WINDOW | {"vmp_range_v": [48, 18]}, "lower one first"),
        (START_STOP | {"expect": {"max_mpp_low_v": 1}}, "needs an mpp-window case"),
        (
            CLIPPING | {"pmp_w": 200, "expect": {"max_start_voltage_v": 1}},
            "needs a start-stop case",
        ),
    ],
)
def test_the_whole_search_is_checked_before_it_starts(case, cause):
    outcome = pvemu("test", write_inverter_suite(case, limits={"voltage_v": 60, "current_a": 11}))
    assert outcome.exit_code == 2 and cause in outcome.stderr and not Path("pvemu-runs").exists()


def test_and_against_the_supplys_rating():
    case = WINDOW | {"vmp_range_v": [18, 70], "vmp_v": 32}
    outcome = pvemu("test", write_inverter_suite(case, resource="virtual"), "--out", "run")
    assert outcome.exit_code == 2 and "voltage rating" in outcome.stderr
    assert all(
        len(path.read_text().splitlines()) == 1 for path in Path("run").glob("*/samples.csv")
    )


@pytest.mark.parametrize(("resource", "outcome"), [("ideal", "pass"), ("virtual", "bench error")])
def test_a_device_that_a_slow_supply_keeps_from_running_is_not_failed(resource, outcome):
    load = {"kind": "buck", "control": "voltage", "min_voltage_v": 14}
    bench = {
        "module": {"voc_v": 22.0, "isc_a": 4.5, "vmp_v": 18.0, "imp_a": 4.2},
        "supply": {"driver": "korad", "resource": resource},
        "device": {"tracker_rate_hz": "unknown"},
        "virtual": {"time": "simulated", "load": load},
    }
    case = {"name": "a", "kind": "start-stop", "voc_range_v": [10, 22], "resolution": 0.02}
    case |= {"settle_s": 5, "measure_s": 3}
    suite = write_toml("suite.toml", {"bench": write_toml("bench.toml", bench), "cases": [case]})
    assert run_suite(suite).cases[0].outcome == outcome
