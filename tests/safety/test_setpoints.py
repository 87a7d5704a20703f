"""What is sent as setpoints, and in which order."""

import math

import pytest

from pvemu import BenchFault
from support.outputs import Simulated, interlocked, raises

LIMITS = {"voltage_v": 40, "current_a": 10, "power_w": 200}


def prepared(driver="generic", limits=LIMITS, start=None, **spec):
    interlocked(supply := Simulated(driver, limits, **spec))
    if start:
        supply.output.setpoints.set(*start)
        supply.wait()
        supply.sent.clear()
    return supply, supply.output.setpoints


def settings(supply):
    return [line.rstrip("0").rstrip(".") for line in supply.sent if "?" not in line]


@pytest.mark.parametrize(
    "pair",
    [(math.nan, 1), (1, math.inf), (-0.1, 1), (1, -0.1), (40.01, 1), (1, 10.01), (20.01, 10)],
)
def test_a_bad_pair_is_never_sent(pair):
    supply, setpoints = prepared()
    with raises(BenchFault, f"refused to send {pair[0]:g} V, {pair[1]:g} A: past the limits"):
        setpoints.set(*pair)
    assert supply.sent == []


def test_a_rounding_error_past_a_limit_is_sent_as_the_limit():
    supply, setpoints = prepared(limits={"voltage_v": 40, "current_a": 10, "power_w": 400})
    setpoints.set(40 + 1e-8, 10 + 1e-9)
    assert settings(supply) == ["VOLT 40", "CURR 10"]


def test_a_supplys_least_current_is_kept():
    supply, setpoints = prepared("rs-ngp", start=(5, 1))
    setpoints.set(5, 0)
    assert settings(supply)[-1] == "CURR 0.001"


@pytest.mark.parametrize(
    ("pair", "sent"),
    [
        ((20, 5), []),
        ((21, 5), ["VOLT 21"]),
        ((20, 4), ["CURR 4"]),
        ((21, 4), ["CURR 4", "VOLT 21"]),
        ((19, 6), ["VOLT 19", "CURR 6"]),
    ],
)
def test_only_changes_are_sent_and_a_falling_one_first(pair, sent):
    supply, setpoints = prepared(start=(20, 5))
    setpoints.set(*pair)
    assert settings(supply) == sent
    assert len(supply.sent) == len(sent)


@pytest.mark.parametrize(
    ("start", "pair", "lost"), [((20, 10), (40, 5), "CURR 5"), ((40, 5), (20, 10), "VOLT 20")]
)
@pytest.mark.parametrize("times", [0, 1, 2])
def test_a_lost_command_cannot_take_the_pair_past_the_power_limit(start, pair, lost, times):
    supply, setpoints = prepared(start=start)
    supply.ignored = {lost} if times else set()
    if times == 1:
        supply.before["VOLT?"] = supply.ignored.clear
    if times == 2:
        found = f"{start[0]} V, {start[1]} A, not the {pair[0]} V, {pair[1]} A asked"
        with raises(BenchFault, f"the supply is set to {found}; is it in local mode..."):
            setpoints.set(*pair)
    else:
        setpoints.set(*pair)
    supply.wait()
    assert (supply.channel.voltage.value, supply.channel.current.value) == (
        start if times == 2 else pair
    )
    assert settings(supply).count(lost) == min(times + 1, 2)


@pytest.mark.parametrize(("voltage_v", "read_back"), [(20.5, False), (20.7, True)])
def test_a_small_step_at_the_power_limit_costs_no_query(voltage_v, read_back):
    supply, setpoints = prepared(start=(20, 10))
    setpoints.set(voltage_v, 200 / voltage_v)
    assert ("CURR?" in supply.sent) == read_back


def test_a_supplys_own_power_rating_costs_no_query():
    supply, setpoints = prepared("rs-ngp", {"voltage_v": 40, "current_a": 10}, start=(20, 10))
    setpoints.set(40, 5)
    assert "CURR?" not in supply.sent


@pytest.mark.parametrize(
    ("found", "sent"),
    [
        (("30.15", "5.04"), []),
        (("30.17", "5"), ["VOLT 30", "CURR 5"]),
        (("30", "5.06"), ["CURR 5", "VOLT 30"]),
        (("15", "10"), ["CURR 5", "VOLT 30"]),
    ],
)
def test_setpoints_that_have_changed_are_sent_again_in_a_safe_order(found, sent):
    supply, setpoints = prepared(start=(30, 5))
    supply.channel.set_both(*found)
    setpoints.check()
    assert settings(supply) == sent


@pytest.mark.parametrize("ignored", ["VOLT 30", "CURR 5"])
def test_setpoints_that_will_not_stay_are_a_fault(ignored):
    supply, setpoints = prepared(limits={"voltage_v": 40, "current_a": 10}, start=(30, 5))
    supply.channel.set_both("1", "1")
    supply.ignored.add(ignored)
    with pytest.raises(BenchFault, match="local mode"):
        setpoints.check()


def test_the_current_alone_can_be_sent_again():
    supply, setpoints = prepared(start=(20, 5))
    setpoints.resend_current()
    assert settings(supply) == ["CURR 5"]
