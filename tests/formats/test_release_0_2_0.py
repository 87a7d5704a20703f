"""What release 0.2.0 stored still opens, whole. Never edit the files in `0.2.0/`."""

import json
import shutil
from pathlib import Path

import pytest

import pvemu
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json

RUNS = ["metered-run/east", "metered-run/west", "covered-run", "suite-run/09-cec"]


@pytest.fixture(autouse=True)
def _stored_files(_scratch_directory):
    shutil.copytree(Path(__file__).with_name("0.2.0"), ".", dirs_exist_ok=True)


def stored(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize("name", ["metered", "covered"])
def test_a_bench_plays_the_same_scenario(name):
    before = pvemu.read_run(f"{name}-run")
    found = pvemu_json("run", f"{name}.toml")
    for key in ("available_energy_wh", "duration_s"):
        assert found[key] == pytest.approx(getattr(before, key), rel=0.01)


@pytest.mark.parametrize("folder", RUNS)
def test_a_run_keeps_its_stored_results(folder):
    found = pvemu_json("report", folder)
    assert found | stored(f"{folder}/run.json")["results"] == found
    assert len(pvemu.read_run(folder).to_frame()) == found["samples"]


def test_a_run_with_two_inputs_opens():
    result = pvemu.read_run("metered-run")
    assert list(result.inputs) == ["east", "west"] and 0.9 < result.conversion_efficiency < 1
    assert not pvemu_json("diff", "metered-run", "metered-run")["worse"]


@pytest.mark.parametrize("folder", ["suite-run", "compared"])
def test_a_suite_keeps_its_stored_verdicts(folder):
    before = stored(f"{folder}/suite.json")
    assert pvemu_json("report", folder)["cases"] == before["cases"]
    assert [case.outcome for case in pvemu.read_suite(folder).cases] == [
        case["outcome"] for case in before["cases"]
    ]
    assert not pvemu_json("diff", folder, folder)["worse"]


def test_a_suite_of_every_kind_runs_as_before_and_is_its_own_baseline():
    before = stored("suite-run/suite.json")
    found = pvemu_json("test", "suite.toml", "--baseline", "suite-run", exit_code=1)
    assert [case["outcome"] for case in found["cases"]] == [c["outcome"] for c in before["cases"]]
    assert all(case["baseline"] for case in found["cases"])


def test_a_finished_suite_can_be_resumed_and_keeps_its_verdicts():
    before = stored("suite-run/suite.json")
    found = pvemu_json("test", "suite.toml", "--resume", "suite-run", exit_code=1)
    for old, new in zip(before["cases"], found["cases"], strict=True):
        assert (new["outcome"], new["points"]) == (old["outcome"], old["points"])
        assert new["measures"] | old["measures"] == new["measures"]


def test_a_comparison_of_trackers_opens():
    outcome = command("report", "trackers")
    assert outcome.exit_code == 0 and "incremental-conductance" in outcome.stdout
