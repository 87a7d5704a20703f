"""A run is judged alike live and from its files, and the recording rate changes no outcome."""

import json
import random
import shutil
import tracemalloc
from pathlib import Path

import pytest

import pvemu
from experiments.benches import read_manifest, read_samples, write_bench
from experiments.serving import calibrated
from experiments.supplies import tables_for
from pvemu.analysis.result import stored_result
from pvemu.analysis.run import RULE_VERSION
from pvemu.record.reader import stored_runs
from pvemu.routes.stored import analysis_of, judged_results
from support.ideal import opened, write_suite
from support.inverters import MICRO, run_case
from support.suites import run_suite

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning")
STEPS = [{"hold_s": 1.5}, {"irradiance_w_m2": 400, "hold_s": 1}]
STEPS += [{"irradiance_w_m2": 900, "ramp_s": 1, "hold_s": 0.5}]


def random_bench(chance):
    route = chance.choice(["generic", "korad", "keysight-pv8900", "covered", "ideal"])
    driver = route if route not in ("covered", "ideal") else "generic"
    keys = tables_for(driver) | {"profile": {"segments": STEPS}, "loop": {"rate_hz": 20}}
    keys["limits"] = {"voltage_v": 27, "current_a": 2.2}
    if route == "covered":
        keys |= calibrated(".", driver)[0]
    inputs = chance.choice([1, 2])
    if inputs > 1:
        names = {"a": {}, "b": {} if route == "ideal" else {"supply": {"resource": "virtual:2"}}}
        keys["inputs"] = [{"name": name, **own} for name, own in names.items()]
    if chance.random() < 0.6:
        channels = {"ac_channels": [1, 4][: chance.randint(1, 2)], "dc_channels": [2, 3][:inputs]}
        keys["meter"] = {"resource": "virtual", "driver": "hioki-pw3390", **channels}
        keys["meter"]["mppt_from_dc"] = chance.random() < 0.5
    if chance.random() < 0.6:
        keys["device"] = {"protocol": "sunspec", "resource": "virtual"}
    load = {"kind": chance.choice(["converter", "buck"]), "tracker_rate_hz": chance.choice([2, 9])}
    return write_bench("ideal" if route == "ideal" else "virtual", load, **keys)


def figures(results):
    return [stored_result(each) for each in results]


@pytest.mark.parametrize("seed", range(16))
def test_a_run_reads_back_as_it_was_judged_also_if_it_was_killed(seed):
    chance = random.Random(seed)
    with opened(random_bench(chance)) as emulator:
        controller = emulator._controller
        recording, kill_at, at_kill = controller.recording, chance.randint(1, 70), []

        def kill_in_mid_hold(sample, seen):
            if sample.scored and recording.analysis.inputs[0].holds and len(at_kill) < kill_at:
                at_kill.append(recording.analysis.totals("it was killed, or is still running"))
                if len(at_kill) == kill_at:
                    for record in recording.records:
                        record.writer.flush()
                    shutil.copytree(emulator.run_dir, "killed")

        if controller.bench.has_supply or len(recording.records) == 1:
            recording.records[-1].listeners.append(kill_in_mid_hold)
        live = [emulator.hold(2.5), emulator.run()]
    runs = stored_runs(emulator.run_dir)
    stored = [run.manifest.results for run in runs.values()]
    assert json.loads(json.dumps(figures(judged_results(runs).values()))) == stored
    holds = [each.result for each in analysis_of(runs).inputs[0].holds]
    assert [each.mppt_efficiency for each in holds] == [
        (each.inputs.get("a") or each).mppt_efficiency for each in live
    ]
    if Path("killed").exists():
        with Path(next(iter(stored_runs(Path("killed")).values())).directory, "samples.csv").open(
            "a"
        ) as file:
            file.write("9.5,0.05,10")  # a row that the kill has cut short
        found = pvemu.read_run("killed")
        assert figures(judged_results(stored_runs(Path("killed"))).values()) == figures(at_kill[-1])
        assert not found.valid and found.samples == at_kill[-1][0].samples


