"""The command that writes the header for a tracker in C or C++."""

from pathlib import Path

import click

from pvemu.cli.options import refuse_existing
from pvemu.cli.output import json_option, note, show


@click.command("tracker-header")
@click.option(
    "-o", "--output", type=Path, default="pvemu_tracker.h", show_default=True, metavar="FILE"
)
@json_option
def tracker_header(output: Path, as_json: bool) -> None:
    """Write the header through which firmware in C or C++ steers the virtual converter.

    pvemu needs no copy to compile a tracker. Use it in an editor, or to build a library yourself.

    \b
    Example: pvemu tracker-header
    """
    from pvemu.bench.virtual.compiling import HEADER
    from pvemu.files.writing import write_text

    refuse_existing(output)
    write_text(output, HEADER.read_text(encoding="utf-8"))
    show(as_json, {"file": str(output)}, [])
    note(f"Wrote {output}")
