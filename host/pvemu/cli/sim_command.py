"""The command that serves a virtual supply."""

import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import click

from pvemu.cli.output import json_option, note, show
from pvemu.errors import InputError, located


@click.command()
@click.option("--model", help="generic (the default), slow or high-voltage.")
@click.option("--port", type=click.IntRange(0, 65535), help="[default: 5025] 0 picks a free one.")
@click.option("--pty", is_flag=True, help="Serve a serial port instead of TCP.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--load",
    metavar="KIND[:VALUE]",
    help="open, resistor:OHM, constant-voltage:V, constant-current:A, constant-power:W or "
    "converter[:TRACKER_HZ].  [default: resistor:10]",
)
@click.option("--bench", type=Path, metavar="FILE", help="Start from this bench's [virtual] table.")
@click.option("--seed", type=int, help="Of the reading noise.")
@json_option
def sim(
    model: str | None,
    port: int | None,
    pty: bool,
    host: str,
    load: str | None,
    bench: Path | None,
    seed: int | None,
    as_json: bool,
) -> None:
    """Serve a virtual supply until stopped, and print its resource name.

    \b
    Example: pvemu sim --port 5025 --load converter
    """
    from pvemu.control.signals import signals
    from pvemu.files.toml import read_toml
    from pvemu.hil.virtual import VirtualSettings, start_server
    from pvemu_sim.servers import PtyServer, TcpServer

    if pty and port is not None:
        raise InputError("give --port or --pty, not both")
    keys: dict[str, Any] = {"load": _load_keys("resistor:10")}
    if bench:
        with located(bench):
            keys = read_toml(bench).get("virtual", {})
            VirtualSettings.parse(keys)
    if model:
        keys["supply"] = {**keys.get("supply", {}), "model": model}
    if load:
        keys["load"] = _load_keys(load)
    if seed is not None:
        keys["seed"] = seed
    settings = VirtualSettings.parse(keys)

    device = settings.device()
    server = PtyServer(device) if pty else TcpServer(device, 5025 if port is None else port, host)
    with suppress(KeyboardInterrupt, SystemExit), signals.caught(), ExitStack() as cleanup:
        resource = start_server(server, cleanup)
        if as_json:
            show(as_json, {"resource": resource}, [])
        else:
            click.echo(resource)
        spec = settings.supply
        note(
            f"A {spec.max_voltage_v:g} V, {spec.max_current_a:g} A virtual supply; "
            f"load: {load or settings.load.kind}. Ctrl-C stops it."
        )
        while True:
            time.sleep(0.2)


def _load_keys(text: str) -> dict[str, Any]:
    from pvemu_sim.catalog import LOADS

    kind, _, value = text.lower().partition(":")
    if not value or kind not in LOADS:
        return {"kind": kind}
    try:
        return {"kind": kind, LOADS[kind][1]: float(value)}
    except ValueError:
        raise InputError(f"--load {text}: {value} is not a number") from None
