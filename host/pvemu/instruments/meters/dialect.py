"""How one family of power analysers is spoken to: the schema of its file."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator

from pvemu.errors import InputError, located, suggestion
from pvemu.files.toml import read_toml
from pvemu.instruments.command_text import checked_command, filled_command
from pvemu.instruments.dialect import Pattern
from pvemu.schema import Count, Listed, Schema

_FOLDER = Path(__file__).with_name("dialects")
_PLACEHOLDERS = ("count", "index", "channel", "items")


_Text = Annotated[str, AfterValidator(partial(checked_command, _PLACEHOLDERS))]


class MeterDialect(Schema):
    title: str = ""
    identity: Pattern = ""
    evidence: str = ""
    channels: Count = 1
    write_end: Literal["\n", "\r", "\r\n"] = "\n"
    setup: Annotated[tuple[_Text, ...], Listed] = ()
    item_setup: _Text | None = None
    query: _Text
    item: _Text = "{channel}"
    item_separator: _Text = ","

    def setup_for(self, channels: Sequence[int]) -> list[str]:
        commands = [filled_command(text, count=len(channels)) for text in self.setup]
        if self.item_setup:
            numbered = enumerate(channels, start=1)
            commands += [filled_command(self.item_setup, index=k, channel=n) for k, n in numbered]
        return commands

    def query_for(self, channels: Sequence[int]) -> str:
        items = (filled_command(self.item, channel=number) for number in channels)
        return filled_command(self.query, items=self.item_separator.join(items))


def read_meter_dialect(path: Path) -> MeterDialect:
    with located(path):
        return MeterDialect.parse(read_toml(path))


def built_in_meters() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def built_in_meter(name: str) -> MeterDialect:
    if name not in built_in_meters():
        raise InputError(f"unknown driver {name}; {suggestion(name, built_in_meters())}")
    return read_meter_dialect(_FOLDER / f"{name}.toml")
