"""The ways to turn a datasheet into a module."""

from collections.abc import Callable

from pvemu.errors import InputError, suggestion
from pvemu.model.datasheet import Datasheet
from pvemu.model.methods.auto import AutoModule
from pvemu.model.module import Module

METHODS: dict[str, Callable[[Datasheet], Module]] = {"auto": AutoModule}


def fit(sheet: Datasheet, method: str = "auto") -> Module:
    """Extract a module model from a datasheet."""
    if not isinstance(sheet, Datasheet):
        raise InputError("fit takes a Datasheet; pvemu.read_datasheet reads one from a file")
    if method not in METHODS:
        raise InputError(f"unknown method {method}; {suggestion(method, METHODS)}")
    return METHODS[method](sheet)
