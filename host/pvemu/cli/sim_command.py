"""The command that serves a virtual supply."""

import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import click

from pvemu.cli.options import load_keys
from pvemu.cli.output import json_option, note, show
from pvemu.errors import BenchFault, InputError, located


@click.command()
@click.option(
    "--model", help="generic (the default), slow, coarse, high-voltage, or a driver's name."
)
@click.option("--port", type=click.IntRange(0, 65535), help="[default: 5025] 0 picks a free one.")
@click.option("--pty", is_flag=True, help="Serve a serial port instead of TCP.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--load",
    metavar="KIND[:VALUE]",
    help="open, resistor:OHM, constant-voltage:V, constant-current:A, constant-power:W, "
    "converter[:TRACKER_HZ], buck[:BATTERY_V], boost[:BATTERY_V] or inverter:AC_W.  "
    "[default: resistor:10]",
)
@click.option("--channel", type=click.IntRange(1), default=1, help="Where the load is connected.")
@click.option(
    "--fault",
    multiple=True,
    metavar="KIND@S[+S]",
    help="A fault, when after switch-on it comes, and how long it lasts: drop@5+0.5",
)
@click.option(
    "--left-over",
    multiple=True,
    metavar="KIND",
    help="Start as a last user left it: settings, coupling, delay, errors, trip or on.",
)
@click.option(
    "--telemetry",
    type=click.Choice(["sunspec", "sunspec-rtu", "ve.direct"], case_sensitive=False),
    help="Also serve the load's own readings, and print their resource name too.",
)
@click.option(
    "--telemetry-port", type=click.IntRange(0, 65535), default=0, help="For sunspec [default: any]."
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
    channel: int,
    fault: tuple[str, ...],
    left_over: tuple[str, ...],
    telemetry: str | None,
    telemetry_port: int,
    bench: Path | None,
    seed: int | None,
    as_json: bool,
) -> None:
    """Serve a virtual supply until stopped, and print its resource name.

    \b
    Example: pvemu sim --port 5025 --load converter
    """
    from pvemu.bench.virtual.compiling import Libraries
    from pvemu.bench.virtual.device import VirtualDevice
    from pvemu.bench.virtual.instruments import start_server, telemetry_server
    from pvemu.bench.virtual.settings import VirtualSettings
    from pvemu.files.toml import read_toml
    from pvemu.safety.signals import signals
    from pvemu_sim.servers import PtyServer, TcpServer

    if pty and port is not None:
        raise InputError("give --port or --pty, not both")
    keys: dict[str, Any] = {"load": load_keys("resistor:10")}
    if bench:
        with located(bench):
            keys = read_toml(bench).get("virtual", {})
            VirtualSettings.parse(keys)
    if model:
        keys["supply"] = {**keys.get("supply", {}), "model": model}
    if left_over:
        keys["supply"] = {**keys.get("supply", {}), "left_over": left_over}
    if load:
        keys["load"] = load_keys(load)
    if fault:
        keys["faults"] = [_fault_keys(text) for text in fault]
    if seed is not None:
        keys["seed"] = seed
    settings = VirtualSettings.parse(keys)
    if getattr(settings.load, "events", None):
        raise InputError("virtual.load.events follow a profile's clock, and `pvemu sim` has none")

    under_test = VirtualDevice(settings, bench.parent if bench else Path(), Libraries())
    with suppress(KeyboardInterrupt, SystemExit), signals.caught(), ExitStack() as cleanup:
        cleanup.callback(under_test.close)
        device = settings.device({channel: under_test.load_for_supply()})
        if channel > len(device.stages):
            raise InputError(f"--channel: this model has {len(device.stages)}")
        pty = pty or (port is None and settings.is_serial)
        server = (
            PtyServer(device) if pty else TcpServer(device, 5025 if port is None else port, host)
        )
        resources = {"resource": start_server(server, cleanup)}
        if telemetry:
            served = telemetry_server(telemetry, under_test.telemetry, host, telemetry_port)
            try:
                resources["telemetry_resource"] = cleanup.enter_context(served)
            except OSError as error:
                raise BenchFault(f"cannot serve the telemetry: {error.strerror or error}") from None
        if as_json:
            show(as_json, resources, [])
        else:
            click.echo("\n".join(resources.values()))
        spec = device.stage.spec
        note(
            f"A {spec.max_voltage_v:g} V, {spec.max_current_a:g} A virtual supply; "
            f"load: {load or settings.load.kind}. Ctrl-C stops it."
        )
        while True:
            time.sleep(0.2)
            under_test.check()


def _fault_keys(text: str) -> dict[str, Any]:
    kind, _, times = text.lower().partition("@")
    at_s, _, duration_s = times.partition("+")
    try:
        return {"kind": kind, "at_s": float(at_s or 0), "duration_s": float(duration_s or 0)}
    except ValueError:
        raise InputError(
            f"--fault {text}: write it as KIND@SECONDS or KIND@SECONDS+SECONDS"
        ) from None
