"""The keys that a customer's report needs: [report], and the dates of calibration."""

import base64
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from pvemu.errors import InputError, located
from pvemu.files.paths import beside, note_inputs
from pvemu.schema import Schema

_MOST_LOGO_BYTES = 500_000
_IMAGES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg", b"<svg": "svg+xml"}


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, date) or type(value) is int else value


DateOrText = Annotated[str, BeforeValidator(_as_text)]


class ReportSettings(Schema):
    customer: str | None = None
    number: DateOrText | None = None
    logo: str | None = None

    def stored(self, folder: Path) -> dict[str, str]:
        """Return its keys with the logo itself, so that a report can be made again without it."""
        keys = self.model_dump(exclude_none=True)
        return keys | ({"logo": _image_address(beside(folder, self.logo))} if self.logo else {})


def _image_address(path: Path) -> str:
    note_inputs(path)
    with located(f"report.logo: {path}"):
        try:
            if not path.is_file():
                raise InputError("there is no such file")
            with path.open("rb") as file:
                data = file.read(_MOST_LOGO_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        if len(data) > _MOST_LOGO_BYTES:
            raise InputError(f"is over {_MOST_LOGO_BYTES // 1000} kB; use a smaller picture")
        if not (
            kind := next((name for sign, name in _IMAGES.items() if sign in data[:2000]), None)
        ):
            raise InputError("is not a PNG, JPEG or SVG picture")
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
