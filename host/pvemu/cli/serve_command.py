"""`pvemu serve`."""

import time
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import Event

import click

from pvemu.cli.options import out_option, resource_option, transcript_option
from pvemu.cli.output import json_option, note, warn
from pvemu.cli.watching import PORT, watch_options, watching
from pvemu.errors import InputError, OffPressed, PvemuError

_USUAL_IDLE_S = 900.0  # clients are silent for 300 s at a time
_IDLE_HELP = "Switch off after so long with no command [default: loop.max_idle_s, or 900]."
_LIBRARY_HELP = "Where READFile finds curves and profiles [default: the bench's folder]."


@click.command()
@click.argument("bench", type=click.Path(path_type=Path))
@click.option(
    "--as",
    "model",
    type=click.Choice(["terrasas", "e4360"], case_sensitive=False),
    default="terrasas",
    show_default=True,
    help="The simulator to answer as.",
)
@click.option("--port", type=PORT, metavar="PORT", help="0 is any [default: 4944, or 5025].")
@click.option(
    "--host", default="127.0.0.1", show_default=True, metavar="ADDRESS", help="Serve on it."
)
@click.option("--identity", metavar="TEXT", help="The answer to *IDN? [default: it names pvemu].")
@click.option("--max-idle", "idle_s", type=float, metavar="S", help=_IDLE_HELP)
@click.option(
    "--library", type=click.Path(exists=True, file_okay=False, path_type=Path), help=_LIBRARY_HELP
)
@resource_option
@out_option
@transcript_option
@watch_options
@json_option
def serve(
    bench: Path,
    model: str,
    port: int | None,
    host: str,
    identity: str | None,
    idle_s: float | None,
    library: Path | None,
    resource: str | None,
    out: Path | None,
    transcript: Path | None,
    panel: bool,
    panel_host: str | None,
    panel_port: int | None,
    as_json: bool,
) -> None:
    """Answer SCPI over TCP as a solar array simulator, until Ctrl-C.

    Each input of BENCH is a channel. It starts with the output off, and the bench's limits hold
    whatever a client sends.

    \b
    Example: pvemu serve hil_configs/clients/bench.toml --as terrasas
    """
    from pvemu.bench.reading import read_bench
    from pvemu.cli.emulating import emulating, tell_assumptions
    from pvemu.listening import is_loopback, listen
    from pvemu.safety.signals import signals
    from pvemu.scenario.settings import MAX_DURATION_S
    from pvemu.schema import checked
    from pvemu.server.connections import Server
    from pvemu.server.e4360 import E4360
    from pvemu.server.terrasas import TerraSas

    if identity is not None and not (identity.isascii() and identity.isprintable() and identity):
        raise InputError("--identity must be one line of ASCII text")
    parsed = read_bench(bench, resource)
    idle_s = (parsed.loop.max_idle_s or _USUAL_IDLE_S) if idle_s is None else idle_s
    checked("--max-idle", idle_s, 0.1, MAX_DURATION_S)
    tell_assumptions(parsed)
    kind = TerraSas if model == "terrasas" else E4360
    with ExitStack() as stack:
        stack.enter_context(signals.caught())
        listener = listen(host, kind.usual_port if port is None else port, "the server")
        stack.enter_context(listener)
        if not is_loopback(host):
            warn("SCPI has no login: anyone who can reach this computer can switch the output on")
        monitor = stack.enter_context(watching(panel, panel_host, panel_port))
        signals_before = len(signals.received)
        off_button, stand_in = monitor.off_button if monitor else Event(), None
        try:
            with emulating(parsed, out, transcript, as_json, monitor, off_button) as session:
                stand_in = kind(session, identity, library or bench.parent)
                stand_in.on_news = warn
                stack.enter_context(Server(listener, stand_in, idle_s))
                address = "TCPIP0::{}::{}::SOCKET".format(*listener.getsockname()[:2])
                note(f"Answering as {kind.model} at {address}. The output is off until asked for.")
                if not as_json:
                    click.echo(address)
                session.serve()
        except PvemuError as failure:
            if stand_in and not isinstance(failure, OffPressed):
                stand_in.outputs.latch(failure)
                note("Clients are told of this failure until Ctrl-C.")
                with suppress(KeyboardInterrupt, SystemExit):
                    while len(signals.received) == signals_before:
                        time.sleep(0.1)
            raise
