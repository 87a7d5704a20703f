"""Everyday slips are understood, or get a way out."""

from pathlib import Path

import pytest

from experiments import CONFIGS
from experiments.benches import (
    pvemu,
    pvemu_json,
    write_bench,
)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("run", CONFIGS / "quick-suite.toml"), "Run it with: pvemu test"),
        (("curve", "KC200GT"), 'write "cec:KC200GT"'),
        (("search", "jinko", "550"), "March 2019"),
    ],
)
def test_everyday_slips_get_a_way_out(words, cause):
    assert cause in pvemu(*words).stderr


def test_a_bench_stands_for_its_module():
    outcome = pvemu("curve", write_bench(array={"series": 2}))
    assert "32.9" in outcome.stdout and "only its [module] is used" in outcome.stderr


def test_numbers_may_carry_their_unit():
    tables = {
        "limits": {"voltage_v": "0.04 kV", "current_a": "9000mA"},
        "profile": {"duration_s": "10 min"},
    }
    assert pvemu_json("preview", write_bench(**tables))["duration_s"] == 600
    wrong = pvemu("preview", write_bench(limits={"voltage_v": "40 A", "current_a": 9}))
    assert wrong.exit_code == 2 and "wrong unit" in wrong.stderr
    assert (
        "limits.voltage_v"
        in pvemu("preview", write_bench(limits={"voltage_v": "40 mV", "current_a": 9})).stderr
    )


def test_the_examples_are_copied_when_named_and_never_over_a_folder():
    assert pvemu("fit", "hil_configs/kc200gt.toml").exit_code == 0
    Path("hil_configs/kc200gt.toml").unlink()
    assert pvemu("fit", "hil_configs/kc200gt.toml").exit_code == pvemu("examples").exit_code == 2


def test_a_panel_on_a_real_supply_needs_limits_before_it_connects():
    outcome = pvemu("panel", "--resource", "no-such-port")
    assert outcome.exit_code == 2 and "--max-voltage and --max-current" in outcome.stderr


def test_an_exact_model_number_is_not_ambiguous():
    outcome = pvemu("fit", "cec:CS6K-300M")
    assert outcome.exit_code == 0 and "Canadian Solar Inc. CS6K-300M" in outcome.stdout


def test_an_open_bracket_gets_advice_on_brackets():
    Path("bench.toml").write_text("[profile]\nsegments = [{ hold_s = 5 ]\n")
    assert "bracket" in pvemu("run", "bench.toml").stderr


def test_a_key_of_two_types_gets_one_error():
    weather = {"file": "day.csv", "columns": {"poa": ["a", "b"]}}
    (line,) = pvemu("run", write_bench(profile={"weather": weather})).stderr.splitlines()
    assert "poa: must be text or a whole number" in line
