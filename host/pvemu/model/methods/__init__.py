"""The ways to turn a description into a module."""

from importlib import import_module
from typing import Any

from pvemu.errors import InputError, suggestion
from pvemu.model.datasheet import CurveSheet, Datasheet, Description, DiodeSheet, StandardSheet
from pvemu.model.module import Module

# Each class takes the description and the method's own settings.
_CLASSES: dict[str, tuple[type[Description], str, str]] = {
    "auto": (Datasheet, "auto", "AutoModule"),
    "tellegen": (Datasheet, "tellegen", "TellegenModule"),
    "tellegen-double": (Datasheet, "tellegen", "TellegenDoubleModule"),
    "fantini": (Datasheet, "fantini", "FantiniModule"),
    "carrero": (Datasheet, "carrero", "CarreroModule"),
    "diode": (DiodeSheet, "given", "DiodeModule"),
    "measured": (CurveSheet, "given", "MeasuredModule"),
    "en50530": (StandardSheet, "en50530", "StandardModule"),
}
DATASHEET_METHODS = tuple(name for name, entry in _CLASSES.items() if entry[0] is Datasheet)


def fit(sheet: Description, method: str | None = None, **settings: Any) -> Module:
    """Make a module model from what `read_datasheet` returns.

    The method is "auto" unless it is named here or in the description's own `fit` table.
    """
    if not isinstance(sheet, Description):
        raise InputError("fit takes a Datasheet; pvemu.read_datasheet reads one from a file")
    suitable = [name for name, entry in _CLASSES.items() if isinstance(sheet, entry[0])]
    saved = dict(sheet.fit)
    saved_method = str(saved.pop("method", method or suitable[0])).lower()
    method = saved_method if method is None else str(method).lower()
    if method == "auto":
        method = suitable[0]
    if method not in _CLASSES:
        raise InputError(f"unknown method {method}; {suggestion(method, DATASHEET_METHODS)}")
    if method not in suitable:
        raise InputError(f"method {method} does not apply to this module; use {suitable[0]}")
    if saved_method in (method, "auto" if method == suitable[0] else None):
        settings = {**saved, **settings}
    _, home, name = _CLASSES[method]
    module: Module = getattr(import_module(f"{__name__}.{home}"), name)(sheet, settings)
    return module
