"""Seeded runs on virtual supplies, each beside what its device scores on the ideal source."""

import itertools
import math
import random
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from experiments import trackers
from experiments.supplies import BUILT_IN, CHANNELS, DRIVERS, NATIVE
from pvemu.analysis import budget, diagnostics, harm
from pvemu.analysis.result import stored_result
from pvemu.analysis.run import analyse
from pvemu.bench.reading import merged, parse_bench
from pvemu.bench.session import Observer, Session
from pvemu.bench.virtual.settings import parse_supply
from pvemu.commission.calibration import calibrate
from pvemu.errors import PvemuError
from pvemu.scenario.profile import constant
from pvemu.scenario.timeline import Timeline
from pvemu.suites.record import CaseRecord, PointRecord
from pvemu.suites.verdict import judge

FAMILIES = [*(each for each in DRIVERS if each not in BUILT_IN), "slow", "coarse", "high-voltage"]
STYLES = {"climb": 6, "duty": 5, "conductance": 1, "sweep": 2, "probe": 2, "ripple": 2, "fixed": 1}
STYLES |= {"first sweep": 2, "two rates": 2, "averaged ripple": 2, "current": 1, "limited": 1}
KEPT_OUT = "variable step"  # no run with it was looked at while the rule was designed
WITH_ONE_RATE = "climb", "duty", "conductance", "current", "ripple", "averaged ripple", KEPT_OUT
SCENARIOS = "steady", "steady", "ramp", "step", "shade", "shade from the start"
PHASES = 8
CRITERIA = 0.90, 0.95, 0.98, 0.99
_NEVER = 1e9, 2e9
WITHOUT = {
    "lateness": (budget, {"_LATENESS": _NEVER}),
    "disturbance": (budget, {"_DISTURBANCE": _NEVER}),
    "misleading ripple": (budget, {"_MISLEADING_RIPPLE": _NEVER}),
    "flattery": (budget, {"_FLATTERY": 0}),
    "chance on a ramp": (budget, {"_CHANCE": 0}),
    "the stair": (budget, {"_STEPS_PER_STAIR": 1e9}),
    "unseen sweeps": (budget, {"_UNSEEN_SWEEP_STEPS": math.inf}),
    "the least doubt": (budget, {"_LEAST": 0}),
    "being far off": (harm, {"_FAR_OFF": 1e9}),
    "a missed start": (harm, {"_FIRST_HILL_V": 0}),
    "an idle device": (diagnostics, {"_IDLE": -1}),
}


class Setup(NamedTuple):
    labels: dict
    keys: dict  # of the bench
    tracker: object
    settle_s: float


class Outcome(NamedTuple):
    labels: dict
    result: object  # None after a fault
    truths: tuple  # one for each phase
    without: dict | None = None  # the result without each fitted part of the rule

    def verdict(self, limit):
        """Of a suite with that min_mppt_efficiency: "pass", "fail" or None."""
        point = PointRecord(run="run", figures=stored_result(self.result))
        keys = {"kind": "profile", "shortened": False, "conditions": "", "points": [point]}
        judge(case := CaseRecord(name="", expect={"min_mppt_efficiency": limit}, **keys))
        return case.outcome if case.has_verdict else None

    def is_wrong(self, limit):
        """Whether the device would have had the other verdict at every phase."""
        other = {"pass": max(self.truths) < limit, "fail": min(self.truths) >= limit}
        return other.get(self.verdict(limit), False)

    def meets(self, least, most):
        """Whether its interval meets that one. An end that is not known claims nothing."""
        low, high = self.result.mppt_efficiency_low, self.result.mppt_efficiency_high
        return low is None or (low <= most and least <= high)

    @property
    def error_points(self):
        """From the range of the truths."""
        efficiency = self.result.mppt_efficiency
        return 100 * max(0, min(self.truths) - efficiency, efficiency - max(self.truths))


def spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw_module(rng, family):
    """Of 25 to 85 % of the supply's current, with Voc at up to 85 % of its voltage."""
    spec = parse_supply({"model": family})
    voc_v = min(spec.max_voltage_v, 700) * rng.uniform(
        0.3 if spec.max_voltage_v > 50 else 0.6, 0.85
    )
    isc_a = min(spec.max_current_a, 12) * rng.uniform(0.25, 0.85)
    isc_a = min(isc_a, (150 if spec.max_voltage_v < 65 else 5000) / voc_v)
    cells, ideality = 3 * round(voc_v / 1.86), rng.uniform(1.0, 1.3)
    module = {
        "photocurrent_a": isc_a,
        "saturation_current_a": isc_a * math.exp(-voc_v / (cells * ideality * 0.025693)),
        "series_resistance_ohm": rng.uniform(0.03, 0.09) * voc_v / isc_a,
        "shunt_resistance_ohm": spread(rng, 30, 300) * voc_v / isc_a,
        "ideality": ideality,
        "cells_in_series": cells,
        "isc_coeff": "0.05 %/K",
        "voc_coeff": "-0.32 %/K",
    }
    return module, voc_v, isc_a


