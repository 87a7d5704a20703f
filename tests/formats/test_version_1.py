"""What format version 1 stored still opens, whole. Never edit the files in `1/`."""

import json
import shutil
from pathlib import Path

import pytest

import pvemu
from experiments.benches import pvemu_json


@pytest.fixture(autouse=True)
def _stored_files(_scratch_directory):
    shutil.copytree(Path(__file__).with_name("1"), ".", dirs_exist_ok=True)


def test_a_saved_module_gives_its_ratings_and_its_curves():
    module = pvemu.fit(pvemu.read_datasheet("module.toml"))
    assert module.curve().pmp_w == pytest.approx(26.3 * 7.61)
    for (light, heat), pmp_w in json.loads(Path("module-pmp.json").read_text()):
        assert module.curve(light, heat).pmp_w == pytest.approx(pmp_w, rel=1e-9)


def test_a_bench_plays_the_same_scenario():
    stored = json.loads(Path("run/run.json").read_text())["results"]
    found = pvemu_json("run", "bench.toml")
    for key in ("available_energy_wh", "duration_s"):
        assert found[key] == pytest.approx(stored[key], rel=1e-3)


@pytest.mark.parametrize("killed", [False, True])
def test_a_run_gives_its_figures_from_its_manifest_or_its_samples(killed):
    manifest = json.loads(Path("run/run.json").read_text())
    if killed:
        Path("run/run.json").write_text(json.dumps({**manifest, "results": None}))
    found = pvemu_json("report", "run")
    for key, value in manifest["results"].items():
        if key not in ("valid", "invalid_reasons"):
            assert found[key] == pytest.approx(value, rel=1e-3), key
    assert Path("run/report.html").exists()


def test_a_suite_runs_and_its_record_opens():
    stored = json.loads(Path("suite-run/suite.json").read_text())
    assert pvemu_json("report", "suite-run")["cases"] == stored["cases"]
    assert pvemu_json("test", "suite.toml")["outcome"] == stored["outcome"] == "pass"


@pytest.mark.parametrize("name", ["run", "suite-run"])
def test_a_run_and_a_suite_can_be_compared(name):
    assert not pvemu_json("diff", name, name)["worse"]


def test_a_run_and_a_suite_are_read_from_python():
    run, suite = pvemu.read_run("run"), pvemu.read_suite("suite-run")
    assert len(run.to_frame()) == run.samples < len(run.to_frame(scored_only=False))
    found = pvemu.read_run(suite.cases[0].run_dirs[0]).mppt_efficiency
    assert suite.outcome == "pass" and suite.to_frame().mppt_efficiency.tolist() == [found]
    with pytest.raises(pvemu.InputError, match="read_suite"):
        pvemu.read_run("suite-run")
