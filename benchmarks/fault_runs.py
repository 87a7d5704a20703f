"""Seeded runs with faults and signals, each judged by the virtual supplies' true state."""

import argparse
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from experiments.fault_runs import random_run
from experiments.lab_runs import random_covered_run, random_suite
from experiments.supplies import DRIVERS

KINDS = {"calls": random_run, "suite": random_suite, "covered module": random_covered_run}


def outcome(seed):
    driver, chance = DRIVERS[seed % len(DRIVERS)], random.Random(seed)
    kind = chance.choices(list(KINDS), [3, 1, 1])[0]
    try:
        return kind, KINDS[kind](chance, driver)
    except AssertionError as broken:
        print(f"seed {seed}, {kind}, {driver}: {broken}", flush=True)
        return kind, "UNSAFE"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with ProcessPoolExecutor() as pool:
        endings = Counter(pool.map(outcome, seeds, chunksize=50))
    print("| Kind | First failure | Runs |\n|---|---|---|")
    for (kind, ending), count in sorted(endings.items()):
        print(f"| {kind} | {ending} | {count} |")
    unsafe = sum(endings[kind, "UNSAFE"] for kind in KINDS)
    print(f"\n{unsafe} of {options.runs} runs were unsafe.")
    return bool(unsafe)


if __name__ == "__main__":
    sys.exit(main())
