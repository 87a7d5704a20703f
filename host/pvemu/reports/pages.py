"""Filling the HTML templates in, and writing the pages."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from pvemu.analysis.device import describe_device
from pvemu.analysis.measures import percent, spell_in, uncertainty
from pvemu.errors import BenchFault
from pvemu.files.writing import replace_file
from pvemu.routes.stored import route_of


@cache
def _environment() -> Environment:
    environment = Environment(loader=PackageLoader("pvemu.reports"), autoescape=True)
    environment.filters["percent"] = percent
    environment.filters["uncertainty"] = uncertainty
    environment.filters["device"] = describe_device
    environment.filters["route"] = route_of
    environment.globals["spell_in"] = spell_in
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def write_page(path: Path, page: str) -> None:
    try:
        replace_file(path, page)
    except OSError as error:
        raise BenchFault(f"cannot write {path}: {error.strerror}") from None
