"""The fastest tracker that each supply serves, by each route: the table in docs/routes.md.

A rate is served if its run is valid and within 0.3 points of the ideal source. The search ends when
two rates in a row are not. Each cell is for a voltage tracker, and then for a duty tracker.
"""

import os
import sys
import tempfile
from multiprocessing import Pool
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.serving import calibrated, is_served, outcome_of, setup_for, steady
from support.supplies import BUILT_IN, DRIVERS, NATIVE

RATES_HZ = (0.5, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 150, 200, 300, 500, 1000)


def fastest(family, kind, **tables):
    found_hz = misses = 0
    # With a covered module, the rates start where the slowest loops end.
    for rate_hz in RATES_HZ[RATES_HZ.index(2) :] if tables else RATES_HZ:
        profile = {"duration_s": 30} if tables else steady(rate_hz)
        if is_served(outcome_of(setup_for(family, rate_hz, profile, {"kind": kind}, **tables))):
            found_hz, misses = rate_hz, 0
        elif (misses := misses + 1) == 2:
            break
    return found_hz


def both(family, **tables):
    return " / ".join(
        f"{fastest(family, kind, **tables) or 'none'}" for kind in ("converter", "buck")
    )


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
        print(*pool.map(row, DRIVERS, 1), sep="\n")
