"""Filling the HTML templates in, and writing the pages."""

from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader

from pvemu.analysis.device import describe_device
from pvemu.analysis.measures import percent, spell_in
from pvemu.errors import BenchFault
from pvemu.files.writing import replace_file
from pvemu.reports import script
from pvemu.routes.stored import route_of


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pvemu.reports"), autoescape=True, auto_reload=False
    )
    environment.filters["percent"] = percent
    environment.filters["data_address"] = _data_address
    environment.filters["device"] = describe_device
    environment.filters["route"] = route_of
    environment.globals |= {"spell_in": spell_in, "script": script.script, "style": script.style}
    return environment


def _data_address(text: str) -> str:
    """A link to this keeps the report one file."""
    return f"data:text/plain;charset=utf-8,{quote(text)}"


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def write_page(path: Path, page: str) -> None:
    try:
        replace_file(path, page)
    except OSError as error:
        raise BenchFault(f"cannot write {path}: {error.strerror}") from None
