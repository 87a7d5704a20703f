"""Each rule by which a result is not valid."""

from pathlib import Path

import pytest

from pvemu.control.sample import Sample
from pvemu.results.metrics import Demands, Tally, combined

GOOD = Sample(0, 0.01, 1000, 25, 20, 5, 100, 100, 0.001, 20, 5, float("nan"), 1, 0, 0)


def result_of(*stretches, rate_hz=100):
    """Each stretch is a number of samples, and how they differ from a good one."""
    tally = Tally(Demands(rate_hz, 0.01))
    for count, changes in stretches:
        for _ in range(count):
            tally.add(GOOD._replace(**changes))
    return tally.result(Path())


@pytest.mark.parametrize(("power_w", "valid"), [(100.4, True), (100.6, False)])
def test_more_energy_than_the_curve_offers(power_w, valid):
    result = result_of((100, {"power_w": power_w}))
    assert result.valid == valid
    assert result.mppt_efficiency == pytest.approx(power_w / 100)


def test_several_inputs_are_valid_only_if_all_are():
    good, bad = result_of((100, {})), result_of((100, {"power_w": 110}))
    assert combined({"east": good, "west": good}, Path()).valid
    both = combined({"east": good, "west": bad}, Path())
    assert not both.valid
    assert both.invalid_reasons == (
        "west: the load took 110.0% of the energy that the curve offers",
    )


SLOW = (
    "the loop ran at 80 Hz, not the 100 Hz asked: the supply or its link is too slow for that "
    "rate_hz"
)
STILL = "the loop stood still for {} s, waiting for the link or the host"
OFF_CURVE = (
    "the output was off the curve for 6% of the time: RMS curve error 1.23%, where 1.00% is allowed"
)
CATCHING_UP = (
    "the bench was still catching up with the load for 41% of the time: the supply or the loop is "
    "too slow for this tracker"
)


@pytest.mark.parametrize(
    ("stretches", "reasons"),
    [
        ([], ["no samples were scored"]),
        ([(100, {"interval_s": 0.011, "overrun": 1})], []),
        ([(100, {"interval_s": 0.0125})], []),
        ([(100, {"interval_s": 0.0125, "overrun": 1})], [SLOW]),
        ([(1000, {}), (1, {"interval_s": 0.5})], []),
        ([(1000, {}), (1, {"interval_s": 0.6})], [STILL.format(0.6)]),
        ([(6000, {}), (1, {"interval_s": 0.6})], []),
        ([(96, {}), (4, {"curve_error": 0.5})], []),
        ([(50, {}), (50, {"curve_error": 0.014})], []),
        ([(188, {}), (12, {"curve_error": 0.05})], [OFF_CURVE]),
        ([(100, {"curve_error": float("nan"), "catching_up": 1})], []),
        ([(61, {}), (39, {"catching_up": 1})], []),
        ([(118, {}), (82, {"catching_up": 1})], [CATCHING_UP]),
        ([(100, {"available_power_w": 0})], []),
    ],
)
def test_each_rule_on_both_sides_of_its_threshold(stretches, reasons):
    result = result_of(*stretches)
    assert (result.valid, list(result.invalid_reasons)) == (not reasons, reasons)


@pytest.mark.parametrize(("gap_s", "reasons"), [(2.5, ()), (2.6, (STILL.format(2.6),))])
def test_a_slow_loop_may_miss_five_ticks(gap_s, reasons):
    result = result_of((100, {"interval_s": 0.5}), (1, {"interval_s": gap_s}), rate_hz=2)
    assert result.invalid_reasons == reasons
