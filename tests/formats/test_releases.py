"""What each release from 0.2.0 on stored still opens, whole. Never edit their folders."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pvemu
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json

RUNS = ["metered-run/east", "metered-run/west", "covered-run", "suite-run/09-cec"]


SINCE_0_3 = pytest.mark.parametrize("release", ["0.3.0"], indirect=True)


@pytest.fixture(autouse=True, params=["0.2.0", "0.3.0"])
def release(request, _scratch_directory):
    shutil.copytree(Path(__file__).with_name(request.param), ".", dirs_exist_ok=True)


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


@SINCE_0_3
@pytest.mark.parametrize("folder", ["metered-run", "covered-run", "charger-run", "served-run"])
def test_a_run_can_be_judged_again(release, folder):
    before, found = pvemu.read_run(folder), pvemu_json("score", folder)
    assert (found["samples"], found["energy_wh"]) == (before.samples, before.energy_wh)


@SINCE_0_3
def test_a_chargers_bench_with_weather_and_a_fitted_module_plays_as_before(release):
    before, found = pvemu.read_run("charger-run"), pvemu_json("run", "charger.toml")
    assert found["available_energy_wh"] == pytest.approx(before.available_energy_wh, rel=1e-3)
    assert found["values"]["battery_v"] == pytest.approx(before.values["battery_v"], rel=0.01)


@SINCE_0_3
def test_a_served_run_keeps_its_interval_and_its_commands(release):
    assert command("report", "served-run").exit_code == 0
    page = Path("served-run/report.html").read_text(encoding="utf-8")
    assert "PVEMU:SCOR:STAR 1" in page and "<td>1 s" in page


@SINCE_0_3
def test_a_study_keeps_its_tables(release):
    before = [Path("study", name).read_text() for name in ("cases.csv", "summary.csv")]
    found = [pvemu.read_suite("study").to_frame(each) for each in ("points", "trackers")]
    for text, frame in zip(before, found, strict=True):
        old = pd.read_csv(io.StringIO(text))
        assert list(frame["tracker"]) == list(old["tracker"]) and set(frame) >= set(old)
    assert command("compare-trackers", "study.toml").exit_code == 0
