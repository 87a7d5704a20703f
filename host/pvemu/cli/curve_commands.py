"""Commands that give one curve."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvemu.cli.options import (
    fitted_module,
    module_options,
    options,
    plot_option,
    refuse_overwriting,
)
from pvemu.cli.output import json_option, rows_of, show
from pvemu.errors import InputError

if TYPE_CHECKING:
    from pvemu.model.curve import Curve

curve_options = options(
    module_options,
    click.option(
        "--irradiance",
        default="1000",
        show_default=True,
        metavar="G[;G...]",
        help="In W/m². For shade, one for each module, string after string: 1000;1000;300",
    ),
    click.option("--cell-temp", default=25.0, show_default=True, help="In °C."),
    click.option("--series", default=1, help="Modules in series."),
    click.option("--parallel", default=1, help="Strings in parallel."),
    click.option("--points", default=256, show_default=True),
)


def _curve(
    irradiance: str, cell_temp: float, series: int, parallel: int, **source: Any
) -> tuple[str, "Curve"]:
    from pvemu.model.array import Array

    fitted = fitted_module(**source)
    array = Array(fitted, series, parallel)
    try:
        lights = [float(text) for text in irradiance.split(";")]
    except ValueError:
        raise InputError(f"--irradiance {irradiance:.60} is not numbers separated by ;") from None
    if len(lights) == 1:
        return fitted.name, array.curve(lights[0], cell_temp)
    if len(lights) != series * parallel:
        raise InputError(f"--irradiance has {len(lights)} values for {series * parallel} modules")
    return fitted.name, array.curve(
        [lights[at : at + series] for at in range(0, len(lights), series)], cell_temp
    )


@click.command()
@curve_options
@plot_option
@json_option
def curve(points: int, plot: Path | None, as_json: bool, **source: Any) -> None:
    """Show the curve at one irradiance and cell temperature.

    \b
    Example: pvemu curve hil_configs/kc200gt.toml --irradiance 800 --cell-temp 47 --plot iv.png
    """
    name, found = _curve(**source)
    table = found.table(points)
    if plot:
        from pvemu.results import plots
        from pvemu.results.curves import stored_curve

        label = f"{source['irradiance']:.40} W/m², {source['cell_temp']:g} °C"
        plots.save(plots.curves_figure([stored_curve(found, label)], title=name), plot)
    keys = {key: getattr(found, key) for key in ("isc_a", "voc_v", "imp_a", "vmp_v", "pmp_w")}
    lists = {"voltage_v": table.voltage_v.tolist(), "current_a": table.current_a.tolist()}
    peaks = found.peaks
    rows = [
        ("peak", f"{peak.power_w:.6g} W at {peak.voltage_v:.6g} V")
        for peak in peaks
        if len(peaks) > 1
    ]
    show(
        as_json, keys | lists | {"peaks": [peak._asdict() for peak in peaks]}, rows_of(keys) + rows
    )


@click.command()
@curve_options
@click.option("--format", "form", type=click.Choice(["csv"]), default="csv", show_default=True)
@click.option("-o", "--output", type=Path, required=True, metavar="FILE")
@json_option
def table(points: int, form: str, output: Path, as_json: bool, **source: Any) -> None:
    """Write a lookup table, with its points placed to keep the error low.

    \b
    Example: pvemu table hil_configs/kc200gt.toml --points 64 -o table.csv
    """
    from pvemu.files.text import write_text

    refuse_overwriting(output, source["module"])
    made = _curve(**source)[1].table(points)
    pairs = zip(made.voltage_v.tolist(), made.current_a.tolist(), strict=True)
    write_text(output, "voltage_v,current_a\n" + "".join(f"{v!r},{i!r}\n" for v, i in pairs))
    keys = {"points": len(made), "max_error": made.max_error, "file": str(output)}
    show(
        as_json,
        keys,
        rows_of({**keys, "max_error": f"{100 * made.max_error:.2g} % of Voc and Isc"}),
    )


COMMANDS = (curve, table)
