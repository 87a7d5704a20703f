"""How often `valid` is wrong, each way: the figures in docs/validity.md.

The rule was designed on seeds 1 to 4, so its figures are those of another seed.
"""

import argparse
import os
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from experiments.validity_matrix import run

WRONG_POINTS, RIGHT_POINTS, NARROW = 0.3, 0.15, 0.003


def share(some, of):
    return f"{sum(map(bool, some))} of {len(of)} ({sum(map(bool, some)) / max(1, len(of)):.1%})"


def row(name, outcomes):
    valid = [each for each in outcomes if each.result.valid]
    right = [each for each in outcomes if each.error_points <= RIGHT_POINTS]
    wrong = [each.error_points > WRONG_POINTS for each in valid]
    kept = [each.result.valid for each in right]
    covered = [e.error_points <= 100 * e.result.mppt_efficiency_total_uncertainty for e in valid]
    cells = share(wrong, valid), share(kept, right), share(covered, valid)
    print(f"| {name} | {len(outcomes)} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=5)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--covered", action="store_true", help="with a covered module")
    parser.add_argument("--small-steps", action="store_true", help="quick trackers on ramps")
    options = parser.parse_args()
    kind = options.covered, options.small_steps
    with Pool() as pool:
        everything = pool.starmap(run, [(options.seed, n, *kind) for n in range(options.runs)], 2)
    outcomes = [each for each in everything if each.result]
    print(
        "| Runs | Count | Valid, but wrong | Right, and valid | Valid, and within its uncertainty |"
    )
    print("|---|---|---|---|---|")
    row("The tracker's rate is stated", [each for each in outcomes if each.labels["stated"]])
    row("It is not stated", [each for each in outcomes if not each.labels["stated"]])
    row("All", outcomes)
    row(
        "The truth does not depend on phase",
        [e for e in outcomes if e.truth[1] - e.truth[0] < NARROW],
    )
    print(f"\n{len(everything) - len(outcomes)} runs ended in a fault. Valid, but wrong:")
    for each in outcomes:
        if each.result.valid and each.error_points > WRONG_POINTS:
            print(f"{each.error_points:.2f} points: {each.labels}")


if __name__ == "__main__":
    main()
