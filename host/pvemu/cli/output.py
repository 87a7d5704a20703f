"""Printing: results on stdout, everything else on stderr."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def printable(text: str) -> str:
    """Return it without the control characters that a file or an instrument could send."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def note(text: str) -> None:
    with suppress(OSError):  # the terminal may have hung up
        click.echo(printable(text), err=True)


def say_off() -> None:
    note("The output is off.")


def warn(text: str, kind: str = "warning") -> None:
    for line in text.splitlines():
        note(f"{kind}: {line}")


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def rows_of(keys: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(k, f"{v:.6g}" if isinstance(v, float) else str(v)) for k, v in keys.items()]


def show(as_json: bool, keys: Mapping[str, Any], rows: Iterable[tuple[str, str]]) -> None:
    """Labelled values."""
    show_table(as_json, keys, list(rows), left_columns=2)


def show_table(
    as_json: bool, keys: Mapping[str, Any], rows: Sequence[Sequence[str]], left_columns: int = 1
) -> None:
    if as_json:
        click.echo(json.dumps(_finite(keys)))
        return
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if index < left_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        click.echo(printable("  ".join(cells).rstrip()))