def draw_flaws(rng, voc_v, isc_a):
    """Half the supplies are as they come. The others get one to three of these."""
    sign = rng.choice([-1, 1])
    flaws = {
        "held": {"reading_refresh_s": spread(rng, 0.01, 0.4)},
        "averaged": {"reading_window_s": spread(rng, 0.002, 0.25)},
        "skewed": {"reading_skew_s": spread(rng, 0.002, 0.1)},
        "dead time": {"dead_time_s": spread(rng, 0.002, 0.1)},
        "slow fall": {
            "rise_time_s": spread(rng, 0.002, 0.03),
            "fall_time_s": spread(rng, 0.01, 0.1),
        },
        "gain": {
            "voltage_gain_error": rng.uniform(-1e-3, 1e-3),
            "current_gain_error": sign * spread(rng, 3e-4, 6e-3),
        },
        "offset": {
            "voltage_offset_v": rng.uniform(-5e-4, 5e-4) * voc_v,
            "current_offset_a": sign * spread(rng, 1e-4, 2e-3) * isc_a,
        },
        "snapping": {"snap_v": 0.2},
        "leads": {"lead_resistance_ohm": spread(rng, 0.005, 0.05)},
    }
    names = rng.sample(sorted(flaws), rng.choice([0, 0, 0, 1, 2, 3]))
    return names, {key: value for name in names for key, value in flaws[name].items()}


def draw_device(rng, style, voc_v, isc_a):
    """Half of the rates are from the whole range, and half from those that a supply might serve."""
    rate_hz = spread(rng, 0.5, rng.choice([8, 1000]))
    most_f = 5e-3 if voc_v < 100 else 1e-3
    load = {"tracker_rate_hz": rate_hz, "input_capacitance_f": spread(rng, 20e-6, most_f)}
    if rng.random() < 0.5:
        ranges = {"input_range_v": 1.3 * voc_v, "input_range_a": 1.3 * isc_a}
        load["adc"] = {
            **ranges,
            "noise_counts": rng.uniform(0.3, 2),
            "samples": rng.choice([4, 16]),
        }
    climbing = {"step_share": spread(rng, 0.003, 0.02), "recovers": rng.randrange(2)}
    cycle = max(12, round(rng.uniform(1, 4) * rate_hz))
    tracker, load["parameters"] = trackers.Climb, climbing
    if style == "duty":
        kind, tracker = rng.choice(["buck", "boost"]), trackers.DutyClimb
        ohm = voc_v / isc_a
        load |= {"kind": kind, "battery_v": voc_v * (0.4 if kind == "buck" else 1.6)}
        load |= {"resistance_ohm": ohm * spread(rng, 0.004, 0.02), "inductance_h": ohm * 10e-6}
    elif style == "conductance":
        tracker, load["parameters"] = "incremental-conductance", {}
    elif style in ("sweep", "first sweep"):
        points, tracker = rng.randint(8, 40), trackers.Sweep
        every = max(1, round(rate_hz / spread(rng, 2 if style == "sweep" else 0.7, 20)))
        cycle = max(cycle, 3 * points) if style == "sweep" else 1e9
        climbing |= {"points": points, "cycle": cycle, "every": every}
    elif style == "two rates":
        tracker, climbing["every"] = trackers.TwoRates, rng.randint(3, 20)
    elif style == "current":
        tracker, load["control"] = trackers.CurrentClimb, "current"
        load["parameters"] = {"step_a": spread(rng, 0.003, 0.02) * isc_a}
    elif style == "limited":
        load["max_current_a"] = rng.uniform(0.1, 0.8) * isc_a
    elif style == KEPT_OUT:
        tracker, load["parameters"] = trackers.VariableStep, {"gain": spread(rng, 0.005, 0.04)}
        load["parameters"] |= {"least_share": spread(rng, 0.002, 0.008), "most_share": 0.04}
    elif style == "probe":
        points = max(1, round(spread(rng, 0.005, 0.1) * rate_hz))
        tracker = trackers.VocProbe
        load["parameters"] = {"share": rng.uniform(0.74, 0.9), "points": points, "cycle": cycle}
    elif style in ("ripple", "averaged ripple"):
        load |= {"ripple_ratio": spread(rng, 0.005, 0.05), "mains_hz": rng.choice([50, 60])}
        if style == "averaged ripple":
            load["tracker_rate_hz"] = min(rate_hz, spread(rng, 0.5, 50))
            ranges = {"input_range_v": 1.3 * voc_v, "input_range_a": 1.3 * isc_a}
            load["adc"] = load.get("adc", ranges) | {
                "samples": 16,
                "window_s": 1 / load["mains_hz"],
            }
    elif style == "fixed":
        tracker, load["parameters"] = trackers.fixed, {"hold_v": rng.uniform(0.6, 0.85) * voc_v}
    return load, tracker


