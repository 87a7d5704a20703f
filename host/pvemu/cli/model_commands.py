"""Commands about a module's model, which touch no instrument."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from pvemu.cli.output import json_option, show, warn
from pvemu.errors import InputError, located

if TYPE_CHECKING:
    from pvemu.model.curve import Curve
    from pvemu.model.module import Module

F = TypeVar("F", bound=Callable[..., Any])

method_option = click.option("--method", default="auto", show_default=True, help="How to fit.")


def curve_options(command: F) -> F:
    for option in (
        click.option("--parallel", default=1, help="Strings in parallel."),
        click.option("--series", default=1, help="Modules in series."),
        click.option("--cell-temp", default=25.0, show_default=True, help="In °C."),
        click.option("--irradiance", default=1000.0, show_default=True, help="In W/m²."),
        method_option,
        click.argument("module"),
    ):
        command = option(command)
    return command


def _fitted(source: str, method: str) -> "Module":
    from pvemu.files.modules import read_datasheet
    from pvemu.model.methods import fit

    sheet = read_datasheet(source)
    with located(source):
        module = fit(sheet, method.lower())
    for warning in module.warnings:
        warn(warning)
    return module


def _curve(
    module: str, method: str, irradiance: float, cell_temp: float, series: int, parallel: int
) -> tuple[str, "Curve"]:
    from pvemu.model.array import Array

    fitted = _fitted(module, method)
    return fitted.name, Array(fitted, series, parallel).curve(irradiance, cell_temp)


@click.command()
@click.argument("module")
@method_option
@json_option
def fit(module: str, method: str, as_json: bool) -> None:
    """Extract the diode parameters from a datasheet.

    \b
    Example: pvemu fit hil_configs/kc200gt.toml
    """
    from pvemu.model.curve import DiodeCurve
    from pvemu.model.physics import STC_TEMP_C, thermal_voltage_v

    fitted = _fitted(module, method)
    stc = fitted.curve()
    assert isinstance(stc, DiodeCurve)
    keys = {
        "name": fitted.name,
        "method": fitted.method,
        "photocurrent_a": stc.photocurrent_a,
        "saturation_current_a": stc.saturation_current_a,
        "series_resistance_ohm": stc.series_resistance_ohm,
        "shunt_resistance_ohm": stc.shunt_resistance_ohm,
        "ideality": stc.modified_ideality_v
        / fitted.cells_in_series
        / thermal_voltage_v(STC_TEMP_C),
        "modified_ideality_v": stc.modified_ideality_v,
        "cells_in_series": fitted.cells_in_series,
    }
    rows = [
        (key, f"{value:.6g}" if isinstance(value, float) else str(value))
        for key, value in keys.items()
    ]
    show(as_json, {**keys, "warnings": fitted.warnings}, rows)


@click.command()
@curve_options
@click.option("--points", default=256, show_default=True, help="Points listed with --json.")
@click.option("--plot", type=Path, metavar="FILE", help="Draw it into a .png, .svg or .pdf file.")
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
        from pvemu.results.curves import describe, stored_curve
        from pvemu.scenario.profile import Conditions

        label = describe(Conditions(source["irradiance"], source["cell_temp"]))
        plots.save(plots.curves_figure([stored_curve(found, label)], title=name), plot)
    keys = {key: getattr(found, key) for key in ("isc_a", "voc_v", "imp_a", "vmp_v", "pmp_w")}
    rows = [(key, f"{value:.6g}") for key, value in keys.items()]
    keys |= {"voltage_v": table.voltage_v.tolist(), "current_a": table.current_a.tolist()}
    show(as_json, keys, rows)


@click.command()
@curve_options
@click.option("--points", default=256, show_default=True)
@click.option("--format", "form", type=click.Choice(["csv"]), default="csv", show_default=True)
@click.option("-o", "--output", type=Path, required=True, metavar="FILE")
@json_option
def table(points: int, form: str, output: Path, as_json: bool, **source: Any) -> None:
    """Write a lookup table, with its points placed to keep the error low.

    \b
    Example: pvemu table hil_configs/kc200gt.toml --points 64 -o table.csv
    """
    _, found = _curve(**source)
    made = found.table(points)
    pairs = zip(made.voltage_v.tolist(), made.current_a.tolist(), strict=True)
    write_output(
        output,
        "voltage_v,current_a\n" + "".join(f"{v!r},{i!r}\n" for v, i in pairs),
        source["module"],
    )
    keys = {"points": len(made), "max_error": made.max_error, "file": str(output)}
    error = f"{100 * made.max_error:.2g} % of Voc and Isc"
    show(as_json, keys, [("points", str(len(made))), ("max_error", error), ("file", str(output))])


def write_output(path: Path, text: str, source: str) -> None:
    try:
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"{path}: is the input; name another file")
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


COMMANDS = (fit, curve, table)
