"""Commands that find, fit and compare module models."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from pvemu.cli.options import (
    curve_file_options,
    fitted_module,
    m_option,
    module_options,
    plot_option,
)
from pvemu.cli.output import json_option, note, rows_of, show, show_table, warn
from pvemu.errors import InputError, located

save_option = click.option(
    "-o", "--output", type=Path, metavar="FILE", help="Save the result as a TOML module."
)
_AGE = "The list is from March 2019, and its largest modules have 510 W"


@click.command()
@module_options
@save_option
@json_option
def fit(output: Path | None, as_json: bool, **source: Any) -> None:
    """Extract the diode parameters of a TOML datasheet, a PAN file or cec:NAME.

    \b
    Example: pvemu fit hil_configs/kc200gt.toml --method tellegen -o fitted.toml
    """
    from pvemu.files.modules import save_module
    from pvemu.model.module import fitted_parameters

    fitted = fitted_module(**source)
    if output:
        save_module(fitted, output)
    keys = {"name": fitted.name, "method": fitted.method, **fitted_parameters(fitted)}
    notes = {"warnings": fitted.warnings, "assumptions": fitted.assumptions}
    show(
        as_json, keys | notes, [*rows_of(keys), *(("assumed", text) for text in fitted.assumptions)]
    )


@click.command("fit-curve")
@click.argument("file", type=Path)
@click.option("--cells", type=int, required=True, help="Cells in series.")
@click.option(
    "--cell-temp", type=float, help="During the measurement, in °C [default: the file's]."
)
@click.option(
    "--irradiance", default=1000.0, help="The same, in W/m², for -o [default: the file's, or 1000]."
)
@click.option("--diodes", type=click.IntRange(1, 2), default=1, show_default=True)
@curve_file_options
@plot_option
@save_option
@json_option
def fit_curve(
    file: Path,
    cells: int,
    cell_temp: float | None,
    irradiance: float,
    diodes: int,
    plot: Path | None,
    output: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Fit one or two diodes to a measured curve.

    \b
    Example: pvemu fit-curve hil_configs/traced-curve.csv --cells 54 --cell-temp 25 --plot fit.png
    """
    from pvemu.files.curves.columns import CurveOptions
    from pvemu.files.curves.reader import read_curve
    from pvemu.files.modules import write_module_keys
    from pvemu.model import curve_fit
    from pvemu.model.datasheet import DiodeSheet
    from pvemu.model.module import diode_keys

    voltage_v, current_a, stated = read_curve(file, CurveOptions.parse(reading))
    if cell_temp is None and (cell_temp := stated.get("cell_temp_c")) is not None:
        note(f"note: the file states {cell_temp:g} °C, which is used")
    if cell_temp is None:
        raise InputError(f"{file}: does not state its cell temperature; give --cell-temp")
    with located(file):
        found = curve_fit.fit_curve(voltage_v, current_a, cells, cell_temp, diodes)
    for warning in found.warnings:
        warn(warning)
    parameters = diode_keys(found.curve, cells, cell_temp)
    if output:
        if (
            click.get_current_context().get_parameter_source("irradiance")
            is ParameterSource.DEFAULT
        ):
            irradiance = stated.get("irradiance_w_m2", irradiance)
            if "irradiance_w_m2" in stated:
                note(f"note: the file states {irradiance:g} W/m², which is used")
            else:
                warn(
                    "the curve is saved as measured at 1000 W/m²; if it was not, give --irradiance"
                )
        sheet = DiodeSheet(
            name=file.stem, irradiance_w_m2=irradiance, cell_temp_c=cell_temp, **parameters
        )
        write_module_keys(sheet.model_dump(exclude_none=True, exclude={"fit"}), output)
    if plot:
        from pvemu.reports import model_plots, plots

        title = f"{file.name}: RMS error {1000 * found.rmse_a:.4g} mA"
        plots.save(model_plots.residual_figure(found.curve, voltage_v, current_a, title), plot)
    method = ("one-diode", "two-diode")[diodes - 1]
    keys = {"method": method, **parameters, "rmse_a": found.rmse_a, "points": len(voltage_v)}
    show(as_json, keys | {"warnings": found.warnings}, rows_of(keys))