def draw_profile(rng, scenario, duration_s):
    light = rng.choice([50, 100, 200, 300, 500, 700, 1000, 1000])
    other, part_s = (
        rng.choice([each for each in (100, 300, 600, 1000) if each != light]),
        duration_s / 4,
    )
    profile = {"irradiance_w_m2": light, "duration_s": duration_s}
    if scenario.startswith("shade"):
        shade = {"transmittance": rng.uniform(0.2, 0.7), "substrings": [3]}
        shade |= {"start_s": part_s} if scenario == "shade" else {}
        return profile | {"shade": [shade]}
    if scenario == "steady":
        return profile
    ramp_s = 1.5 * part_s if scenario == "ramp" else 0
    there = [
        {"irradiance_w_m2": each, "ramp_s": ramp_s, "hold_s": 1.75 * part_s - ramp_s}
        for each in (other, light)
    ]
    return {"irradiance_w_m2": light, "segments": [{"hold_s": part_s / 2}, *there]}


def draw(seed, number, style=None):
    rng = random.Random(f"{seed}/{number}")
    family = "generic" if rng.random() < 0.25 else rng.choice(FAMILIES)
    style = style or rng.choices(list(STYLES), list(STYLES.values()))[0]
    scenario, is_stated = rng.choice(SCENARIOS), number % 2 == 0
    module, voc_v, isc_a = draw_module(rng, family)
    names, flaws = draw_flaws(rng, voc_v, isc_a)
    load, tracker = draw_device(rng, style, voc_v, isc_a)
    if style == "averaged ripple" and rng.random() < 0.5:
        flaws["reading_window_s"] = rng.choice([1, 2, 5]) / load["mains_hz"]
    rate_hz = load["tracker_rate_hz"]
    duration_s = min(40, max(4 if rate_hz > 100 else 8, 30 / rate_hz))
    keys = {
        "module": module,
        "supply": {
            "driver": family if family in DRIVERS else "generic",
            "channel": CHANNELS.get(family, 1),
        },
        "profile": draw_profile(rng, scenario, duration_s),
        "virtual": {
            "time": "simulated",
            "seed": number,
            "supply": {"model": family, **flaws},
            "load": load,
        },
    }
    if "leads" in names:
        keys["supply"]["lead_resistance_ohm"] = flaws["lead_resistance_ohm"]
    if not is_stated:
        keys["device"] = {"tracker_rate_hz": "unknown"}
    labels = {"number": number, "family": family, "style": style, "scenario": scenario}
    labels |= {"stated": is_stated, "flaws": names, "rate_hz": rate_hz}
    labels["steps_hz"] = rate_hz if style in WITH_ONE_RATE else None
    return Setup(labels, keys, tracker, min(30, max(1, 20 / rate_hz)))


def draw_small_steps(seed, number):
    """A quick tracker of a stated rate with small steps, on ramps, on a flawless quick supply."""
    rng = random.Random(f"{seed}/{number}")
    setup = next(
        each
        for each in (draw(seed, 1000 * number + 2 * attempt) for attempt in itertools.count())
        if each.labels["style"] == "climb"
        and each.labels["family"] in (*NATIVE, "generic")
        and not each.labels["flaws"]
    )
    rate_hz, step = spread(rng, 15, 1000), spread(rng, 0.0005, 0.01)
    load = setup.keys["virtual"]["load"]
    load |= {"tracker_rate_hz": rate_hz, "input_capacitance_f": spread(rng, 20e-6, 300e-6)}
    load["parameters"]["step_share"] = step
    if rng.random() < 0.5:
        load.pop("adc", None)
    low, high = rng.choice([(100, 500), (300, 1000), (600, 1000)])
    slope_w_m2_s = rng.choice([10, 20, 30, 50, 100])
    ramp_s = min(10, (high - low) / slope_w_m2_s)
    there = [
        {"irradiance_w_m2": each, "ramp_s": ramp_s, "hold_s": 2}
        for each in (low + ramp_s * slope_w_m2_s, low)
    ]
    setup.keys["profile"] = {"irradiance_w_m2": low, "segments": [{"hold_s": 1}, *there]}
    labels = {"rate_hz": rate_hz, "steps_hz": rate_hz, "scenario": "ramp", "step": step}
    return setup._replace(labels=setup.labels | labels, settle_s=min(40, 2 + 0.4 / step / rate_hz))


