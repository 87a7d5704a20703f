import json
from pathlib import Path

import numpy as np
import pvlib
import pytest

from experiments import CONFIGS, KC200GT
from experiments.benches import (
    device_of,
    pvemu,
    pvemu_json,
    read_manifest,
    read_samples,
    write_bench,
    write_toml,
)
from experiments.oracles import pvlib_parameters
from pvemu import open_bench

CLOUD = {"segments": [{"hold_s": 1}, {"irradiance_w_m2": 300, "ramp_s": 3, "hold_s": 1}]}
CONVERTER = {"kind": "converter"}


def test_energies_match_direct_integration(kc200gt):
    load = {"kind": "constant-voltage", "voltage_v": 24}
    virtual = {"supply": {"setpoint_error": 0}}
    result = pvemu_json("run", write_bench(load=load, profile=CLOUD, virtual=virtual))
    light = np.interp(np.arange(0.005, 5, 0.01), [1, 4], [1000, 300])
    parameters = np.array([pvlib_parameters(kc200gt.curve(g)) for g in light]).T
    available_w = pvlib.pvsystem.singlediode(*parameters)["p_mp"].mean()
    drawn_w = 24 * pvlib.pvsystem.i_from_v(24.0, *parameters).mean()
    assert result["available_energy_wh"] == pytest.approx(available_w * 5 / 3600, rel=3e-5)
    assert result["mppt_efficiency"] == pytest.approx(drawn_w / available_w, abs=2e-4)
    assert (result["valid"], result["samples"], result["overruns"]) == (True, 500, 0)
    assert result["loop_rate_hz"] == pytest.approx(100)


def test_sampled_energy_matches_what_the_supply_truly_gave():
    with open_bench(write_bench(load=CONVERTER)) as emulator:
        emulator.hold(2)
        stage = device_of(emulator).stage
        before_j = stage.energy_j
        result = emulator.hold(40)
        assert result.energy_wh * 3600 == pytest.approx(stage.energy_j - before_j, rel=3e-4)
    assert result.valid
    assert 0.998 < result.mppt_efficiency < 1


@pytest.mark.slow
def test_simulated_runs_repeat_with_their_seed():
    runs = [
        pvemu_json("run", write_bench(load=CONVERTER, virtual={"seed": seed}))["run_dir"]
        for seed in (1, 1, 2)
    ]
    first, again, other = (Path(run, "samples.csv").read_text() for run in runs)
    assert first == again != other


@pytest.mark.parametrize(
    ("supply", "rate_hz", "tracker", "reason"),
    [
        ({"model": "slow"}, 5, {"tracker_rate_hz": 20}, "slow the tracker"),
        ({"model": "slow"}, 100, {"tracker_rate_hz": 0.5}, "not the 100 Hz asked"),
        ({"response_time_s": 0.1}, 100, {"tracker_rate_hz": 10}, "slow the tracker"),
        ({}, 20, {"tracker_rate_hz": 20, "step_v": 0.1}, "slow the tracker"),
        ({}, 10, {"tracker_rate_hz": 200}, "off the curve"),
        ({"setpoint_error": -0.03}, 100, {"tracker_rate_hz": 5}, "calibration"),
    ],
)
def test_a_bench_that_cannot_keep_up_is_not_valid(supply, rate_hz, tracker, reason):
    bench = write_bench(
        load={**CONVERTER, **tracker},
        virtual={"supply": supply},
        loop={"rate_hz": rate_hz},
        profile={"duration_s": 15},
    )
    outcome = pvemu("run", bench, "--json")
    result = json.loads(outcome.stdout)
    assert not result["valid"]
    assert reason in " ".join(result["invalid_reasons"])
    assert reason in outcome.stderr
    assert reason in Path(result["run_dir"], "report.html").read_text(encoding="utf-8")


def test_a_slow_supply_serves_a_slower_tracker():
    bench = write_bench(
        load={**CONVERTER, "tracker_rate_hz": 0.5},
        virtual={"supply": {"model": "slow"}},
        loop={"rate_hz": 4},
    )
    with open_bench(bench) as emulator:
        emulator.hold(20)  # the converter starts up and climbs
        result = emulator.hold(100)
    assert result.valid
    assert result.mppt_efficiency > 0.99


def test_overruns_are_counted_and_not_made_up_in_a_burst():
    virtual = {"supply": {"measure_time_s": 0.01}}
    load = {"kind": "resistor", "resistance_ohm": 6}  # in constant voltage, it needs both readings
    result = pvemu_json("run", write_bench(load=load, virtual=virtual))
    assert result["overruns"] == result["samples"]
    assert result["loop_rate_hz"] == pytest.approx(1 / 0.0204, rel=0.02)


def test_darkness_and_dawn():
    dark = pvemu_json("run", write_bench(profile={"irradiance_w_m2": 0, "duration_s": 1}))
    assert (dark["mppt_efficiency"], dark["curve_error_rms"], dark["valid"]) == (None, None, True)
    segments = [{"hold_s": 1}, {"irradiance_w_m2": 900, "ramp_s": 20, "hold_s": 20}]
    dawn = write_bench(load=CONVERTER, profile={"irradiance_w_m2": 0, "segments": segments})
    result = pvemu_json("run", dawn)
    true = pvemu_json("run", dawn, "--resource", "ideal")["mppt_efficiency"]
    assert 0.96 < result["mppt_efficiency_low"] < true < result["mppt_efficiency_high"]
    assert read_samples(result["run_dir"])["power_w"][-100:].mean() > 0.99 * 0.9 * 200


@pytest.mark.parametrize("name", ["virtual-converter", "too-slow", "lan-supply"])
def test_examples(name):
    bench = CONFIGS / f"{name}.toml"
    if name == "lan-supply":  # in simulated time, and away from whatever is on that port
        text = bench.read_text().replace("kc200gt.toml", (CONFIGS / "kc200gt.toml").as_posix())
        bench = Path("lan.toml")
        bench.write_text(text + '[virtual]\ntime = "simulated"\n')
    result = pvemu_json("run", bench, "--resource", "virtual")
    assert result["valid"] == (name != "too-slow")
    assert result["mppt_efficiency"] > 0.9 or name == "too-slow"


def test_the_resolved_bench_repeats_the_run():
    write_toml("module.toml", KC200GT)
    first = pvemu_json("run", write_bench(module={"file": "module.toml"}, profile=CLOUD))
    manifest = read_manifest(first["run_dir"])
    assert (manifest["format_version"], manifest["status"]) == (1, "complete")
    assert manifest["instrument"]["identity"].startswith("pvemu,")
    Path("module.toml").unlink()
    again = pvemu_json("run", write_toml("again.toml", manifest["bench"]))
    assert again["energy_wh"] == first["energy_wh"] == manifest["results"]["energy_wh"]


def test_an_earlier_run_is_never_overwritten():
    first = Path(pvemu_json("run", write_bench(), "--out", "out")["run_dir"])
    before = {path.name: path.read_bytes() for path in first.iterdir()}
    assert set(before) == {"samples.csv", "run.json", "journal.jsonl", "report.html"}
    assert Path(pvemu_json("run", write_bench(), "--out", "out")["run_dir"]).name == "out-2"
    assert before == {path.name: path.read_bytes() for path in first.iterdir()}
