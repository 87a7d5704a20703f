"""Seeded runs with faults and signals, each judged by the virtual supplies' true state."""

import argparse
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.fault_runs import random_run
from support.supplies import DRIVERS


def outcome(seed):
    driver = DRIVERS[seed % len(DRIVERS)]
    try:
        return random_run(random.Random(seed), driver)
    except AssertionError as broken:
        print(f"seed {seed}, {driver}: {broken}", flush=True)
        return "UNSAFE"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with ProcessPoolExecutor() as pool:
        endings = Counter(pool.map(outcome, seeds, chunksize=50))
    print("| First failure | Runs |\n|---|---|")
    for ending, count in endings.most_common():
        print(f"| {ending} | {count} |")
    print(f"\n{endings['UNSAFE']} of {options.runs} runs were unsafe.")
    return bool(endings["UNSAFE"])


if __name__ == "__main__":
    sys.exit(main())