def play(setup, resource, phase=0, observers=()):
    """Each phase of the truth starts its device at another moment, with other noise."""
    period_s = 1 / setup.labels["rate_hz"]
    changes = {
        "seed": setup.labels["number"] + phase,
        "load": {"start_delay_s": phase * 0.618 % 1 * period_s},
    }
    keys = merged(setup.keys, {"virtual": changes, "loop": {"record_hz": 0.1}})
    bench = parse_bench(keys, Path("bench.toml"), resource, setup.tracker)
    (timeline,) = bench.timelines()
    # On a supply the device starts up to three periods later, and scoring up to 3 s later.
    earliest_s, latest_s = -3 * period_s, 2 * period_s + min(3, 5 * period_s + 0.3)
    share = phase * 0.7549 % 1
    settle_s = setup.settle_s + (earliest_s + share * (latest_s - earliest_s) if phase else 0)
    settling = Timeline(timeline.array, constant(timeline.first.conditions, settle_s))
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
        Session(bench, Path(folder), None, observers, [timeline]) as session,
    ):
        session.controller.writes_report = False
        session.play([settling], scored=False)
        return session.play([timeline])


def truths_of(setup):
    """What the device scores on the ideal source. No answer of the bench has a say in this."""
    return tuple(play(setup, "ideal", phase).mppt_efficiency for phase in range(PHASES))


def with_covered_module(setup, folder):
    """A third have warmed or cooled since their calibration. None has shade or is a simulator."""
    rng, keys = random.Random(str(setup.labels)), dict(setup.keys)
    if setup.labels["family"] in NATIVE:
        keys = merged(keys, {"supply": {"driver": "generic", "channel": 1}})
        rating = parse_supply({"model": setup.labels["family"]})
        flaws = {
            "model": "generic",
            **rating.model_dump(include={"max_voltage_v", "max_current_a"}),
        }
        keys = merged(keys, {"virtual": {"supply": flaws}})
    keys["profile"] = {key: value for key, value in keys["profile"].items() if key != "shade"}
    keys["dark_module"] = {"file": str(Path(folder, "dark.csv"))}
    warmer_k = rng.choice([0.0, 0.0, rng.uniform(-10, 10)])
    keys = merged(keys, {"virtual": {"dark_module": {"warmer_k": warmer_k}}})
    bench = parse_bench(keys, Path("bench.toml"), "virtual")
    with warnings.catch_warnings(action="ignore"):
        calibrate(bench, bench.inputs[0], None, ())
    return setup._replace(keys=keys, labels=setup.labels | {"warmer_k": warmer_k})


SETS = {
    "mixed": draw,
    "kept-out": lambda seed, number: draw(seed, number, KEPT_OUT),
    "small-steps": draw_small_steps,
    "covered": draw,
}


class Samples(Observer):
    """Keeps a run's samples, to judge them again."""

    def attach(self, session):
        record, self.samples = session.channels[0].record, []
        self.subject = record.subject
        record.listeners.append(lambda sample, _: self.samples.append(sample))

    def judged_without(self, part):
        module, constants = WITHOUT[part]
        with mock.patch.multiple(module, **constants):
            return analyse([self.subject], [self.samples], []).totals()[0]


def run(seed, number, kind="mixed", judges_again=False):
    setup, kept = SETS[kind](seed, number), Samples()
    try:
        with tempfile.TemporaryDirectory() as folder:
            setup = with_covered_module(setup, folder) if kind == "covered" else setup
            truths = truths_of(setup)
            result = play(setup, "virtual", observers=[kept])
    except PvemuError as error:
        return Outcome(setup.labels | {"fault": str(error)}, None, ())
    without = {part: kept.judged_without(part) for part in WITHOUT if judges_again}
    return Outcome(setup.labels, result, truths, without)
