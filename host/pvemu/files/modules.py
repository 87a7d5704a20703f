"""Reading a MODULE argument."""

from os import PathLike
from pathlib import Path

from pvemu.errors import located
from pvemu.files.toml import read_toml
from pvemu.model.datasheet import Datasheet


def read_datasheet(source: str | PathLike[str]) -> Datasheet:
    """Read a datasheet from a TOML file."""
    path = Path(source)
    with located(path):
        return Datasheet(**{"name": path.stem, **read_toml(path)})
