"""The example files, which an installed package holds too."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import click

from pvemu.cli.output import json_option, note, show
from pvemu.errors import InputError

_NAME = "hil_configs"


def _source() -> Path:
    """setup.py puts them into the package. An editable install has only those of the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "examples" if (package / "examples").is_dir() else package.parents[1] / _NAME


def _copy(folder: Path) -> None:
    litter = shutil.ignore_patterns("__pycache__", "dark.csv", "pvemu-runs")
    try:
        shutil.copytree(_source(), folder, ignore=litter, copy_function=shutil.copyfile)
    except FileExistsError:
        raise InputError(f"{folder}: exists already; name another folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None
    note(f"Copied the examples into {folder}")


def copy_examples_if_named(arguments: Iterable[str]) -> None:
    """So that the commands of the manual work in any folder."""
    paths = (each.replace("\\", "/").removeprefix("./").partition(":")[0] for each in arguments)
    named = (path.removeprefix(f"{_NAME}/") for path in paths if path.startswith(f"{_NAME}/"))
    if not Path(_NAME).exists() and any((_source() / name).is_file() for name in named):
        _copy(Path(_NAME))


@click.command()
@click.argument("folder", type=Path, default=_NAME)
@json_option
def examples(folder: Path, as_json: bool) -> None:
    """Copy the example benches, suites and trackers into a new folder.

    Any command that names a file in hil_configs/ does this by itself, if that folder is missing.

    \b
    Example: pvemu examples my-examples
    """
    _copy(folder)
    show(as_json, {"folder": str(folder)}, [])
