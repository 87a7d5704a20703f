"""The command that measures a covered module."""

from pathlib import Path
from typing import Any

import click

from pvemu.cli.options import resource_option, transcript_option
from pvemu.cli.output import json_option, note, say_off, show
from pvemu.errors import InputError


@click.command()
@click.argument("bench", type=Path)
@resource_option
@transcript_option
@json_option
def calibrate(bench: Path, resource: str | None, transcript: Path | None, as_json: bool) -> None:
    """Measure a bench's covered module into its file. Disconnect the device first. It switches on.

    \b
    Example: pvemu calibrate hil_configs/covered-module.toml --resource virtual
    """
    from pvemu.bench.connect import reserve_channels
    from pvemu.bench.off_notice import OffNotice
    from pvemu.bench.reading import read_bench
    from pvemu.commission import calibration

    parsed = read_bench(bench, resource)
    if not parsed.has_supply:
        raise InputError("the ideal source needs no calibration; name a supply with --resource")
    sources = [each for each in parsed.inputs if each.route.needs_calibration]
    if not sources:
        raise InputError(
            f'{bench}: has no covered module. Add [dark_module] with file = "dark.csv"'
        )
    found: list[dict[str, Any]] = []
    notice = OffNotice(say_off, lambda: len(found) == len(sources) - 1)
    with reserve_channels(parsed):
        for source in sources:
            note(f"Measuring {source.name or 'the covered module'}. This takes up to two minutes.")
            found.append(calibration.calibrate(parsed, source, transcript, [notice.announce_off]))
    keys = found[0] | ({"inputs": found} if len(found) > 1 else {})
    show(as_json, keys, [row for each in found for row in _rows(each)])


def _rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    speed = "unknown; state dark_module.capacitance_f if you know it"
    if found["capacitance_f"]:
        size_uf, rate_hz = (
            float(f"{x:.2g}") for x in (1e6 * found["capacitance_f"], found["max_tracker_rate_hz"])
        )
        speed = f"about {size_uf:g} µF, which serves a tracker of up to {rate_hz:g} Hz there"
    return [
        ("Wrote", f"{found['file']}, with {found['points']} points"),
        (
            "At 1000 W/m²",
            f"{found['pmp_w']:.4g} W at {found['vmp_v']:.4g} V; Voc {found['voc_v']:.4g} V",
        ),
        ("Capacitance", speed),
    ]
