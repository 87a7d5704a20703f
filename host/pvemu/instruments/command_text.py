"""The commands of a dialect file, and the placeholders in them."""

import re
from collections.abc import Collection

from pvemu.errors import suggestion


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
