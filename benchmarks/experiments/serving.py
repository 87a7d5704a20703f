"""Whether a supply serves a tracker: a valid result that is near the truth. Time is simulated."""

from pathlib import Path

from experiments.supplies import CHANNELS, module_for
from experiments.validity_matrix import Outcome, Setup, play, truths_of
from pvemu.bench.reading import merged, parse_bench
from pvemu.commission.calibration import calibrate


def setup_for(family, rate_hz, profile, load=None, seed=0, **tables):
    """The default converter on the 30 W module, unless the arguments change that."""
    keys = {
        "module": module_for(family),
        "supply": {"driver": family, "channel": CHANNELS.get(family, 1)},
        "profile": profile,
        "virtual": {
            "time": "simulated",
            "seed": seed,
            "load": {"kind": "converter", "tracker_rate_hz": rate_hz, **(load or {})},
        },
    }
    labels = {"number": seed, "rate_hz": rate_hz}
    return Setup(labels, merged(keys, tables), None, max(2, 25 / rate_hz))


def outcome_of(setup):
    return Outcome(setup.labels, play(setup, "virtual"), truths_of(setup))


def steady(rate_hz, light_w_m2=1000):
    return {
        "irradiance_w_m2": light_w_m2,
        "duration_s": max(5, 20 / rate_hz, min(40, 60 / rate_hz)),
    }


def ramps(slope_w_m2_s):
    ramp = {"ramp_s": 500 / slope_w_m2_s, "hold_s": 3}
    there = [{"irradiance_w_m2": light, **ramp} for light in (1000, 500)]
    return {"irradiance_w_m2": 500, "segments": [{"hold_s": 1}, *there]}


def is_served(outcome, points=0.3):
    return outcome.result.valid and outcome.error_points <= points


def calibrated(folder, family="korad", **tables):
    """The [dark_module] table of a bench whose virtual module has been measured."""
    table = {"dark_module": {"file": str(Path(folder, "dark.csv"))}}
    keys = setup_for(family, 1, {}, **merged(tables, table)).keys
    bench = parse_bench(keys, Path("bench.toml"), "virtual")
    return table, calibrate(bench, bench.inputs[0], None, ())
