"""Which way each part of the uncertainty moves, and what it must not depend on."""

import pytest

from pvemu.analysis.budget import uncertainty_budget
from pvemu.analysis.criteria import BenchProperties, ValidityCriteria
from pvemu.analysis.diagnostics import TickDiagnostics
from pvemu.analysis.totals import Totals
from pvemu.routes.covered import COVERED_MODULE
from pvemu.routes.loop import CONTROL_LOOP
from pvemu.routes.simulator import SIMULATOR


def budget(route=CONTROL_LOOP, rate_hz=1.0, available_j=1000.0, **sums):
    """Of 1000 samples in 10 s."""
    seen = list(TickDiagnostics(**sums))
    totals = Totals(1000, 0, 10.0, 0.1, available_j, available_j, diagnostics_sums=seen)
    criteria = ValidityCriteria(route, 100, 0.01, properties=BenchProperties(rate_hz))
    return uncertainty_budget(totals, criteria)


def test_only_darkness_has_no_budget():
    assert budget(available_j=0.0) is None and budget(available_j=0.001).total > 0


def test_the_time_of_an_answer_is_a_tick_and_the_mean_age_of_a_reading():
    assert budget(stale_s=0.3, commands=1).answer_s == pytest.approx(0.31)
    assert budget(stale_s=0.3, commands=6).answer_s == pytest.approx(0.06)
    assert budget(moves=50, consecutive_moves=20).moves_hz == 3


def test_leads_that_are_not_stated_count_as_none():
    assert budget(resistance_sensitivity_a2_s=500).leads == 0


@pytest.mark.parametrize("part", ["error_changes", "coarseness", "tied_steps"])
def test_a_long_run_is_misled_as_much_as_a_short_one_with_the_same_steps(part):
    def misled(steps):
        found = budget(hill_loss_j=20, steps=steps, **{part: 0.55 * steps})
        return found.lag + found.coarse_steps

    assert 0 < misled(0.1) < misled(10) == pytest.approx(misled(100), rel=0.03)


@pytest.mark.parametrize("part", ["coarseness", "tied_steps"])
def test_a_simulator_has_no_steps_of_current(part):
    sums = {"hill_loss_j": 20, "steps": 10, part: 9}
    assert budget(SIMULATOR, **sums).coarse_steps == 0 < budget(**sums).coarse_steps


def test_only_a_tracker_that_is_quicker_than_the_samples_can_hide_between_them():
    assert budget(rate_hz=90).sampling == 0 < budget(rate_hz=110).sampling
    covered = budget(COVERED_MODULE, 110, shift_j_k=4)
    assert 0 < covered.sampling < budget(rate_hz=110).sampling


def test_a_few_moves_of_an_unstated_tracker_may_be_noise():
    assert budget(rate_hz=None, hill_loss_j=20, moves=20, consecutive_moves=5).lag == 0
    assert budget(rate_hz=None, hill_loss_j=20, moves=40).lag > 0
