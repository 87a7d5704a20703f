"""The command that searches the CEC lists."""

from typing import Any

import click

from pvemu.cli.output import json_option, note, show_table

_AGE = "The list is from March 2019, and its largest modules have 510 W"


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
