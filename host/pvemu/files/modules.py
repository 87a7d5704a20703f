"""Reading a module from any of its sources, and saving a fitted one."""

import re
import warnings
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

from pvemu.errors import InputError, PvemuWarning, located
from pvemu.files.paths import beside
from pvemu.files.text import MAX_SETTINGS_BYTES, read_bytes
from pvemu.files.toml import read_toml
from pvemu.files.writing import write_text
from pvemu.model.datasheet import CurveSheet, Datasheet, Description, DiodeSheet, StandardSheet
from pvemu.model.module import Module, module_keys
from pvemu.schema import refuse_unknown_keys

_CEC = "cec:"
CURVE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".asc",
    ".prn",
    ".iv",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
)
CURVE_OPTIONS = (
    *("voltage_column", "current_column", "voltage_unit", "current_unit"),
    *("area_cm2", "decimal", "sheet", "sweep"),
)
SOURCE_KEYS = ("file", "cec", "curve")
_TWO_NUMBERS = re.compile(rb"(?m)^[^=\n]*?\d\"?[\t ,;|]+\"?[+-]?\.?\d")
_TOML_KEY = re.compile(
    rb"(?im)^\W{0,3}(isc_a|voltage_v|photocurrent_a|en50530|file|cec|curve) *=|\[module\]"
)
_MOST_NESTING = 5
_KINDS = (Datasheet, DiodeSheet, CurveSheet, StandardSheet)
_VALUE_KEYS = dict.fromkeys(key for kind in _KINDS for key in kind.model_fields)
_ALL_KEYS = dict.fromkeys([*SOURCE_KEYS, *CURVE_OPTIONS, "matrix", "method", *_VALUE_KEYS])


def read_datasheet(source: str | PathLike[str]) -> Description:
    """Read a TOML description, a PAN file, a measured curve or `cec:NAME`, ready for `fit`."""
    return read_description(source, {})


def read_description(source: str | PathLike[str], curve_options: dict[str, Any]) -> Description:
    text = fspath(source)
    keys = {"cec": text[len(_CEC) :]} if text.lower().startswith(_CEC) else {"file": text}
    if curve_options and ("cec" in keys or _kind_of(Path(text)) != "curve"):
        raise InputError(
            f"{text}: is not a measured curve, so {', '.join(curve_options)} cannot be used"
        )
    if "file" in keys and not Path(text).suffix[1:].isalpha() and not Path(text).exists():
        from pvemu.files.cec import MODULES

        if len(found := MODULES.search(text)) > 0:
            name = text if len(found) == 1 else found[0]["Name"]
            raise InputError(f'{text}: there is no such file. For the CEC list, write "cec:{name}"')
    gathered = _gather(keys | curve_options, Path())
    with located(text):
        return _describe(gathered)


def description_from(keys: dict[str, Any], folder: Path) -> Description:
    """Return the description in a table of keys, whose paths are relative to `folder`."""
    return _describe(_gather(keys, folder, depth=1))


def stated_description(keys: dict[str, Any]) -> Description:
    """Return the description in a table of values. No key of it can name a file."""
    refuse_unknown_keys(keys, _VALUE_KEYS)
    return _describe(keys)


def save_module(module: Module, path: str | PathLike[str]) -> None:
    """Write a fitted module as one TOML file that always gives the same curves."""
    write_module_keys(module_keys(module), Path(path))


def write_module_keys(keys: dict[str, Any], path: Path) -> None:
    import tomli_w

    write_text(path, tomli_w.dumps(keys))


def _describe(keys: dict[str, Any]) -> Description:
    if "en50530" in keys:
        return StandardSheet(**keys)
    if "voltage_v" in keys and "isc_a" not in keys:
        return CurveSheet(**keys)
    return DiodeSheet(**keys) if "photocurrent_a" in keys else Datasheet(**keys)


