"""The self-contained HTML report of a run."""

from collections.abc import Mapping
from pathlib import Path

from pvemu.analysis.device import COMPARED
from pvemu.analysis.result import Result
from pvemu.record.directory import REPORT
from pvemu.record.manifest import StoredCurve
from pvemu.record.reader import StoredRun, stored_runs
from pvemu.record.values import read_values
from pvemu.reports import plots, run_plots
from pvemu.reports.digest import Digest, value_traces
from pvemu.reports.pages import render, write_page
from pvemu.routes.stored import route_of, stored_results, whole_result


def _digest_of(run: StoredRun) -> Digest:
    curves = run.manifest.curves
    return Digest(
        run.samples(),
        max((max(curve.voltage_v, default=1.0) for curve in curves), default=1.0),
        max((max(curve.current_a, default=1.0) for curve in curves), default=1.0),
    )


def run_figures(run: StoredRun, scale: float = 1.0, is_whole: bool = True) -> dict[str, str]:
    """As SVG: "time", and with `is_whole` also "curves", and "values" if the device gave any."""
    digest, manifest = _digest_of(run), run.manifest
    has_supply = route_of(manifest).has_supply
    max_error = manifest.max_curve_error if has_supply else None
    values = value_traces(read_values(run.directory))
    own = {key: values.pop(f"device_{key}") for key in COMPARED if f"device_{key}" in values}
    figures = {}
    if is_whole:
        height_in = 4.2 * scale**0.5
        figures["curves"] = run_plots.curves_figure(
            manifest.curves, digest.visited, height_in=height_in
        )
    height_in = (7.8 if has_supply else 6.6) * scale
    figures["time"] = run_plots.time_figure(digest, max_error, own, height_in)
    if values and is_whole:
        end_s = digest.traces["power_w"][:, 0].max(initial=0)
        figures["values"] = run_plots.values_figure(values, end_s)
    return {name: plots.as_svg(figure) for name, figure in figures.items()}


def report_page(
    directory: Path, so_far: Mapping[str, tuple[Result, list[StoredCurve]]]
) -> tuple[str, Result]:
    """`so_far` is for a run that is under way: each input's result and curves."""
    parts, runs = [], stored_runs(directory)
    results = {name: each[0] for name, each in so_far.items()} or stored_results(runs)
    for name, run in runs.items():
        result, run.manifest.curves = so_far.get(name) or (results[name], run.manifest.curves)
        parts.append({"name": name, "run": run.manifest, "result": result, "svg": run_figures(run)})
    result = whole_result(results, runs, directory)
    return render("run.html", parts=parts, result=result, is_under_way=bool(so_far)), result


def write_report(directory: Path) -> Result:
    page, result = report_page(directory, {})
    write_page(directory / REPORT, page)
    return result
