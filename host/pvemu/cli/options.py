"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from pvemu.cli.output import note, warn
from pvemu.errors import InputError, located

if TYPE_CHECKING:
    from pvemu.model.module import Module

F = TypeVar("F", bound=Callable[..., Any])


def options(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


plot_option = click.option(
    "--plot", type=Path, metavar="FILE", help="Draw it into a .png, .svg or .pdf file."
)
out_option = click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="The run directory [default: pvemu-runs/DATE_TIME]. An earlier run is never overwritten.",
)
resource_option = click.option(
    "--resource", help='A VISA name, "virtual" or "ideal", in place of the file\'s.'
)
tracker_option = click.option(
    "--tracker", help="For the virtual converter: a built-in one, or FILE:NAME."
)
transcript_option = click.option(
    "--transcript", type=Path, metavar="FILE", help="Add all traffic with the supply to this file."
)
tolerance_option = click.option(
    "--tolerance",
    type=float,
    metavar="RATIO",
    help="By which an efficiency may fall, besides its uncertainty [default: 0.002].",
)
about_options = options(
    click.option("--operator", metavar="NAME", help="For the report, in place of the file's."),
    click.option("--notes", metavar="TEXT", help="For the report, in place of the file's."),
)
m_option = click.option("--m", type=float, help="For fantini, in place of NOCT ratings.")
curve_file_options = options(
    click.option("--voltage-column", help="In a measured curve: its title or number."),
    click.option("--current-column", help="In a measured curve: its title or number."),
    click.option("--voltage-unit", metavar="UNIT", help="If the title has none: V, mV or kV."),
    click.option("--current-unit", metavar="UNIT", help="If the title has none: A, mA, mA/cm2..."),
    click.option("--area-cm2", type=float, help="If the file holds current density."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="If 1,234 is ambiguous."),
    click.option("--sheet", help="Of a workbook: its name or number."),
    click.option("--sweep", help="If the file holds several curves: its label or number."),
)
module_options = options(
    click.argument("module"),
    click.option(
        "--method", help="auto (the default), tellegen, tellegen-double, fantini, carrero."
    ),
    click.option("--ideality", type=float, help="For auto and the tellegen methods."),
    click.option("--second-ideality", type=float, help="For tellegen-double."),
    m_option,
    curve_file_options,
)


def fitted_module(module: str, method: str | None, **options: Any) -> "Module":
    from pvemu.files.modules import CURVE_OPTIONS, read_description
    from pvemu.model.methods import fit

    given = {key: value for key, value in options.items() if value is not None}
    sheet = read_description(module, {key: given.pop(key) for key in CURVE_OPTIONS if key in given})
    with located(module):
        fitted = fit(sheet, method, **given)
    tell_of_module(fitted)
    return fitted


def tell_of_module(module: "Module") -> None:
    for warning in module.warnings:
        warn(warning)
    if module.method == "measured":  # its conditions may have come from the tracer's file
        for text in module.assumptions:
            note(f"note: {text}")


def load_keys(text: str) -> dict[str, Any]:
    from pvemu_sim.devices.catalog import LOADS

    kind, _, value = text.lower().partition(":")
    if not value or kind not in LOADS:
        return {"kind": kind}
    try:
        return {"kind": kind, LOADS[kind][1]: float(value)}
    except ValueError:
        raise InputError(f"--load {text}: {value} is not a number") from None


def refuse_existing(output: Path) -> None:
    if output.exists():
        raise InputError(f"{output}: exists already; name another with -o")
