"""Plain `pvemu check` advises only what a supply of the published timing serves."""

from pathlib import Path

import pytest

from experiments import CONFIGS
from experiments.benches import make_device, pvemu, pvemu_json, read_manifest, write_bench
from experiments.serving import is_served, outcome_of, setup_for
from experiments.supplies import BUILT_IN, DRIVERS, NATIVE, tables_for
from pvemu.commission.template import tracker_rate_hz
from pvemu.instruments.dialect import built_in
from pvemu_sim.supplies.personalities import MODELS
from support.outputs import Simulated, interlocked

CPX, RIDEN = "aim-tti-cpx", "riden-rd60xx"
PUBLISHED = [driver for driver in DRIVERS if MODELS[driver].has_published_timing]
RESISTOR = {"kind": "resistor", "resistance_ohm": 12}


def checked(driver, *options, **spec):
    virtual = {"supply": {"model": driver, **spec}}
    bench = write_bench(load=RESISTOR, virtual=virtual, **tables_for(driver))
    return pvemu_json("check", bench, *options)


@pytest.mark.parametrize("driver", PUBLISHED)
def test_the_advice_with_the_output_off_is_served(driver):
    rate_hz = checked(driver)["max_tracker_rate_hz"]
    tables = {"array": {"parallel": 8}} if driver == CPX else {}  # above its meter's error
    setup = setup_for(driver, rate_hz, {"duration_s": 60 / rate_hz}, **tables)
    outcome = outcome_of(setup)
    assert is_served(outcome), outcome.result.invalid_reasons


@pytest.mark.parametrize("driver", PUBLISHED)
def test_the_loop_rate_that_check_states_is_reached(driver):
    profile = {"duration_s": 30}
    result = pvemu_json("run", write_bench(load=RESISTOR, profile=profile, **tables_for(driver)))
    assert result["samples"] / result["duration_s"] > 0.6 * checked(driver)["loop_rate_hz"]


@pytest.mark.parametrize("driver", sorted(set(DRIVERS) - {*NATIVE, *BUILT_IN}))
def test_a_first_bench_has_a_tracker_that_its_supply_serves(driver):
    assert tracker_rate_hz(driver) <= checked(driver)["max_tracker_rate_hz"]


@pytest.mark.parametrize("driver", ["rigol-dp800", "itech-it6000c", "owon-spe", "tdk-zplus"])
def test_a_first_bench_on_a_slow_supply_runs_long_enough_to_be_valid(driver):
    pvemu("init", CONFIGS / "small-module.toml", "--driver", driver, "-o", "first.toml")
    Path("first.toml").write_text(Path("first.toml").read_text() + 'time = "simulated"\n')
    assert pvemu_json("run", "first.toml")["invalid_reasons"] == []


def test_a_published_reading_time_counts_until_the_output_is_on():
    """A unit may answer at once while it has nothing to measure."""
    slow, quick = checked("itech-it6000c"), checked("itech-it6000c", measure_time_s=0.02)
    assert quick["max_tracker_rate_hz"] == pytest.approx(slow["max_tracker_rate_hz"], rel=0.1)
    energised = checked("itech-it6000c", "--energise", measure_time_s=0.02)
    assert energised["max_tracker_rate_hz"] > 2 * slow["max_tracker_rate_hz"]


@pytest.mark.parametrize(("driver", "is_known"), [("rigol-dp800", True), ("rigol-dp900", False)])
def test_check_says_when_its_advice_assumes_fresh_readings(driver, is_known):
    bench = write_bench(load=RESISTOR, **tables_for(driver))
    assert ("if its readings are fresh" in pvemu("check", bench).stdout) != is_known
    assert "if its readings are fresh" not in pvemu("check", bench, "--energise").stdout


def test_check_warns_of_a_meter_that_is_too_coarse_for_the_module():
    assert any("current readings" in each for each in checked(CPX)["warnings"])
    tables = tables_for(CPX) | {"array": {"parallel": 10}, "limits": None}
    assert "current readings" not in pvemu("check", write_bench(**tables)).stderr


def test_a_lost_reply_costs_a_riden_far_less_than_the_timeout():
    interlocked(supply := Simulated(RIDEN), on=True)
    supply.supply.session.link.timeout_s = 5
    supply.wait()
    supply.inject("silence", 0.15)
    started_s = supply.clock.now_s()
    assert supply.supply.measure() == pytest.approx((18, 1.5), abs=0.05)
    assert supply.clock.now_s() - started_s < 2 * built_in(RIDEN).link.patience_s


def test_a_reply_that_is_only_slow_gets_the_whole_timeout_the_second_time():
    supply = Simulated(RIDEN)
    supply.device.spec = supply.device.spec.model_copy(update={"measure_time_s": 0.8})
    assert supply.supply.measure() == pytest.approx((0, 0), abs=0.05)


@pytest.mark.parametrize("spec", [{}, {"lost_reply_ratio": 0.004}], ids=["usual", "often"])
def test_a_long_run_outlasts_lost_replies_and_tells_if_their_pauses_add_up(spec):
    virtual = {"supply": {"model": RIDEN, **spec}}
    profile = {"duration_s": 300 if spec else 1000}
    bench = write_bench(load=RESISTOR, profile=profile, virtual=virtual, **tables_for(RIDEN))
    result = pvemu_json("run", bench)
    assert read_manifest(result["run_dir"])["link_recoveries"]
    assert result["curve_error_rms"] < 0.002
    assert [each[:15] for each in result["invalid_reasons"]] == ["the loop paused"] * bool(spec)


def test_a_virtual_supply_stalls_and_loses_replies_as_often_as_its_spec_says():
    device = make_device(stall_s=0.3, stall_ratio=0.2, lost_reply_ratio=0.1)
    port, prompt, late = device.open_port(), 0, 0
    for _ in range(1000):
        port.write(b"*IDN?\n")
        device.advance_to(device.time_s + 0.29)
        prompt += bool(port.read())
        device.advance_to(device.time_s + 0.02)
        late += bool(port.read())
    assert (prompt, late) == pytest.approx((720, 180), abs=45)
