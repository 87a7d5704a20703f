"""The commands that write files to start from: a bench, the examples, and the C header."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import click

from pvemu.cli.options import fitted_module, refuse_existing
from pvemu.cli.output import json_option, note, show, warn
from pvemu.errors import InputError

_NAME = "hil_configs"


@click.command()
@click.argument("module", required=False)
@click.option("--driver", default="auto", show_default=True, help="See `pvemu drivers`.")
@click.option("--resource", default="virtual", show_default=True, help="The supply's address.")
@click.option("--channel", type=click.IntRange(1), default=1, help="Of the supply.")
@click.option("--series", default=1, help="Modules in series.")
@click.option("--parallel", default=1, help="Strings in parallel.")
@click.option("-o", "--output", type=Path, default="bench.toml", show_default=True, metavar="FILE")
@click.option("--suite", type=Path, metavar="FILE", help="Also write a first suite for it.")
@json_option
def init(
    module: str | None,
    driver: str,
    resource: str,
    channel: int,
    series: int,
    parallel: int,
    output: Path,
    suite: Path | None,
    as_json: bool,
) -> None:
    """Write a commented bench file. Without MODULE it holds a datasheet to fill in.

    \b
    Example: pvemu init cec:KC200GT --driver ea-ps -o bench.toml
    """
    import tomllib

    from pvemu.bench.reading import parse_bench
    from pvemu.commission.template import example_datasheet, misfit, suite_text, template_text
    from pvemu.files.writing import write_text
    from pvemu.model.array import Array
    from pvemu.model.datasheet import Datasheet
    from pvemu.model.methods import fit

    refuse_existing(output)
    if suite and (suite.exists() or suite.resolve() == output.resolve()):
        raise InputError(f"{suite}: exists already, or is the bench; name another with --suite")
    fitted = fitted_module(module, None) if module else fit(Datasheet(**example_datasheet()))
    array = Array(fitted, series, parallel)
    text = template_text(module, array, driver, resource, channel, output.parent)
    bench = parse_bench(tomllib.loads(text), output)  # nothing is written that would not open
    write_text(output, text)
    if suite:
        write_text(suite, suite_text(output, driver, suite.parent))
    show(as_json, {"file": str(output)} | ({"suite": str(suite)} if suite else {}), [])
    if problem := misfit(bench.inputs[0]):
        warn(problem)
    note(f"Wrote {output}. Put in your device's [limits], then: pvemu check {output}")
    if suite:
        note(f"Wrote {suite}. Run it with: pvemu test {suite}")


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


COMMANDS = (init, examples, tracker_header)
