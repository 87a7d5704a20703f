"""Makes a programmable DC supply behave like a PV module or array.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pvemu.errors import BenchFault, InputError, OutputUnconfirmed, PvemuError, PvemuWarning

if TYPE_CHECKING:
    from pvemu.analysis.result import Result
    from pvemu.bench.emulator import Emulator, open_bench
    from pvemu.files.modules import read_datasheet, save_module
    from pvemu.model.array import Array
    from pvemu.model.curve import Curve, DiodeCurve
    from pvemu.model.curve_fit import fit_curve
    from pvemu.model.datasheet import Datasheet
    from pvemu.model.methods import fit
    from pvemu.model.module import Module
    from pvemu.model.table import Table
    from pvemu.suites.reading_back import read_run, read_suite

__version__ = "0.3.0"

__all__ = [
    "Array",
    "BenchFault",
    "Curve",
    "Datasheet",
    "DiodeCurve",
    "Emulator",
    "InputError",
    "Module",
    "OutputUnconfirmed",
    "PvemuError",
    "PvemuWarning",
    "Result",
    "Table",
    "fit",
    "fit_curve",
    "open_bench",
    "read_datasheet",
    "read_run",
    "read_suite",
    "save_module",
]

# Loaded on first use, so that `import pvemu` and `pvemu --help` stay quick.
_HOMES = {
    "Array": "model.array",
    "Curve": "model.curve",
    "Datasheet": "model.datasheet",
    "DiodeCurve": "model.curve",
    "Emulator": "bench.emulator",
    "Module": "model.module",
    "Result": "analysis.result",
    "Table": "model.table",
    "fit": "model.methods",
    "open_bench": "bench.emulator",
    "read_datasheet": "files.modules",
    "read_run": "suites.reading_back",
    "read_suite": "suites.reading_back",
    "save_module": "files.modules",
    "fit_curve": "model.curve_fit",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pvemu' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"pvemu.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
