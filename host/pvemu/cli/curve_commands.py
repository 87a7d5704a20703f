"""Commands that give one curve."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from pvemu.cli.options import (
    fitted_module,
    module_options,
    options,
    plot_option,
)
from pvemu.cli.output import json_option, rows_of, show, warn
from pvemu.errors import InputError

if TYPE_CHECKING:
    from pvemu.model.array import Array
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
    click.option(
        "--rear-irradiance", type=float, help="On the rear of a bifacial module, in W/m²."
    ),
    click.option("--cell-temp", default=25.0, show_default=True, help="In °C."),
    click.option("--series", default=1, help="Modules in series."),
    click.option("--parallel", default=1, help="Strings in parallel."),
    click.option("--points", default=256, show_default=True),
)


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(";")]
    except ValueError:
        raise InputError(f"{option} {text:.60} is not numbers separated by ;") from None


def _array(series: int, parallel: int, **source: Any) -> "Array":
    from pvemu.model.array import Array

    return Array(fitted_module(**source), series, parallel)


def _rear_gain_w_m2(array: "Array", rear_irradiance: float | None) -> float:
    from pvemu.model.module import bifaciality_of
    from pvemu.model.physics import MAX_IRRADIANCE_W_M2
    from pvemu.schema import checked

    if rear_irradiance is None:
        return 0.0
    rear_w_m2 = checked("--rear-irradiance", rear_irradiance, 0, MAX_IRRADIANCE_W_M2)
    return bifaciality_of(array.module) * rear_w_m2


def _curve(array: "Array", irradiance: str, cell_temp: float, gain_w_m2: float) -> "Curve":
    lights = [light + gain_w_m2 for light in _numbers("--irradiance", irradiance)]
    series = array.series
    if len(lights) == 1:
        return array.curve(lights[0], cell_temp)
    if len(lights) != (modules := series * array.parallel):
        raise InputError(f"--irradiance has {len(lights)} values for {modules} modules")
    return array.curve([lights[at : at + series] for at in range(0, modules, series)], cell_temp)


@click.command()
@curve_options
@plot_option
@json_option
def curve(
    irradiance: str,
    rear_irradiance: float | None,
    cell_temp: float,
    points: int,
    plot: Path | None,
    as_json: bool,
    **source: Any,
) -> None:
    """Show the curve at one irradiance and cell temperature.

    \b
    Example: pvemu curve hil_configs/kc200gt.toml --irradiance 800 --cell-temp 47 --plot iv.png
    """
    array = _array(**source)
    name = array.module.name
    found = _curve(array, irradiance, cell_temp, _rear_gain_w_m2(array, rear_irradiance))
    table = found.table(points)
    if plot:
        from pvemu.record.curves import stored_curve
        from pvemu.reports import model_plots, plots

        label = f"{irradiance:.40} W/m², {cell_temp:g} °C"
        plots.save(model_plots.curve_figure(stored_curve(found, label), name), plot)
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


def _spice(array: "Array", curve: "Curve", points: int, output: Path) -> tuple[str, float]:
    """Return a subcircuit and its curve error. Only an evenly lit diode model can have pins."""
    from pvemu.model.curve import DiodeCurve
    from pvemu.model.parameter_maps import ParameterMaps
    from pvemu.reports import spice

    title = f"{array.module.name:.60}, {array.series} in series x {array.parallel}"
    if not isinstance(curve, DiodeCurve):
        if not curve.pmp_w:
            raise InputError("there is no light, and so no curve to write")
        table = curve.table(points)
        return spice.subcircuit_of_table(curve, table, title, output.stem), table.max_error
    for name in ("irradiance", "rear_irradiance", "cell_temp", "points"):
        if click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT:
            option = name.replace("_", "-")
            warn(f"--{option} is not used: the subcircuit has pins for irradiance and temperature")
    error = (maps := ParameterMaps(array)).max_error()
    return spice.subcircuit_with_pins(maps, error, title, output.stem), error


@click.command()
@curve_options
@click.option(
    "--format", "form", type=click.Choice(["csv", "c", "spice"]), default="csv", show_default=True
)
@click.option("--grid-irradiance", metavar="G;G...", help="For C: a curve at each, in W/m².")
@click.option("--grid-cell-temp", metavar="T;T...", help="For C: a curve at each, in °C.")
@click.option("-o", "--output", type=Path, required=True, metavar="FILE")
@json_option
def table(
    irradiance: str,
    rear_irradiance: float | None,
    cell_temp: float,
    points: int,
    form: str,
    grid_irradiance: str | None,
    grid_cell_temp: str | None,
    output: Path,
    as_json: bool,
    **source: Any,
) -> None:
    """Write a lookup table, as CSV, as fixed-point C for firmware, or as a SPICE subcircuit.

    \b
    Example: pvemu table hil_configs/kc200gt.toml --points 64 -o table.csv
    """
    from pvemu.files.writing import write_text
    from pvemu.model.fixed import FixedTable
    from pvemu.reports.c_table import c_header

    if (grid_irradiance or grid_cell_temp) and form != "c":
        raise InputError("a grid needs --format c")
    if grid_irradiance and irradiance != "1000":
        raise InputError("give --irradiance or --grid-irradiance, not both")
    if grid_irradiance and rear_irradiance is not None:
        raise InputError("--rear-irradiance does not go with --grid-irradiance")
    array = _array(**source)
    gain_w_m2 = _rear_gain_w_m2(array, rear_irradiance)
    if form == "csv":
        made = _curve(array, irradiance, cell_temp, gain_w_m2).table(points)
        pairs = zip(made.voltage_v.tolist(), made.current_a.tolist(), strict=True)
        text = "voltage_v,current_a\n" + "".join(f"{v!r},{i!r}\n" for v, i in pairs)
        error = made.max_error
    elif form == "spice":
        text, error = _spice(array, _curve(array, irradiance, cell_temp, gain_w_m2), points, output)
    else:
        heats = _numbers("--grid-cell-temp", grid_cell_temp) if grid_cell_temp else [cell_temp]
        if grid_irradiance:
            lights = _numbers("--grid-irradiance", grid_irradiance)
            fixed = FixedTable(array.curve, lights, heats, points)
        else:
            lights = [max(_numbers("--irradiance", irradiance))]
            fixed = FixedTable(
                lambda _, heat: _curve(array, irradiance, heat, gain_w_m2), lights, heats, points
            )
        error = fixed.error_bound()
        text = c_header(fixed, error, array.module.name, output.stem)
    write_text(output, text)
    keys = {"points": points, "max_error": error, "file": str(output)}
    show(as_json, keys, rows_of({**keys, "max_error": f"{100 * error:.2g} % of Voc and Isc"}))


COMMANDS = (curve, table)
