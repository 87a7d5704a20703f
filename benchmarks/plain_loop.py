"""The script that pvemu would replace: trackers on pvlib's curves, with no record and no report.

python plain_loop.py STEP_S [CASES_CSV] runs the study's trackers on each of its shade patterns, or
else one tracker in full sun. With a STEP_S of 0 the voltage follows its reference at once.
"""

import csv
import math
import random
import runpy
import sys
from pathlib import Path

import numpy as np
import pvlib

from pvemu_sim.devices.trackers import TRACKERS, Tuning

SWARM = runpy.run_path(Path(__file__).parents[1] / "hil_configs" / "study" / "swarm.py")["Swarm"]
STUDY = {  # each tracker's rate, and how to make it
    "Swarm": (20, SWARM),
    "Scan": (20, lambda: TRACKERS["global-scan"](Tuning(0.85, None, 1200))),
    "Perturb and observe": (10, lambda: TRACKERS["perturb-and-observe"](Tuning(0.85, None, 600))),
    "Incremental conductance": (
        10,
        lambda: TRACKERS["incremental-conductance"](Tuning(0.85, None, 600)),
    ),
}
# The KC200GT in the CEC list, as calcparams_cec takes it.
KC200GT = 0.004926, 1.428123, 8.225574, 7.942911e-10, 171.605301, 0.325514, 10.273336
DURATION_S, CAPACITANCE_F, BANDWIDTH_HZ, BYPASS_V = 10, 100e-6, 500, 1.5


def string_curve(transmittances, cell_temp_c):
    diodes = pvlib.pvsystem.calcparams_cec(1000 * np.array(transmittances), cell_temp_c, *KC200GT)
    current_a = np.linspace(diodes[0].max(), 0, 1000)
    each_v = pvlib.pvsystem.v_from_i(current_a[:, np.newaxis], *diodes)
    return np.maximum(each_v, -BYPASS_V).sum(axis=1), current_a


def efficiency(curve, rate_hz, tracker, step_s):
    """The converter can only draw current, so the module alone charges its capacitor."""
    voltage_v, taken_w = float(curve[0][-1]), []
    steps = round(1 / rate_hz / step_s) if step_s else 1
    share = -math.expm1(-2 * math.pi * BANDWIDTH_HZ * step_s)
    open_v, current_a = voltage_v, 0.0
    for _ in range(DURATION_S * rate_hz):
        wanted_v = min(tracker(voltage_v, current_a), open_v)
        for _ in range(steps):
            if step_s:
                voltage_v += min(share * (wanted_v - voltage_v), current_a * step_s / CAPACITANCE_F)
            else:
                voltage_v = wanted_v
            current_a = float(np.interp(voltage_v, *curve))
            taken_w.append(voltage_v * current_a)
    return np.mean(taken_w) / np.max(curve[0] * curve[1])


def main(step_s, cases=None):
    if not cases:
        rate_hz, make = STUDY["Perturb and observe"]
        print(efficiency(string_curve([1], 25), rate_hz, make(), float(step_s)))
        return
    random.seed(0)
    with Path(cases).open(encoding="utf-8") as file:
        patterns = {row["pattern"]: row["transmittance"] for row in csv.DictReader(file)}
    curves = [string_curve([*map(float, each.split(";"))], 45) for each in patterns.values()]
    for name, (rate_hz, make) in STUDY.items():
        mean = np.mean([efficiency(curve, rate_hz, make(), float(step_s)) for curve in curves])
        print(f"{name}: {100 * mean:.1f} %")


if __name__ == "__main__":
    main(*sys.argv[1:])
