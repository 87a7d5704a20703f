"""The score of `make mutants`, for each file. It fails under 90 %."""

import json
import sys
from pathlib import Path

LEAST_SHARE = 0.9
NOT_KILLED = (0, 5, 33, 34, None)  # the tests passed, none ran, or the mutant was not tried


def main():
    killed = total = 0
    print("| File | Mutants | Killed |\n|---|---|---|")
    for path in sorted(Path("mutants/src").rglob("*.meta")):
        if codes := list(json.loads(path.read_text())["exit_code_by_key"].values()):
            count = sum(code not in NOT_KILLED for code in codes)
            print(f"| {path.parent.name}/{path.stem} | {len(codes)} | {count} |")
            killed, total = killed + count, total + len(codes)
    print(f"\n{killed} of {total} killed: {killed / total:.1%}.")
    print(f"`mutmut results` and `mutmut show NAME` in {Path.cwd()} list the others.")
    return killed < LEAST_SHARE * total


if __name__ == "__main__":
    sys.exit(main())