@pytest.mark.parametrize("resource", ["virtual", "ideal"])
def test_a_cases_behaviour_reads_back_too(resource):
    case = {"settle_s": 2, "profile": {"segments": STEPS}}
    suite = write_suite(case, load={"kind": "buck"})
    (case,) = run_suite(suite, resource=resource).cases
    (folder,) = Path().glob("**/01-*")
    ((whole, _),) = analysis_of(stored_runs(folder)).watched
    assert {"time_to_mpp_s", "recovery_s", "oscillation", "battery_v"} < whole.keys()
    assert case.points[0].figures | whole == case.points[0].figures


def test_the_unscored_samples_have_their_evidence_and_the_rule_its_version():
    with opened(write_bench()) as emulator:
        emulator.hold(0.1)
    rows = read_samples(emulator.run_dir, scored=False)
    assert rows["true_current_a"][rows["scored"] == 0][-1] == pytest.approx(7.61, abs=0.05)
    assert read_manifest(emulator.run_dir)["rule_version"] == RULE_VERSION


def test_judging_takes_no_more_memory_for_a_longer_run():
    def peak_bytes(duration_s):
        with opened(write_bench("ideal", loop={"record_hz": 1000})) as emulator:
            emulator.hold(duration_s)
        runs = stored_runs(emulator.run_dir)
        judged_results(runs)  # so that what is made only once does not count
        tracemalloc.start()
        judged_results(runs)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(5) < 1.5 * peak_bytes(0.5)


FLASH = [{"hold_s": 3}, {"irradiance_w_m2": 1000, "hold_s": 0.05}, {"irradiance_w_m2": 500}]
CASES = {
    "flash": {
        "settle_s": 6,
        "profile": {
            "irradiance_w_m2": 500,
            "vmp_v": 32,
            "pmp_w": 200,
            "segments": [*FLASH, {"hold_s": 4}],
        },
    },
    "limited": {
        "wait_for_start_s": 9,
        "profile": {
            "vmp_v": 32,
            "pmp_w": 200,
            "segments": [{"hold_s": 4}, {"irradiance_w_m2": 1500, "hold_s": 4.3}],
        },
    },
    "clipping": {"kind": "clipping", "pmp_w": 330, "vmp_v": 32, "settle_s": 8, "measure_s": 2},
    "start": {
        "kind": "start-stop",
        "pmp_w": 100,
        "voc_range_v": [10, 30],
        "resolution": 0.1,
        "settle_s": 6,
        "measure_s": 2,
    },
}


@pytest.mark.parametrize("name", CASES)
def test_the_recording_rate_changes_no_measure(name):
    def case_at(record_hz):
        device = {"protocol": "sunspec", "resource": "virtual"}
        tables = {"load": MICRO, "loop": {"record_hz": record_hz}, "device": device}
        return run_case(CASES[name], **tables)

    first, *others = (case_at(hz) for hz in (0.01, random.Random(name).uniform(1, 30), 700))
    ignored = {"samples", "loop_rate_hz", "device", "resolution", "values"}
    for other in others:
        assert (other.outcome, other.measures.keys()) == (first.outcome, first.measures.keys())
        for key in first.measures.keys() - ignored:
            wanted = first.measures[key]
            is_number = isinstance(wanted, float)
            assert other.measures[key] == (
                pytest.approx(wanted, rel=1e-6) if is_number else wanted
            ), key


def test_a_flash_has_the_same_peak_in_a_long_case():
    peaks_w = []
    for rest_s in (116, 118):
        profile = {"irradiance_w_m2": 500, "segments": [*FLASH, {"hold_s": rest_s}]}
        suite = write_suite(
            {"profile": profile}, load={"kind": "constant-voltage", "voltage_v": 26.3}
        )
        peaks_w.append(run_suite(suite, resource="ideal").cases[0].measures["peak_power_w"])
    assert peaks_w == pytest.approx([200.1, 200.1], abs=0.5)
