"""A list of many runs in a report. Each is one line, which opens into small plots."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pvemu.analysis.measures import efficiency_text
from pvemu.record.reader import stored_runs
from pvemu.reports.figures import Figure
from pvemu.reports.run_figures import brief_figures
from pvemu.suites.ranking import RunKey, Trackers, measured_runs, points_by_run
from pvemu.suites.sections import inefficiency

_MOST_PLOTTED = 4000  # runs of all trackers together, which take about 10 MB


class ListedRun(NamedTuple):
    title: str
    results: dict[str, str]  # by tracker
    remarks: list[str]
    folders: list[str]
    figures: list[Figure]


def listed_runs(trackers: Trackers, directory: Path, keys: Sequence[RunKey]) -> list[ListedRun]:
    """Where there are too many for one page, the least efficient ones have the plots."""
    cases = next(iter(trackers.values()))[1].cases
    points = {name: points_by_run(suite) for name, (_, suite) in trackers.items()}
    measures = {name: measured_runs(suite) for name, (_, suite) in trackers.items()}
    worst_first = sorted(
        keys, key=lambda key: -max(inefficiency(own.get(key, {})) for own in measures.values())
    )
    plotted, found = set(worst_first[: _MOST_PLOTTED // len(trackers)]), []
    for key in keys:
        own = {name: each[key] for name, each in points.items()}
        first = next(iter(own.values()))[0]
        folders = {
            name: Path(trackers[name][0], Path(run).name).as_posix()
            for name, each in own.items()
            if (run := each[-1].run)
        }
        remarks = [f"Transmittance: {first.shade:.300}"] * bool(first.shade)
        results = {}
        for name, each in own.items():
            failure = next((point.failure for point in each if point.failure), "")
            figures, whose = measures[name].get(key, {}), f"{name}: " * (len(trackers) > 1)
            results[name] = "failed" if failure else efficiency_text(figures)
            if failure or figures.get("global_peak") is False:
                remarks.append(whose + (failure or f"It settled on {figures.get('settled_on')}"))
        runs = {
            name: stored_runs(directory / each) for name, each in folders.items() if key in plotted
        }
        title = key.label(cases) + f" ({first.group})" * bool(key.pattern)
        found.append(ListedRun(title, results, remarks, [*folders.values()], brief_figures(runs)))
    return found
