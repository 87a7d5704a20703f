"""How many tests get a verdict, and how many of those are wrong, for docs/explanations/validity.md.

The rule was designed on seeds 1 to 3 and without one family of trackers, so its figures are those
of another seed. Each run is judged against four criteria, and so counts as four tests.
"""

import argparse
import os
import statistics
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from experiments.validity_matrix import CRITERIA, SETS, WITHOUT, run

WRONG_POINTS = 0.3
HEADS = (
    "Runs | Count | Tests with a verdict | False passes | False fails | Wrong verdicts | "
    "Interval meets the range | Interval holds the mean | Valid | Valid, but wrong | "
    "Valid, and over 0.3 points from the mean"
)


def share(count, of):
    return f"{100 * count / max(1, of):.1f} %"


def row(name, outcomes, criteria=CRITERIA):
    judged = [(each, limit, each.verdict(limit)) for each in outcomes for limit in criteria]
    verdicts = [test for test in judged if test[2]]
    wrong = [verdict for each, limit, verdict in verdicts if each.is_wrong(limit)]
    valid = [each for each in outcomes if each.result.valid]
    means = [(each, statistics.fmean(each.truths)) for each in outcomes]
    far = (
        abs(e.result.mppt_efficiency - mean) > WRONG_POINTS / 100
        for e, mean in means
        if e.result.valid
    )
    cells = (
        len(outcomes),
        share(len(verdicts), len(judged)),
        wrong.count("pass"),
        wrong.count("fail"),
        f"{100 * len(wrong) / max(1, len(verdicts)):.2f} %",
        share(
            sum(each.meets(min(each.truths), max(each.truths)) for each in outcomes), len(outcomes)
        ),
        share(sum(each.meets(mean, mean) for each, mean in means), len(outcomes)),
        share(len(valid), len(outcomes)),
        f"{sum(each.error_points > WRONG_POINTS for each in valid)} of {len(valid)}",
        sum(far),
    )
    print(f"| {name} | {' | '.join(map(str, cells))} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--set", choices=SETS, default="mixed")
    parser.add_argument("--without", action="store_true", help="also without each fitted part")
    options = parser.parse_args()
    jobs = [(options.seed, n, options.set, options.without) for n in range(options.runs)]
    with Pool() as pool:
        everything = pool.starmap(run, jobs, 2)
    outcomes = [each for each in everything if each.result]
    print(f"| {HEADS} |\n{'|---' * (HEADS.count('|') + 1)}|")
    row("All", outcomes)
    for limit in CRITERIA:
        row(f"Against {100 * limit:g} %", outcomes, [limit])
    row("The rate is stated", [each for each in outcomes if each.labels["stated"]])
    row("The rate is not stated", [each for each in outcomes if not each.labels["stated"]])
    for style in sorted({each.labels["style"] for each in outcomes}):
        row(f"Tracker: {style}", [each for each in outcomes if each.labels["style"] == style])
    for part in WITHOUT if options.without else ():
        row(f"Without {part}", [each._replace(result=each.without[part]) for each in outcomes])

    known = [(each, hz) for each in outcomes if (hz := each.labels["steps_hz"])]
    slow = [e for e, hz in known if hz <= e.result.loop_rate_hz / 5]
    seen = [
        (e, abs(e.result.observed_tracker_rate_hz / hz - 1) < 0.15)
        for e, hz in known
        if e.result.observed_tracker_rate_hz
    ]
    print(
        f"\nOf {len(slow)} trackers with one rate, at up to a fifth of the loop's, "
        f"{sum(is_right for each, is_right in seen if each in slow)} were observed within 15 %. "
        f"Of all {len(known)}, {sum(not is_right for _, is_right in seen)} got a wrong figure."
    )
    print(f"{len(everything) - len(outcomes)} runs ended in a fault. Valid, but wrong:")
    for each in outcomes:
        if each.result.valid and each.error_points > WRONG_POINTS:
            print(f"{each.error_points:.2f} points: {each.labels}")


if __name__ == "__main__":
    main()
