"""The self-contained HTML report of a run."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from pvemu.errors import BenchFault
from pvemu.reports import plots
from pvemu.reports.digest import Digest
from pvemu.results.metrics import Result, combined, percent
from pvemu.results.record import REPORT, replace_file
from pvemu.results.stored import StoredRun, stored_runs


@cache
def _environment() -> Environment:
    environment = Environment(loader=PackageLoader("pvemu.reports"), autoescape=True)
    environment.filters["percent"] = percent
    return environment


def write_page(path: Path, template: str, **values: Any) -> None:
    page = _environment().get_template(template).render(**values)
    try:
        replace_file(path, page)
    except OSError as error:
        raise BenchFault(f"cannot write {path}: {error.strerror}") from None


def digest_of(run: StoredRun) -> Digest:
    curves = run.manifest.curves
    return Digest(
        run.samples(),
        max((max(curve.voltage_v, default=1.0) for curve in curves), default=1.0),
        max((max(curve.current_a, default=1.0) for curve in curves), default=1.0),
    )


def write_report(directory: Path) -> Result:
    parts, results = [], {}
    for name, run in stored_runs(directory).items():
        digest, manifest = digest_of(run), run.manifest
        results[name] = run.result()
        parts.append(
            {
                "name": name,
                "run": manifest,
                "result": results[name],
                "curves_svg": plots.as_svg(plots.curves_figure(manifest.curves, digest.visited)),
                "time_svg": plots.as_svg(plots.time_figure(digest, manifest.max_curve_error)),
            }
        )
    result = combined(results, directory)
    write_page(directory / REPORT, "run.html", parts=parts, result=result)
    return result
