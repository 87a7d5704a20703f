"""The rate and the step of a tracker, as the readings show them."""

import random

import numpy as np
import pytest

from experiments.serving import setup_for
from experiments.validity_matrix import play
from support.straight_curve import TICK_S, result_of, tick

UNKNOWN = {"tracker_rate_hz": "unknown"}


def observed(voltages_v, noise_v=0.003):
    rng = random.Random(1)
    result = result_of([tick(each + rng.gauss(0, noise_v)) for each in voltages_v])
    return result.observed_tracker_rate_hz, result.observed_tracker_step_v


def three_levels(rate_hz, step_v=0.2, steps=30):
    counts = (np.arange(0, steps / rate_hz, TICK_S) * rate_hz).astype(int)
    return (20 + step_v * np.array([0, 1, 0, -1])[counts % 4]).tolist()


@pytest.mark.parametrize("rate_hz", [0.7, 3.3, 11, 19.7])
@pytest.mark.parametrize("noise_v", [0, 0.015])
def test_regular_steps_give_their_rate_and_their_size(rate_hz, noise_v):
    assert observed(three_levels(rate_hz), noise_v) == pytest.approx((rate_hz, 0.2), rel=0.1)


def test_a_few_large_moves_and_a_flickering_last_digit_change_nothing():
    flicker = [each + 0.01 * (n % 7 == 0) for n, each in enumerate(three_levels(3))]
    assert observed([40, 35, 10, 30, *flicker], 0) == pytest.approx((3, 0.2), rel=0.06)


def test_steps_of_any_size_have_a_rate():
    rng = random.Random(2)
    levels_v = np.cumsum([(-1) ** (n // 2) * rng.choice([0.1, 0.1, 0.2, 0.6]) for n in range(40)])
    assert observed(np.repeat(20 + levels_v, 25).tolist())[0] == pytest.approx(4, rel=0.02)


def held(voltages_v, readings):
    return [voltages_v[n - n % readings] for n in range(len(voltages_v))]


RNG = np.random.default_rng(1)
NO_TRACKER = {
    "still": [20] * 2000,
    "too few steps": three_levels(3, steps=6),
    "lost in the noise": three_levels(3, step_v=0.01),
    "too quick": three_levels(71, steps=2000),
    "ripple": (20 + np.sin(0.05 * np.arange(3000))).tolist(),
    "irregular": np.repeat([20, 20.2] * 30, RNG.integers(5, 100, 60)).tolist(),
    "one way only": [20 + 0.1 * (n // 10) for n in range(300)],
}


@pytest.mark.parametrize("name", NO_TRACKER)
def test_what_shows_no_clear_steps_at_one_rate_gets_no_figure(name):
    assert observed(NO_TRACKER[name]) == (None, None)


def test_the_rate_at_which_a_supply_renews_its_readings_is_not_the_trackers():
    wandering = (20 + np.cumsum(RNG.choice([-0.05, 0.05], 3000))).tolist()
    assert observed(held(wandering, 20), 0) == (None, None)


@pytest.mark.parametrize(
    ("family", "kind", "loop"),
    [
        ("generic", "buck", None),
        ("korad", "buck", None),
        ("elgar-terrasas", "converter", None),
        ("elgar-terrasas", "converter", {"rate_hz": 20}),
    ],
)
@pytest.mark.parametrize("rate_hz", [0.5, 3.1, 35.1, 83, 194.5, 594])
def test_on_a_bench_a_figure_is_right_and_a_slow_tracker_gets_one(family, kind, loop, rate_hz):
    tables = {"device": UNKNOWN} | ({"loop": loop} if loop else {})
    setup = setup_for(
        family, rate_hz, {"duration_s": max(3, 12 / rate_hz)}, {"kind": kind}, **tables
    )
    result = play(setup._replace(settle_s=1), "virtual")
    if result.observed_tracker_rate_hz or rate_hz < result.loop_rate_hz / 5:
        assert result.observed_tracker_rate_hz == pytest.approx(rate_hz, rel=0.15)
        assert result.observed_tracker_step_v == pytest.approx(0.22, rel=0.2)
