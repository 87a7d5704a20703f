"""The `pvemu` command."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from pvemu import __version__
from pvemu.cli import (
    bench_commands,
    curve_commands,
    emulate_command,
    model_commands,
    panel_command,
    score_command,
    serve_command,
    sim_command,
    starter_commands,
    suite_commands,
    supply_commands,
)
from pvemu.cli.output import warn
from pvemu.errors import PvemuError, PvemuWarning, unconfirmed_behind
from pvemu.files.paths import protecting_inputs

_INTERRUPTED = 130


class _ErrorPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage(), "error")


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _printing_warnings(), protecting_inputs():
                starter_commands.copy_examples_if_named(ctx.args)
                return super().invoke(ctx)
        except BaseException as ending:
            error = unconfirmed_behind(ending) or ending  # nothing may hide that one
            if isinstance(error, PvemuError):
                warn(str(error), "error")
                ctx.exit(error.exit_status)
            if isinstance(error, KeyboardInterrupt):
                warn("interrupted", "error")
                ctx.exit(_INTERRUPTED)
            raise


@contextmanager
def _printing_warnings() -> Iterator[None]:
    logger, printer = logging.getLogger("pvemu"), _ErrorPrinter()
    logger.addHandler(printer)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", PvemuWarning)
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            yield
    finally:
        logger.removeHandler(printer)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pvemu")
def cli() -> None:
    """Make a programmable DC supply behave like a PV module or array.

    Start with `pvemu demo`. The exit status is 0 when done, 1 if a pass criterion was missed,
    2 for bad input, and 3 for a fault of the bench.
    """


for _command in (
    *bench_commands.COMMANDS,
    *model_commands.COMMANDS,
    *curve_commands.COMMANDS,
    *supply_commands.COMMANDS,
    *suite_commands.COMMANDS,
    *starter_commands.COMMANDS,
    emulate_command.emulate,
    panel_command.panel,
    score_command.score,
    serve_command.serve,
    sim_command.sim,
):
    cli.add_command(_command)


def main() -> None:
    # A fifth of a short command would go into idle threads, and into looking for garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a module's name must not crash a legacy console
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    cli(prog_name="pvemu")
