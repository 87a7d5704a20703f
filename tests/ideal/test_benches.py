"""The ideal source in each of the places where a supply can be."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

import pvemu
from experiments import CONFIGS
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, read_manifest, read_samples
from experiments.panels import panel
from support.ideal import opened, run_ideal, write_ideal_bench


def test_a_run_needs_no_driver_or_limits_and_its_report_says_what_it_was():
    result = pvemu_json("run", CONFIGS / "rigol-dp832.toml", "--resource", "IDEAL")
    assert result["valid"] and result["mppt_efficiency_uncertainty"] == 0
    page = Path(result["run_dir"], "report.html").read_text()
    assert "Ideal source" in page and "supply's own readings" not in page
    assert pvemu_json("report", result["run_dir"]) == result


def test_limits_hold_if_they_are_given():
    with opened(write_ideal_bench(limits={"voltage_v": 35, "current_a": 9})) as emulator:
        with pytest.raises(pvemu.InputError, match=r"limits\.current_a"):
            emulator.set_conditions(1300)
        assert emulator.hold(1).valid


def test_the_device_keeps_its_state_between_holds_and_starts_afresh_after_off():
    with opened(write_ideal_bench({"kind": "converter", "start_fraction": 0.5})) as emulator:
        first, _, settled = emulator.hold(1), emulator.hold(5), emulator.hold(1)
        emulator.switch_off()
        assert emulator.hold(1).energy_wh == pytest.approx(first.energy_wh, rel=1e-6)
    assert first.mppt_efficiency < 0.8 and settled.mppt_efficiency > 0.998
    assert read_samples(first.run_dir)["time_s"][-1] == pytest.approx(8)
    with pytest.raises(pvemu.BenchFault, match="closed"):
        emulator.hold(1)


def test_each_input_has_its_own_source_and_the_meter_reads_them_all():
    inputs = [{"name": "east"}, {"name": "west", "profile": {"irradiance_w_m2": 400}}]
    load, meter = {"kind": "converter", "efficiency": 0.9}, {"resource": "virtual"}
    both = run_ideal(load, inputs=inputs, meter=meter, profile={"duration_s": 30})
    alone = run_ideal(load, profile={"irradiance_w_m2": 400, "duration_s": 30})
    assert both.inputs["west"].energy_wh == alone.energy_wh
    assert both.conversion_efficiency == pytest.approx(0.9, abs=1e-4)


@pytest.mark.parametrize("name", ["cloudy-day", "two-inputs", "array-1000v"])
def test_the_example_scenarios_play(name):
    with opened(CONFIGS / f"{name}.toml", resource="ideal") as emulator:
        result = emulator.run()
    assert result.valid and 0.3 < result.mppt_efficiency < 1.0002


def test_a_moving_shadow_offers_what_it_does_on_a_supply():
    shade = {"transmittance": 0.4, "speed_modules_s": 2, "width_modules": 1}
    bench = write_ideal_bench(array={"series": 2}, profile={"duration_s": 1.5, "shade": [shade]})
    found = []
    for resource in ("ideal", "virtual"):
        with opened(bench, resource=resource) as emulator:
            found.append(emulator.run().available_energy_wh)
    assert found[0] == pytest.approx(found[1], rel=1e-3) and found[0] < 0.9 * 400 * 1.5 / 3600


def test_a_measured_curve_plays_through_darkness():
    steps = [
        {"hold_s": 5},
        {"irradiance_w_m2": 0, "hold_s": 1},
        {"irradiance_w_m2": 1000, "hold_s": 9},
    ]
    module = {"curve": str(CONFIGS / "traced-curve.csv")}
    samples = read_samples(run_ideal(module=module, profile={"segments": steps}).run_dir)
    assert samples["power_w"][-100:].mean() > 0.98 * samples["available_power_w"][-1]
    assert samples["current_a"].min() >= 0


@pytest.mark.parametrize(
    ("tables", "arguments", "cause"),
    [
        ({}, ["check"], "no supply to check"),
        ({}, ["run", "--resource", "ideal:2"], "unknown resource"),
        ({"inputs": [{}, {"supply": {"resource": "virtual"}}]}, ["run"], "or neither"),
    ],
)
def test_what_it_cannot_do_is_refused(tables, arguments, cause):
    outcome = command(*arguments, write_ideal_bench(**tables))
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_faults_of_a_supply_are_passed_over_with_a_warning():
    with pytest.warns(pvemu.PvemuWarning, match="faults"):
        assert run_ideal(virtual={"faults": [{"kind": "drop"}]}).valid


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length_of_a_run():
    def peak_bytes(duration_s):
        bench = write_ideal_bench({"kind": "buck", "tracker_rate_hz": 0.1}, loop={"record_hz": 10})
        with opened(bench) as emulator:
            tracemalloc.start()
            emulator.hold(duration_s)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return peak

    assert peak_bytes(5000) < 1.5 * peak_bytes(1000)


@pytest.mark.slow
def test_the_panel_works_it_by_hand():
    with panel("panel", write_ideal_bench(), "--json") as client:
        client.do("on")
        client.do("conditions", irradiance_w_m2=500)
        state = client.wait_for(
            lambda state: (
                (state["mppt_efficiency"] or 0) > 0.99 and state["available_power_w"] < 110
            )
        )
        assert state["valid"] and state["output_on"]
        assert client.do("off")["voltage_v"] == 0
        client.do("on")
        assert client.finish(interrupt=True)[0] == 0
    assert read_manifest(next(Path("pvemu-runs").iterdir()))["status"] == "complete"


@pytest.mark.slow
def test_off_on_the_panel_stops_a_watched_run():
    profile = {"segments": [{"irradiance_w_m2": 0, "ramp_s": 600}]}
    with panel("run", write_ideal_bench(profile=profile)) as client:
        client.wait_for(lambda state: state["played_s"] > 0.1 and state["irradiance_w_m2"] < 1000)
        client.post("off")
        assert client.finish()[0] == 130


MARKED = """
import pytest

@pytest.mark.pvemu(tracker=lambda voltage_v, current_a: 26.3, load={"tracker_rate_hz": 1000})
def test_sound(emulator):
    assert emulator.hold(1).mppt_efficiency > 0.99

@pytest.mark.pvemu(tracker="fractional-voc", tracker_rate_hz=20)
def test_unknown_key(emulator):
    pass

@pytest.mark.pvemu(tracker="quits.py:step")
def test_exits(emulator):
    emulator.hold(1)
"""


@pytest.mark.slow
def test_the_pytest_plugin_uses_it_and_refuses_unknown_keys():
    Path("test_marked.py").write_text(MARKED)
    Path("quits.py").write_text("import os\ndef step(voltage_v, current_a): os._exit(0)")
    arguments = [sys.executable, "-m", "pytest", "--pvemu-resource", "ideal"]
    printed = subprocess.run(arguments, capture_output=True, text=True).stdout
    assert "1 failed, 1 passed, 1 error" in printed
    assert "has no key tracker_rate_hz" in printed and "it called exit(0)" in printed
