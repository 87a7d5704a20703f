"""Running a suite with no command line and no report."""

from pathlib import Path

from pvemu.suites.plan import plan_suite
from pvemu.suites.runner import Runner


def run_suite(path, jobs=1, **options):
    runner = Runner(plan_suite(Path(path), **options))
    runner.run(lambda case: None, jobs=jobs)
    return runner.record
