"""Reference trackers, users' own, and the measures of their behaviour."""

import math
import subprocess
from pathlib import Path

import pytest

import pvemu
from experiments import CONFIGS, program
from experiments.benches import write_bench


def settled_efficiency(tracker, **load):
    with pvemu.open_bench(
        write_bench(load={"kind": "converter", **load}), tracker=tracker
    ) as bench:
        bench._controller.writes_report = False
        bench.hold(6)
        result = bench.hold(3)
    assert result.valid
    return result.mppt_efficiency


@pytest.mark.parametrize(
    ("tracker", "least"),
    [
        ("perturb-and-observe", 0.995),
        ("incremental-conductance", 0.995),
        ("global-scan", 0.995),
        ("fractional-voc", 0.97),
        (f"{CONFIGS}/trackers/tracker.py:AdaptiveStep", 0.995),
    ],
)
def test_each_finds_the_peak_through_noise(tracker, least):
    assert settled_efficiency(tracker, adc_noise_v=0.005, adc_noise_a=0.002) > least


def test_a_c_function_in_a_shared_library_sets_the_voltage(kc200gt):
    Path("fixed.c").write_text("double step(double v, double i) { return 20.0; }")
    subprocess.run([program("cc"), "-shared", "-fPIC", "fixed.c", "-o", "fixed.so"], check=True)
    wanted = 20 * kc200gt.curve().current(20) / kc200gt.curve().pmp_w
    assert settled_efficiency("fixed.so:step") == pytest.approx(wanted, abs=5e-4)
    assert settled_efficiency(lambda voltage_v, current_a: 20) == pytest.approx(wanted, abs=5e-4)


@pytest.mark.parametrize(
    ("tracker", "cause"),
    [
        (lambda voltage_v, current_a: 1 / 0, "ZeroDivisionError"),
        (lambda voltage_v, current_a: math.nan, "nan"),
        ("perturb", "perturb-and-observe"),
        ("missing.so:step", "no such file"),
        ("broken.c:step", "does not compile"),
        (f"{CONFIGS}/trackers/tracker.c:other", "exports no function other"),
    ],
)
def test_a_broken_tracker_is_named_as_the_cause(tracker, cause):
    Path("broken.c").write_text("double step(")
    with pytest.raises(pvemu.PvemuError, match=cause):
        settled_efficiency(tracker)
