"""`pvemu score`, on stored runs and on logs from other benches."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from experiments import KC200GT, ROOT, shared_data
from experiments.benches import pvemu, pvemu_json, write_bench, write_toml
from experiments.oracles import pvlib_key_values

COLUMNS = "--time-column", "time", "--voltage-column", "U", "--current-column", "I"


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("resource", ["virtual", "ideal"])
def test_a_stored_run_prints_what_it_printed_and_is_left_alone(resource):
    bench = write_bench(resource, {"kind": "buck"}, meter={"resource": "virtual"})
    first = pvemu("run", bench, "--out", "run", "--json")
    before = files_in("run")
    assert pvemu("score", "run", "--json").stdout == first.stdout and files_in("run") == before


def test_it_judges_the_samples_and_not_the_stored_results():
    wanted = pvemu_json("run", write_bench(), "--out", "run")["mppt_efficiency"]
    manifest = json.loads(Path("run/run.json").read_text())
    manifest["results"]["mppt_efficiency"], manifest["rule_version"] = 0.5, 0
    Path("run/run.json").write_text(json.dumps(manifest))
    outcome = pvemu("score", "run", "--json")
    assert json.loads(outcome.stdout)["mppt_efficiency"] == wanted
    assert "version 0 of the rule" in outcome.stderr


def test_a_run_of_an_earlier_release_keeps_its_results():
    shutil.copytree(ROOT / "tests/formats/0.2.0/covered-run", "run")
    outcome = pvemu("score", "run", "--json")
    stored = json.loads(Path("run/run.json").read_text())["results"]
    assert json.loads(outcome.stdout) | stored == json.loads(outcome.stdout)
    assert "keeps the results" in outcome.stderr


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("journal.jsonl", '{"row": 0, "event": "Other"}\n', "line 1 is not an event"),
        (
            "journal.jsonl",
            '{"row": 0, "event": "HoldEnded", "label": "", "profiles": [], "values": []}\n',
            "not those of a run",
        ),
        ("samples.csv", "time_s\n1\n", "has no column interval_s"),
    ],
)
def test_a_damaged_run_is_bad_input(name, text, cause):
    pvemu_json("run", write_bench(), "--out", "run")
    Path("run", name).write_text(text)
    outcome = pvemu("score", "run")
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_all_channels_of_a_real_inverter_score_as_their_simulators_did():
    differences = []
    for log in sorted(shared_data("simulator_logs").glob("*.csv")):
        halves, voltages = log.stem.removeprefix("half-").split("_")
        with log.open() as file:
            rows = list(csv.DictReader(file, skipinitialspace=True))
        inputs, words = [], []
        for k, vmp_v in enumerate(voltages.split("-"), start=1):
            pmp_w = 2750 if k <= int(halves) else 5500
            inputs.append(
                {
                    "name": f"k{k}",
                    "module": {"en50530": "c-si", "pmp_w": pmp_w, "vmp_v": int(vmp_v)},
                }
            )
            words += ["--voltage-column", f"PV_V_{k}", "--current-column", f"PV_I_{k}"]
        bench = write_toml("bench.toml", {"inputs": inputs})
        found = pvemu_json("score", log, "--bench", bench, "--time-column", "TIME", *words)
        assert not found["valid"] and found["mppt_efficiency_total_uncertainty"] is None
        for k in range(1, 7):
            theirs = np.mean([float(row[f"PV_MPPT_Acc_{k}"]) for row in rows])
            differences.append(100 * found["inputs"][f"k{k}"]["mppt_efficiency"] - theirs)
    assert len(differences) == 24 and np.abs(differences).max() < 0.1


def score_log(text, *options, exit_code=0, **tables):
    Path("log.csv").write_text(text, encoding="utf-8")
    bench = write_toml("bench.toml", {"module": KC200GT, **tables})
    outcome = pvemu("score", "log.csv", "--bench", bench, *(options or COLUMNS), "--json")
    assert outcome.exit_code == exit_code, outcome.stderr
    return exit_code or json.loads(outcome.stdout), outcome.stderr


@pytest.mark.parametrize(
    "text",
    [
        "time,U,I\n100,20,5\n101,20,5\n104,20,10\n",
        "time (ms);U (mV);I (mA)\n0;20000;5000\n1000;20000;5000\n4000;20000;10000\n",
        "time,U,I\n23:59:58,20,5\n23:59:59,20,5\n00:00:02,20,10\n",
        "time,U,I\n2026-03-01T10:00:00,20,5\n2026-03-01T10:00:01,20,5\n2026-03-01T10:00:04,20,10\n",
        "time,U,I\n06/05/2024 12:00:00,20,5\n06/05/2024 12:00:01,20,5\n06/05/2024 12:00:04,20,10\n",
    ],
)
def test_uneven_rows_are_weighted_by_their_time(text):
    found, said = score_log(text)
    assert found["duration_s"] == 4 and "log.csv" not in said
    assert found["mppt_efficiency"] == pytest.approx((100 + 3 * 150) / 4 / (26.3 * 7.61))


def test_the_options_that_its_refusals_name_settle_a_log():
    text = "time;U;I\n05/06/2024 12:00;100;1\n05/08/2024 12:00;1,500;1\n"
    options = [*COLUMNS]
    for option, value in (("--date-order", "mdy"), ("--decimal", "point")):
        assert option in score_log(text, *options, exit_code=2)[1]
        options += [option, value]
    found, _ = score_log(text, *options)
    assert (found["duration_s"], found["mean_power_w"]) == pytest.approx((2 * 86400, 800))


def test_the_first_row_is_the_start_of_the_profile(kc200gt):
    profile = {"segments": [{"hold_s": 4.5}, {"irradiance_w_m2": 400, "hold_s": 4.5}]}
    rows = "".join(f"{50 + second},26,3\n" for second in range(10))
    found, _ = score_log(f"time,U,I\n{rows}", profile=profile)
    offered_w = [pvlib_key_values(kc200gt.curve(light))[2:].prod() for light in (1000, 400)]
    assert found["mppt_efficiency"] == pytest.approx(78 / np.mean(offered_w))


@pytest.mark.parametrize(
    ("text", "tables", "note"),
    [
        ("time,U,I\n0,20,5\n1,,5\n2,20,5\n", {}, "first on line 3"),
        ("time,U,I\n0,20,-5\n2,20,-5\n", {}, "column I is negative"),
        ("time,U,I\n0,-20,5\n2,-20,5\n", {}, "column U is negative"),
        ("time,U,I\n0,20,5\n1,20,5\n2,20,5\n99,20,5\n", {}, "gaps of 97 s"),
        ("time,U,I\n0,20,5\n2,20,5\n", {"profile": {"duration_s": 1}}, "taken to stay"),
    ],
)
def test_what_is_assumed_is_said_and_is_in_the_result(text, tables, note):
    found, said = score_log(text, **tables)
    assert found["mean_power_w"] == pytest.approx(100)
    assert note in said and note in found["assumptions"][0]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,U,I\n5,20,5\n1,20,5\n", COLUMNS, "line 3: the time does not rise"),
        ("time,U,I\n5,20,5\n", COLUMNS, "two rows"),
        ("time,V,I\n0,20,5\n1,20,5\n", COLUMNS, "no single column U"),
        ("time,U,I\n0,20,5\n1,20,5\n", COLUMNS[:4], "needs --current-column"),
        ("time,U,I\n0,20,5\n1,20,5\n", (*COLUMNS[:5], "U"), "named twice"),
        ("time,U,I\n0,20,5\n1,20,5\n", (*COLUMNS, *COLUMNS[2:4]), "once for each"),
    ],
)
def test_a_log_that_cannot_be_scored_names_the_cause(text, options, cause):
    assert cause in score_log(text, *options, exit_code=2)[1]


def test_a_stored_runs_notes_are_told_again():
    bench = write_bench("ideal", {"kind": "buck"}, profile={"irradiance_w_m2": 20, "duration_s": 2})
    notes = pvemu_json("run", bench, "--out", "dim")["notes"]
    assert notes and all(text in pvemu("score", "dim").stderr for text in notes.values())
