"""How a measure is written, ranked and shown."""

import math
from importlib.util import find_spec, module_from_spec

import pytest

from pvemu.analysis.measures import MEASURES, Measurement, badness, criteria, shown_keys, spell


@pytest.mark.parametrize(
    ("key", "value", "text"),
    [
        ("mppt_efficiency", 0.98765, "98.77 %"),
        ("mppt_efficiency", None, "n/a"),
        ("recovery_s", None, "n/a"),
        ("recovery_s", 1.234, "1.23 s"),
        ("recovery_s", "never", "never"),
        ("global_peak", True, "yes"),
        ("global_peak", False, "no"),
        ("battery_v", 14.23456, "14.235 V"),
        ("clipping_power_w", 1234567.0, "1234600 W"),
    ],
)
def test_a_value_is_written_in_its_unit(key, value, text):
    assert spell(key, value) == text


def test_a_measurement_carries_what_is_known_of_its_value():
    stored = {"start_voltage_v": 20.0, "stop_voltage_v": 5.0, "mpp_high_v": 50.0}
    stored |= {
        "resolution": {"start_voltage_v": 0.0456},
        "bounds": {"stop_voltage_v": "under", "mpp_high_v": "over"},
    }
    start, stop, high, low = (
        Measurement.of(key, stored)
        for key in ("start_voltage_v", "stop_voltage_v", "mpp_high_v", "mpp_low_v")
    )
    assert (start.text, start.span, start.uncertainty) == ("20 V ± 0.046", (20, 20), 0.0456)
    assert (stop.text, stop.span, stop.uncertainty) == ("under 5 V", (-math.inf, 5), 0)
    assert (high.text, high.span) == ("over 50 V", (50, math.inf))
    assert (low.key, low.text, low.span) == ("mpp_low_v", "n/a", (-math.inf, math.inf))


def test_each_measure_has_its_own_uncertainty():
    stored = dict.fromkeys(("eu_efficiency", "cec_conversion_efficiency", "oscillation"), 0.9)
    stored |= {"mppt_efficiency_uncertainty": 0.1, "cec_conversion_efficiency_uncertainty": 0.3}
    assert [Measurement.of(key, stored).uncertainty for key in list(stored)[:3]] == [0.1, 0.3, 0]
    stored["mppt_efficiency_total_uncertainty"] = 0.2
    assert Measurement.of("eu_efficiency", stored).uncertainty == 0.2


def test_no_value_is_worse_than_any_and_the_way_that_is_better_is_declared():
    assert (
        badness("mppt_efficiency", None)
        > badness("mppt_efficiency", 0.1)
        > badness("mppt_efficiency", 0.9)
    )
    assert badness("recovery_s", "never") > badness("recovery_s", 9) > badness("recovery_s", 1)


def test_limiting_and_plain_readings_are_listed_only_where_they_say_something():
    never = {"mppt_efficiency": 0.9, "limited_s": 0, "tracking_efficiency": 0.9, "mean_power_w": 1}
    assert shown_keys(never | {"oscillation": None}) == ["mppt_efficiency"]
    assert shown_keys({"recovery_s": 0}, never | {"limited_s": 2}) == [
        "mppt_efficiency",
        "tracking_efficiency",
        "limited_s",
        "recovery_s",
    ]


def test_each_criterion_names_its_measure_and_each_key_carries_its_unit():
    assert criteria()["min_start_power_w"] == criteria()["max_start_power_w"] == "start_power_w"
    assert criteria()["global_peak"] == "global_peak" and "max_mppt_efficiency" not in criteria()
    for key, measure in MEASURES.items():
        assert len(measure.unit) > 1 or key.endswith(f"_{measure.unit.lower()}")


@pytest.fixture
def declared():
    """The table as a fresh import makes it, so that mutation tests reach what declares it."""
    spec = find_spec("pvemu.analysis.measures")
    spec.loader.exec_module(module := module_from_spec(spec))
    return module.MEASURES


@pytest.mark.parametrize(
    ("key", "wanted"),
    [
        (
            "eu_efficiency",
            (
                "EU-weighted MPPT efficiency",
                "efficiency",
                1,
                ("min_",),
                "a static case with its levels",
            ),
        ),
        ("start_time_s", ("Time to start", "s", -1, ("max_",), "wait_for_start_s")),
        ("mean_voltage_v", ("Mean voltage", "V", 0, ("min_", "max_"), "a profile case")),
        ("peak_power_w", ("Peak power", "W", 0, ("max_",), "")),
        (
            "battery_a",
            (
                "Highest battery current",
                "A",
                -1,
                ("max_",),
                "a virtual buck or boost, in a profile case or an EN 50530 case",
            ),
        ),
    ],
)
def test_a_measure_has_the_unit_the_direction_and_the_limits_of_the_manual(declared, key, wanted):
    assert declared[key][:5] == wanted


def test_measures_combine_and_compare_as_the_manual_says(declared):
    def having(name, value=True):
        return {key for key, each in declared.items() if getattr(each, name) is value}

    peaks, means = (
        {f"{kind}_{end}" for end in ("power_w", "voltage_v", "current_a")}
        for kind in ("peak", "mean")
    )
    assert having("is_highest") == peaks | {
        "battery_v",
        "battery_overshoot",
        "battery_a",
        "start_time_s",
        "restarts",
    }
    assert having("is_sum") == {key for key in peaks | means if "voltage" not in key}
    assert having("is_listed", False) == peaks | means | {"restarts", "battery_overshoot"}
    assert having("is_of_every_input", False) == {
        "recovery_s",
        "resume_s",
        "battery_overshoot",
        "battery_v",
        "battery_a",
        "least_battery_a",
    }
    assert having("is_lowest") == {"least_battery_a"}
    assert {each.tolerance for each in declared.values() if each.unit == "s"} == {(0.2, 1.0)}
    assert declared["eu_efficiency"].uncertainty_keys == (
        "mppt_efficiency_total_uncertainty",
        "mppt_efficiency_uncertainty",
    )
    assert declared["cec_conversion_efficiency"].uncertainty_keys == (
        "cec_conversion_efficiency_uncertainty",
    )
