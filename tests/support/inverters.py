"""Benches with a virtual inverter, and what pvlib says of it."""

from functools import cache

import numpy as np
from pvlib.inverter import sandia
from pvlib.pvsystem import retrieve_sam
from scipy.optimize import brentq

from experiments.benches import write_bench, write_toml
from pvemu.bench.reading import merged
from support.suites import run_suite

SMA = "SMA America: SB5.0-1SP-US-40 [240V]"
WEIGHTS = {0.1: 0.04, 0.2: 0.05, 0.3: 0.12, 0.5: 0.21, 0.75: 0.53, 1.0: 0.05}  # from PVPMC
MICRO = {
    "kind": "inverter",
    "rated_ac_power_w": 240,
    "rated_dc_power_w": 250,
    "nominal_voltage_v": 32,
    "self_use_w": 1,
    "night_power_w": 0.1,
    "start_voltage_v": 22,
    "stop_voltage_v": 16,
    "mpp_low_v": 25,
    "mpp_high_v": 40,
    "start_delay_s": 2,
    "input_capacitance_f": 470e-6,
}
BRIEF = {"settle_s": 4, "profile": {"duration_s": 2, "vmp_v": 32, "pmp_w": 200}}
QUICK = {"settle_s": 8, "measure_s": 3}


@cache
def listed():
    return retrieve_sam("cecinverter")


_CURVE, _TIMES = {"pmp_w": 200, "vmp_v": 32}, {"settle_s": 3, "measure_s": 1}
CASE_OF_EACH_KIND = {
    "profile": BRIEF,
    "en50530-static": _CURVE | _TIMES | {"levels": [0.2, 1]},
    "en50530-dynamic": _CURVE | {"min_slope_w_m2_s": 100, "max_repetitions": 1, "settle_s": 3},
    "start-stop": _TIMES | {"voc_range_v": [10, 40], "resolution": 0.05},
    "mpp-window": _TIMES | {"vmp_range_v": [18, 48], "resolution": 0.05},
    "clipping": _TIMES | {"vmp_v": 32},
    "cec-efficiency": _TIMES | {"rated_ac_power_w": 240, "vmp_v": [27, 32, 37], "readings": 1},
}


def pvlibs_weighted_efficiency(model, voltages_v):
    def efficiency(share, voltage_v):
        wanted_w = 0.999999 * share * model["Paco"]
        span = model["Pso"], 2 * model["Pdco"]
        return wanted_w / brentq(lambda w: sandia(voltage_v, w, model) - wanted_w, *span)

    return np.mean([sum(w * efficiency(k, v) for k, w in WEIGHTS.items()) for v in voltages_v])


def write_inverter_suite(*cases, load=MICRO, resource="ideal", suite=None, **tables):
    usual = {
        "module": {"en50530": "c-si", "pmp_w": 330, "vmp_v": 44},
        "limits": None,
        "loop": {"record_hz": 10} if resource == "ideal" else {"rate_hz": 50},
        "meter": {"resource": "virtual"},
    }
    bench = write_bench(resource, load, **merged(usual, tables))
    named = [{"name": f"case {number}", **case} for number, case in enumerate(cases, start=1)]
    return write_toml("suite.toml", {"bench": bench, "cases": named, **(suite or {})})


def run_case(case, **keys):
    return run_suite(write_inverter_suite(case, **keys)).cases[0]
