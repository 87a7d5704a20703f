"""Taking a stored suite as the baseline of a new one."""

import warnings
from pathlib import Path

from pvemu.errors import InputError, PvemuWarning
from pvemu.record.directory import SUITE_FILE
from pvemu.results.difference import part_of
from pvemu.results.suite_record import BaselineRecord, CaseRecord, read_suite_record


def read_baselines(
    directory: Path, cases: list[CaseRecord], tolerance: float
) -> dict[str, BaselineRecord]:
    """For each of these cases that the stored suite has measured under the same conditions."""
    if not (directory / SUITE_FILE).is_file():
        raise InputError(f"--baseline: {directory} is not the directory of a suite")
    suite, baselines, passed_over = read_suite_record(directory), {}, []
    stored = {case.name: case for case in suite.cases}
    for case in cases:
        if (old := stored.get(case.name)) is None:
            passed_over.append(f"the baseline has no case {case.name}")
        elif part_of(old).conditions != part_of(case).conditions:
            passed_over.append(f"the baseline ran {case.name} under other conditions")
        elif not part_of(old).is_usable:
            passed_over.append(f"the baseline has no valid result for {case.name}")
        else:
            baselines[case.name] = BaselineRecord(
                started=suite.started, device=old.device, tolerance=tolerance, measures=old.measures
            )
    if not baselines:
        raise InputError(f"--baseline: no case can be compared; {passed_over[0]}")
    for text in passed_over:
        warnings.warn(f"{text}, so that case is not compared", PvemuWarning, stacklevel=2)
    return baselines
