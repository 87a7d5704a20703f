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
