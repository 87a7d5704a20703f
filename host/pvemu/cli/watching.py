"""Serving the panel from a command."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from pvemu.cli.options import options
from pvemu.cli.output import note
from pvemu.errors import InputError

if TYPE_CHECKING:
    from pvemu.panel.monitor import Monitor

PORT = click.IntRange(0, 65535)
HOST_HELP = "The address to serve the panel on [default: 127.0.0.1]."
PORT_HELP = "The panel's port; 0 is any [default: 8750, or any if that is taken]."

watch_options = options(
    click.option("--panel", is_flag=True, help="Watch it in a browser, with an OFF button."),
    click.option("--panel-host", metavar="ADDRESS", help=HOST_HELP),
    click.option("--panel-port", type=PORT, metavar="PORT", help=PORT_HELP),
)


@contextmanager
def served(monitor: "Monitor", host: str | None, port: int | None) -> Iterator[None]:
    from pvemu.panel.launcher import Launcher

    with Launcher(monitor, host, port) as launcher:
        note(f"Panel: {launcher.url}/#token={launcher.token}")
        yield


@contextmanager
def watching(wanted: bool, host: str | None, port: int | None) -> "Iterator[Monitor | None]":
    if not wanted:
        if host is not None or port is not None:
            raise InputError("--panel-host and --panel-port need --panel")
        yield None
        return
    from pvemu.panel.monitor import Monitor

    monitor = Monitor()
    with served(monitor, host, port):
        yield monitor
