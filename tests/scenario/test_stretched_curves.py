"""Profiles that set the curve's own Vmp and Pmp."""

import numpy as np
import pytest

from experiments.benches import pvemu, pvemu_json, read_samples, write_bench


@pytest.mark.parametrize(
    "shade", [[], [{"modules": [1], "transmittance": 1 - 1e-9}]], ids=["smooth", "composed"]
)
@pytest.mark.parametrize("resource", ["ideal", "virtual"])
def test_a_profile_ramps_vmp_and_pmp(resource, shade):
    profile = {"vmp_v": 20, "pmp_w": 50, "segments": [{"vmp_v": 30, "pmp_w": 150, "ramp_s": 2}]}
    tables = {"profile": profile | {"shade": shade}, "array": {"series": 2}}
    rows = read_samples(
        pvemu_json("run", write_bench(resource, {"kind": "open"}, **tables))["run_dir"]
    )
    share = (np.cumsum(rows["interval_s"]) - rows["interval_s"] / 2) / 2
    assert rows["available_power_w"] == pytest.approx(50 + 100 * share, rel=0.005)
    assert rows["voltage_v"] == pytest.approx(32.9 / 26.3 * (20 + 10 * share), rel=0.01)


@pytest.mark.parametrize(
    ("segment", "cause"),
    [
        ({"vmp_v": 33}, "limits.voltage_v"),
        ({"vmp_v": 20}, "limits.current_a"),
        ({"pmp_w": 250}, "limits.current_a"),
    ],
)
def test_such_a_ramp_is_checked_against_the_limits(segment, cause):
    outcome = pvemu("run", write_bench(profile={"segments": [segment | {"ramp_s": 1}]}))
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_a_built_in_curve_cannot_be_stretched():
    module, profile = {"en50530": "c-si", "pmp_w": 100, "vmp_v": 25}, {"duration_s": 1, "vmp_v": 20}
    outcome = pvemu("run", write_bench(supply={"driver": "ea-pv"}, module=module, profile=profile))
    assert outcome.exit_code == 2 and "vmp_v and pmp_w" in outcome.stderr
