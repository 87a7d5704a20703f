"""The self-contained HTML report of a run."""

from pathlib import Path

from jinja2 import Environment, PackageLoader

from pvemu.errors import BenchFault
from pvemu.results import plots
from pvemu.results.digest import Digest
from pvemu.results.metrics import Result
from pvemu.results.record import REPORT, replace_file
from pvemu.results.stored import StoredRun


def percent(ratio: float | None, digits: int = 2) -> str:
    return "n/a" if ratio is None else f"{100 * ratio:.{digits}f} %"


def write_report(directory: Path) -> Result:
    run = StoredRun(directory)
    manifest, result = run.manifest, run.result()
    digest = Digest(
        run.samples(),
        max((max(curve.voltage_v) for curve in manifest.curves), default=1.0),
        max((max(curve.current_a) for curve in manifest.curves), default=1.0),
    )
    environment = Environment(loader=PackageLoader("pvemu.results"), autoescape=True)
    environment.filters["percent"] = percent
    page = environment.get_template("run.html").render(
        run=manifest,
        result=result,
        curves_svg=plots.as_svg(plots.curves_figure(manifest.curves, digest.visited)),
        time_svg=plots.as_svg(plots.time_figure(digest, manifest.max_curve_error)),
    )
    try:
        replace_file(directory / REPORT, page)
    except OSError as error:
        raise BenchFault(f"cannot write {directory / REPORT}: {error.strerror}") from None
    return result
