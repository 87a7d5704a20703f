"""The fastest tracker that each supply serves, by route: the table in docs/explanations/routes.md.

A rate is served if its run is valid and within 0.3 points of the ideal source. The search ends when
two rates in a row, of 1 Hz or more, are not. Each cell is for a voltage tracker, and then for a
duty tracker. Name some drivers to measure only their rows.
"""

import os
import sys
import tempfile
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from experiments.serving import calibrated, is_served, setup_for, steady
from experiments.supplies import BUILT_IN, DRIVERS, NATIVE
from experiments.validity_matrix import Outcome, play, truths_of
from pvemu import BenchFault
from pvemu.instruments.dialect import built_in
from pvemu_sim.supplies.personalities import MODELS

RATES_HZ = 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100
RATES_HZ += 150, 200, 300, 500, 1000
LEAST_READINGS = 200  # of a covered module; a slow supply needs over 30 s for them


def serves(setup):
    try:
        result = play(setup, "virtual")
        return result.valid and is_served(Outcome(setup.labels, result, truths_of(setup)))
    except BenchFault:
        return False


def fastest(family, kind, **tables):
    found_hz = misses = 0
    numbers = built_in(family).numbers
    delay_s = numbers.reading_refresh_s + numbers.settling_s + 2 * numbers.reading_time_s
    # With a covered module, the rates start where the slowest loops end.
    for rate_hz in RATES_HZ[RATES_HZ.index(2) :] if tables else RATES_HZ:
        profile = {"duration_s": max(30, LEAST_READINGS * delay_s)} if tables else steady(rate_hz)
        if serves(setup_for(family, rate_hz, profile, {"kind": kind}, **tables)):
            found_hz, misses = rate_hz, 0
        elif rate_hz >= 1 and (misses := misses + 1) == 2:
            break
    return found_hz


def both(family, **tables):
    """No source gives a supply's capacitance, which sets the pace of all but the control loop."""
    rates = (f"{fastest(family, kind, **tables) or 'none'}" for kind in ("converter", "buck"))
    is_published = MODELS[family].has_published_timing and not tables
    return f"{' / '.join(rates)} ({'published' if is_published else 'guessed'})"


def row(family):
    if family in NATIVE + BUILT_IN:
        return f"| `{family}` | | | {both(family)} |"
    with tempfile.TemporaryDirectory() as folder:
        return (
            f"| `{family}` | {both(family)} | {both(family, **calibrated(folder, family)[0])} | |"
        )


if __name__ == "__main__":
    print("| Supply | Control loop, Hz | Covered module, Hz | Simulator, Hz |\n|---|---|---|---|")
    with Pool() as pool:
        print(*pool.map(row, sys.argv[1:] or DRIVERS, 1), sep="\n")