@click.command()
@click.argument("module")
@m_option
@plot_option
@json_option
def compare(module: str, m: float | None, plot: Path | None, as_json: bool) -> None:
    """Compare the fitting methods against a module's rated points.

    \b
    Example: pvemu compare hil_configs/kc200gt.toml --plot methods.png
    """
    from pvemu.files.modules import read_datasheet
    from pvemu.model import comparison
    from pvemu.model.datasheet import Datasheet
    from pvemu.model.module import fitted_parameters

    sheet = read_datasheet(module)
    if not isinstance(sheet, Datasheet):
        raise InputError(f"{module}: has no ratings to compare the methods on")
    entries, points = comparison.compare(sheet, m), comparison.all_points(sheet)
    if plot:
        from pvemu.reports import model_plots, plots

        plots.save(model_plots.comparison_figure(sheet, entries), plot)

    values = ("isc_a", "voc_v", "imp_a", "vmp_v", "pmp_w")
    methods: dict[str, Any] = {}
    rows = [["method", "W/m²", "°C", "Isc", "Voc", "Imp", "Vmp", "Pmp"]]
    for method, fitted, refusal, errors in entries:
        if fitted is None:
            methods[method] = {"refusal": refusal}
            warn(refusal)
            continue
        methods[method] = {**fitted_parameters(fitted), "errors": errors}
        for point, error in zip(points, errors, strict=True):
            cells = [
                f"{round(100 * error[key], 2) + 0:+.2f} %" if key in error else "" for key in values
            ]
            rows.append([method, f"{point.irradiance_w_m2:g}", f"{point.cell_temp_c:g}", *cells])
    rated = [point.model_dump(exclude_none=True) for point in points]
    show_table(as_json, {"name": sheet.name, "points": rated, "methods": methods}, rows)


def _module_row(keys: dict[str, Any]) -> list[str]:
    figures = (
        f"{keys['imp_a'] * keys['vmp_v']:.0f} W",
        f"{keys['voc_v']:g} V",
        f"{keys['isc_a']:g} A",
    )
    return [keys["name"], keys["technology"], *figures]


def _inverter_row(keys: dict[str, Any]) -> list[str]:
    voltages = (f"{keys[key]:.4g} V" for key in ("mpp_low_v", "nominal_voltage_v", "mpp_high_v"))
    return [keys["cec"], f"{keys['rated_ac_power_w']:.6g} W", *voltages]


@click.command()
@click.argument("words", nargs=-1, required=True)
@click.option("--limit", type=click.IntRange(1), default=30, show_default=True)
@click.option("--inverters", is_flag=True, help="Search the list of inverters instead.")
@json_option
def search(words: tuple[str, ...], limit: int, inverters: bool, as_json: bool) -> None:
    """Find modules in the CEC list. Use one as cec:NAME.

    \b
    Example: pvemu search kyocera kc200
    """
    from pvemu.files import cec

    kind, listed = ("inverter", cec.INVERTERS) if inverters else ("module", cec.MODULES)
    text = " ".join(words)
    found = listed.search(text)
    shown = [(cec.inverter_keys if inverters else cec.datasheet_keys)(e) for e in found[:limit]]
    near = [] if found else listed.near_misses(text)
    if not found:
        note(f"No {kind} matches." + (f" Did you mean {'; '.join(near)}?" if near else ""))
        if not inverters:
            note(f"{_AGE}. For a newer one, copy its datasheet into a module file.")
    elif len(found) > limit:
        note(f"The first {limit} of {len(found)}; add words or raise --limit.")
    if inverters:
        rows = [["name", "AC power", "Vmin", "Vnom", "Vmax"], *map(_inverter_row, shown)]
    else:
        rows = [["name", "technology", "Pmp", "Voc", "Isc"], *map(_module_row, shown)]
    keys = {"matches": len(found), f"{kind}s": shown, "near_misses": near}
    show_table(as_json, keys, rows if shown else [])


COMMANDS = (fit, fit_curve, compare, search)
