"""`pvemu init`, and the benches that it writes."""

import re
import shutil
from pathlib import Path

import pytest

from experiments import CONFIGS
from experiments.benches import pvemu, pvemu_json


def run_briefly(name):
    path = Path(name)
    text = re.sub(r"duration_s = \d+", "duration_s = 1", path.read_text())
    path.write_text(text.replace("\nload =", "\n#").replace("# load =", "load ="))  # the resistor
    return pvemu_json("run", path)


@pytest.mark.slow
@pytest.mark.parametrize("driver", ["rigol-dp800", "korad"])  # over TCP, and over a pty
def test_a_datasheet_elsewhere_runs_on_a_chosen_supply(driver):
    Path("benches").mkdir()
    module = shutil.copy(CONFIGS / "small-module.toml", 'my "own" module.toml')
    pvemu_json("init", module, "--driver", driver, "-o", "benches/b.toml")
    assert run_briefly("benches/b.toml")["mppt_efficiency"] == pytest.approx(1, abs=0.01)


def test_with_no_module_it_holds_a_datasheet_and_suits_a_long_string():
    pvemu_json("init", "--series", 30)
    assert "isc_a = 8.21" in Path("bench.toml").read_text()
    assert run_briefly("bench.toml")["mean_voltage_v"] == pytest.approx(30 * 26.3, rel=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--driver", "rigol"), "rigol-dp800"),
        (("nothing.toml",), "nothing.toml"),
        (("--series", 0), "series"),
    ],
)
def test_bad_choices_write_nothing(options, cause):
    outcome = pvemu("init", *options)
    assert (outcome.exit_code, Path("bench.toml").exists()) == (2, False)
    assert cause in outcome.stderr


def test_an_existing_file_is_kept():
    Path("bench.toml").write_text("mine")
    assert pvemu("init").exit_code == 2
    assert Path("bench.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("module", "warns"), [("kc200gt.toml", True), ("small-module.toml", False)]
)
def test_it_warns_of_a_module_that_does_not_fit_the_supply(module, warns):
    assert (
        "gives at best" in pvemu("init", CONFIGS / module, "--driver", "rigol-dp800").stderr
    ) == warns


@pytest.mark.slow
@pytest.mark.parametrize("driver", ["auto", "rigol-dp800", "korad"])
def test_its_suite_passes_and_its_run_shows_a_tracker(driver):
    pvemu_json("init", CONFIGS / "small-module.toml", "--driver", driver, "--suite", "suite.toml")
    Path("bench.toml").write_text(Path("bench.toml").read_text() + 'time = "simulated"\n')
    assert pvemu_json("test", "suite.toml")["outcome"] == "pass"
    run = pvemu_json("run", "bench.toml")
    assert run["valid"] and 0.95 < run["mppt_efficiency"] < 1
    assert "perturb-and-observe" in Path(run["run_dir"], "report.html").read_text()