def _gather(given: dict[str, Any], folder: Path, depth: int = 0) -> dict[str, Any]:
    """The keys of the source that a table names, with the table's own on top."""
    refuse_unknown_keys(given, _ALL_KEYS)
    keys = dict(given)
    sources = {name: keys.pop(name) for name in SOURCE_KEYS if name in keys}
    if len(sources) > 1:
        raise InputError(f"give only one of {' and '.join(sources)}")
    base: dict[str, Any] = {}
    if "cec" in sources:
        from pvemu.files.cec import read_cec

        with located(f"{_CEC}{sources['cec']}"):
            base = read_cec(str(sources["cec"]))
    elif sources:
        ((kind, name),) = sources.items()
        path = beside(folder, name)
        if kind == "curve" or _kind_of(path) == "curve":
            base = _curve_keys(path, {key: keys.pop(key) for key in CURVE_OPTIONS if key in keys})
        else:
            base = _file_keys(path, depth)

    if "method" in keys:
        method = str(keys.pop("method")).lower()
        inherited = base.get("fit", {}) if base.get("fit", {}).get("method") == method else {}
        keys["fit"] = {**inherited, **_table(keys.get("fit", {})), "method": method}
    if "matrix" in keys:
        from pvemu.files.curves.columns import CurveOptions
        from pvemu.files.matrix import ratings_from, read_matrix

        decimal = CurveOptions.parse({"decimal": keys.pop("decimal", None)}).decimal
        points = read_matrix(beside(folder, keys.pop("matrix")), decimal)
        base = {**ratings_from(points), **base}
        if isinstance(own := keys.get("points", []), list):
            keys["points"] = [*own, *points]
    return {**base, **keys}


def _kind_of(path: Path) -> Literal["toml", "pan", "curve"]:
    """Tell a file's kind by its ending, or where that says nothing, by what it holds."""
    name = path.name.lower().removesuffix(".gz")
    # Notepad adds .txt to the name that it is given.
    suffix = Path(re.sub(r"(\.toml|\.pan)\.txt$", r"\1", name)).suffix
    if suffix in CURVE_SUFFIXES:
        return "curve"
    if suffix in (".toml", ".pan"):
        return "pan" if suffix == ".pan" else "toml"
    if not path.is_file():  # a pipe can be read only once
        return "toml"
    with located(path):
        head = (
            read_bytes(path, MAX_SETTINGS_BYTES)[:20_000].replace(b"\0", b"").replace(b"\r", b"\n")
        )
    if b"pvobject_" in head.lower():
        return "pan"
    is_table = head.startswith(b"PK") or len(_TWO_NUMBERS.findall(head)) > 1
    return "curve" if is_table and not _TOML_KEY.search(head) else "toml"


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"fit: must be a table of keys, not {value!r:.60}")
    return value


def _curve_keys(path: Path, options: dict[str, Any]) -> dict[str, Any]:
    from pvemu.files.curves.columns import CurveOptions
    from pvemu.files.curves.reader import read_curve

    trace = read_curve(path, CurveOptions.parse(options))
    points = {"voltage_v": trace.voltage_v.tolist(), "current_a": trace.current_a.tolist()}
    return {"name": path.stem, **points, **trace.conditions}


def _file_keys(path: Path, depth: int) -> dict[str, Any]:
    with located(path):
        if _kind_of(path) == "pan":
            from pvemu.files.pan import read_pan

            return read_pan(path)
        if depth >= _MOST_NESTING:
            raise InputError("names itself, directly or through other files")
        keys = read_toml(path)
        if "cases" in keys:
            raise InputError("is a suite; give a module, or a bench file")
        if "module" in keys and depth:
            raise InputError("is a bench file; give the datasheet that it names")
        if "module" in keys:
            keys = _module_of_bench(keys, path)
        keys = {"name": path.stem, **_gather(keys, path.parent, depth + 1)}
        _table(keys.get("fit", {}))
        return keys


def _module_of_bench(bench: dict[str, Any], path: Path) -> dict[str, Any]:
    if not isinstance(bench["module"], dict):
        raise InputError(f"module: must be a table of keys, not {bench['module']!r:.60}")
    array = bench.get("array")
    is_one = not isinstance(array, dict) or array.get("series", 1) == array.get("parallel", 1) == 1
    if "inputs" in bench or not is_one:
        message = f"{path}: only its [module] is used, and not its array or its inputs"
        warnings.warn(message, PvemuWarning, stacklevel=2)
    return bench["module"]
