"""Each fault that makes a result not valid, and what a result assumes."""

import re
from pathlib import Path

import pytest

from pvemu.analysis.criteria import BenchProperties, ValidityCriteria
from pvemu.analysis.diagnostics import Diagnosis, TickDiagnostics
from pvemu.analysis.result import combined
from pvemu.analysis.tally import Tally
from pvemu.analysis.tracker_steps import StepLog
from pvemu.record.columns import Sample
from pvemu.routes.covered import COVERED_MODULE
from pvemu.routes.loop import CONTROL_LOOP

GOOD = Sample(0, 0.01, 1000, 25, 20, 5, 100, 100, 0.001, 20, 5, float("nan"), 1, 0, 0)


def result_of(*stretches, rate_hz=100, route=CONTROL_LOOP, **criteria):
    """Each stretch is a number of samples, and how they differ from a good one."""
    tally = Tally(ValidityCriteria(route, rate_hz, 0.01, **criteria))
    for count, changes in stretches:
        for _ in range(count):
            own = dict(changes)
            seen = own.pop("evidence", None)
            tally.add(GOOD._replace(**own), seen and Diagnosis(seen, StepLog()))
    return tally.result(Path())


@pytest.mark.parametrize(("power_w", "valid"), [(100.2, True), (100.6, False), (103, None)])
def test_more_energy_than_the_curve_offers(power_w, valid):
    off_curve = TickDiagnostics(off_curve_j=(power_w - 100) * GOOD.interval_s)
    result = result_of((100, {"power_w": power_w, "evidence": off_curve}))
    assert (result.valid, result.mppt_efficiency_low is None) == (bool(valid), valid is None)
    assert result.mppt_efficiency == pytest.approx(power_w / 100)


def test_several_inputs_are_valid_only_if_all_are():
    good, bad = result_of((100, {})), result_of((100, {"power_w": 110}))
    assert combined({"east": good, "west": good}, Path()).valid
    both = combined({"east": good, "west": bad}, Path())
    assert not both.valid and both.mppt_efficiency_low is None
    assert both.invalid_reasons == (
        "west: the load took 110.0% of the energy that the curve offers. Check the supply's "
        "calibration",
    )


def known(route=CONTROL_LOOP, **keys):
    return {"route": route, "properties": BenchProperties(**keys)}


NOISY = {"curve_error": 0.02, "evidence": TickDiagnostics(squared_noise_s=0.02**2 * 0.01)}
METERED = {"output_power_w": 95}
LATE = {"interval_s": 0.0125, "overrun": 1}


@pytest.mark.parametrize(
    ("stretches", "criteria", "words"),
    [
        ([], {}, "no samples were scored"),
        ([(100, {"interval_s": 0.011, "overrun": 1})], {}, ""),
        ([(100, {"interval_s": 0.0125})], {}, ""),
        ([(100, LATE)], {}, "ran at 80 Hz, not the 100 Hz asked.*Set it to 72"),
        ([(100, LATE)], {"rate_was_asked": False}, ""),
        ([(1000, {}), (1, {"interval_s": 0.5})], {}, ""),
        ([(1000, {}), (1, {"interval_s": 0.6})], {}, "paused for 0.6 s"),
        ([(6000, {}), (1, {"interval_s": 0.6})], {}, ""),
        ([(100, {"interval_s": 0.5}), (1, {"interval_s": 2.5})], {"rate_hz": 2}, ""),
        ([(100, {"interval_s": 0.5}), (1, {"interval_s": 2.6})], {"rate_hz": 2}, "paused"),
        ([(50, {}), (50, {"curve_error": 0.014})], {}, ""),
        ([(96, {}), (4, {"curve_error": 0.06})], {}, "1.20%, where 1.00% is allowed.*= 0.016"),
        ([(100, NOISY)], {"curve_error_was_asked": False}, ""),
        ([(100, NOISY)], {}, "off the curve"),
        ([(100, {"curve_error": 0.02})], {"curve_error_was_asked": False}, "off the curve"),
        ([(100, {"available_power_w": 0})], {}, ""),
        ([(100, {"output_power_w": 101})], {}, ""),
        ([(100, {"output_power_w": 102})], {}, "meter read 102.0%"),
        ([(100, {"output_power_w": 102})], {"meter_is_own": False}, ""),
        ([(910, METERED), (90, {})], {"has_output_meter": True}, ""),
        ([(890, METERED), (110, {})], {"has_output_meter": True}, "no value for 1.1 s of 10 s"),
        ([(100, {"metered_input_power_w": 91})], {}, ""),
        ([(100, {"metered_input_power_w": 89})], {}, "read 89 W, but the supply 100 W"),
    ],
)
def test_each_rule_on_both_sides_of_its_threshold(stretches, criteria, words):
    result = result_of(*stretches, **criteria)
    assert result.valid == (not words) and len(result.invalid_reasons) == bool(words)
    assert re.search(words, "".join(result.invalid_reasons))
    is_fault = words and criteria.get("curve_error_was_asked", True)
    assert (result.mppt_efficiency_high is None) == bool(is_fault or not result.mppt_efficiency)


def test_a_result_says_what_had_to_be_assumed():
    assert len(result_of((9, {})).assumptions) == 4
    stated = known(tracker_rate_hz=5, ripple_ratio=0, lead_resistance_ohm=0.01)
    assert len(result_of((9, {}), **stated).assumptions) == 1
    assert len(result_of((9, {}), **known(tracker_rate_hz=0)).assumptions) == 2


def test_faults_of_the_readings_count_even_where_tracking_is_of_no_interest():
    tally = Tally(ValidityCriteria(CONTROL_LOOP, 100, 0.01))
    tally.add(GOOD, Diagnosis(TickDiagnostics(hill_loss_j=0.5, astray_loss_j=0.5), StepLog()))
    assert not tally.result(Path()).valid
    assert tally.reading_faults(of_power=True) == []
    tally.add(GOOD._replace(power_w=120))
    assert "the load took 110.0%" in "".join(tally.reading_faults(of_power=True))


@pytest.mark.parametrize(("output_w", "valid"), [(195, True), (210, False)])
def test_one_meter_is_judged_against_all_inputs(output_w, valid):
    first = result_of((100, {"output_power_w": output_w}), meter_is_own=False)
    assert combined({"a": first, "b": result_of((100, {}))}, Path()).valid == valid


def test_each_assumption_names_the_key_that_removes_it():
    assert result_of((9, {"available_power_w": 0}), **known(route=COVERED_MODULE)).assumptions == (
        "the tracker acts no faster than the readings show (state device.tracker_rate_hz)",
        "the device makes no ripple that the readings hide (state device.ripple_ratio)",
        "the leads have no resistance (state supply.lead_resistance_ohm)",
        "the supply's meter does not average, which would hide the loss from the tracker's "
        "oscillation",
        "the covered module's temperature stayed near the last one that was measured",
        "the supply's readings are right wherever they agree with its setpoints",
    )
