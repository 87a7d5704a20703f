"""Printing: results on stdout, everything else on stderr."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def printable(text: str) -> str:
    """Without the control characters that a file or an instrument could send to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def note(text: str) -> None:
    with suppress(OSError):  # the terminal may have hung up
        click.echo(printable(text), err=True)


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


def show(as_json: bool, keys: Mapping[str, Any], rows: Iterable[tuple[str, str]]) -> None:
    if as_json:
        click.echo(json.dumps(_finite(keys)))
        return
    rows = list(rows)
    width = max(len(label) for label, _ in rows)
    for label, text in rows:
        click.echo(printable(f"{label:<{width}}  {text}"))
