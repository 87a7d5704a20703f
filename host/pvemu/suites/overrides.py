"""A bench file's keys, as one case changes them."""

from pathlib import Path
from typing import Any

from pvemu.bench.reading import merged
from pvemu.bench.virtual.own_tracker import rooted_tables
from pvemu.errors import InputError
from pvemu.suites.case import CaseSettings


def _with_tables(base: dict[str, Any], tables: dict[str, Any]) -> dict[str, Any]:
    if unknown := set(tables) - {"module", "array", "profile", "virtual"}:
        raise InputError(f"a case cannot change {min(unknown)}")
    return merged(base, tables) | ({"profile": tables["profile"]} if "profile" in tables else {})


def overridden(bench: dict[str, Any], case: CaseSettings, folder: Path) -> dict[str, Any]:
    tables = case.model_dump(include={"module", "array", "profile", "virtual"}, exclude_none=True)
    own = rooted_tables(getattr(case, "inputs", {}), folder)
    tables = rooted_tables(tables, folder)
    keys = _with_tables(bench, tables)
    inputs = bench.get("inputs", [])
    if isinstance(inputs, list) and all(isinstance(each, dict) for each in inputs):
        # What the case says for all inputs outranks what the bench says for one.
        inputs = [_with_tables(each, tables) for each in inputs]
        names = [
            str(each.get("name", f"input-{n}")).lower() for n, each in enumerate(inputs, start=1)
        ]
        if unknown := set(own) - set(names):
            raise InputError(f"inputs: the bench has no input {min(unknown)}")
        keys["inputs"] = [
            _with_tables(each, own.get(name, {})) for name, each in zip(names, inputs, strict=True)
        ]
    return keys
