"""How one family of power analysers is spoken to: the schema of its file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from pvemu.errors import InputError, located, suggestion
from pvemu.files.toml import read_toml
from pvemu.instruments.dialect import Pattern
from pvemu.schema import Count, Schema

_FOLDER = Path(__file__).with_name("dialects")
_PLACEHOLDERS = ("count", "index", "channel", "items")


def _command(text: str) -> str:
    if not re.fullmatch(r"[ -~]+", text):
        raise ValueError("must be one line of plain ASCII")
    if unknown := set(re.findall(r"\{(.*?)\}", text)) - set(_PLACEHOLDERS):
        name = min(unknown)
        raise ValueError(f"unknown placeholder {{{name}}}; {suggestion(name, _PLACEHOLDERS)}")
    return text


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_Text = Annotated[str, AfterValidator(_command)]


def _filled(text: str, **values: object) -> str:
    return re.sub(r"\{(\w+)\}", lambda found: str(values.get(found[1], found[0])), text)


class MeterDialect(Schema):
    title: str = ""
    identity: Pattern = ""
    evidence: str = ""
    channels: Count = 1
    write_end: Literal["\n", "\r", "\r\n"] = "\n"
    setup: Annotated[tuple[_Text, ...], BeforeValidator(_listed)] = ()
    item_setup: _Text | None = None
    query: _Text
    item: _Text = "{channel}"
    item_separator: _Text = ","

    def setup_for(self, channels: Sequence[int]) -> list[str]:
        commands = [_filled(text, count=len(channels)) for text in self.setup]
        if self.item_setup:
            numbered = enumerate(channels, start=1)
            commands += [_filled(self.item_setup, index=k, channel=n) for k, n in numbered]
        return commands

    def query_for(self, channels: Sequence[int]) -> str:
        items = (_filled(self.item, channel=number) for number in channels)
        return _filled(self.query, items=self.item_separator.join(items))


def read_meter_dialect(path: Path) -> MeterDialect:
    with located(path):
        return MeterDialect.parse(read_toml(path))


def built_in_meters() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def built_in_meter(name: str) -> MeterDialect:
    if name not in built_in_meters():
        raise InputError(f"unknown driver {name}; {suggestion(name, built_in_meters())}")
    return read_meter_dialect(_FOLDER / f"{name}.toml")
