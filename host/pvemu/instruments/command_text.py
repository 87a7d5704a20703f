"""The commands of a dialect file, and the placeholders in them."""

import re
import secrets
import time
from collections.abc import Collection

from pvemu.errors import suggestion

UNIQUE_NAME = re.compile(rb"pvemu-\d{8}-[0-9a-f]{12}")


def unique_name() -> str:
    """Return a name that was never given before. Its date helps whoever tidies up."""
    return f"pvemu-{time.strftime('%Y%m%d')}-{secrets.token_hex(6)}"


def checked_command(placeholders: Collection[str], text: str) -> str:
    if not re.fullmatch(r"[ -~]+", text):
        raise ValueError("must be one line of plain ASCII")
    for name in re.findall(r"\{(.*?)\}", text):
        if name not in placeholders:
            raise ValueError(f"unknown placeholder {{{name}}}; {suggestion(name, placeholders)}")
    return text


def filled_command(text: str, **values: object) -> str:
    for name, value in values.items():
        text = text.replace(f"{{{name}}}", str(value))
    return text
