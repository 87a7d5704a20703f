"""The command that writes a first bench file."""

from pathlib import Path

import click

from pvemu.cli.options import fitted_module, refuse_existing
from pvemu.cli.output import json_option, note, show, warn
from pvemu.errors import InputError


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
