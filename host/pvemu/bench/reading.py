"""Reading a bench file, and checking that its inputs fit together."""

import itertools
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any

from pvemu.bench.config import Bench, Input, is_virtual_resource, resource_kind
from pvemu.bench.meter import bench_meter
from pvemu.bench.settings import InputSettings, SharedSettings, SupplySettings
from pvemu.bench.virtual.own_tracker import TrackerSource
from pvemu.bench.virtual.settings import IDEAL, VIRTUAL
from pvemu.control.response import Response
from pvemu.errors import InputError, PvemuWarning, located
from pvemu.files.modules import description_from
from pvemu.files.paths import beside, note_inputs
from pvemu.files.toml import read_toml
from pvemu.instruments.dialect import Dialect, built_in, read_dialect
from pvemu.model.array import Array
from pvemu.model.datasheet import Description
from pvemu.model.methods import fit
from pvemu.model.module import Module
from pvemu.schema import refuse_unknown_keys
from pvemu_sim.devices.charger import BATTERY_KEYS
from pvemu_sim.supplies.personalities import MODELS

DEFAULT_BENCH = Path(__file__).with_name("default_bench.toml")
_FITTED: dict[str, Module] = {}
_MOST_FITTED = 64


def read_bench(
    path: Path, resource: str | None = None, tracker: TrackerSource | None = None
) -> Bench:
    with located(path):
        keys = read_toml(path)
    return parse_bench(keys, path, resource, tracker)


def parse_bench(
    keys: dict[str, Any],
    path: Path,
    resource: str | None = None,
    tracker: TrackerSource | None = None,
) -> Bench:
    with located(path):
        if "isc_a" in keys and "module" not in keys:
            raise InputError("is a datasheet; a bench file names one under [module]")
        if "cases" in keys:
            raise InputError(f"is a suite, and not a bench file. Run it with: pvemu test {path}")
        refuse_unknown_keys(keys, InputSettings.model_fields | SharedSettings.model_fields)
        common = {key: keys[key] for key in keys if key in InputSettings.model_fields}
        shared = SharedSettings.parse({key: keys[key] for key in keys if key not in common})
        inputs = [] if shared.inputs else [_input("", common, path.parent, resource)]
        for number, table in enumerate(shared.inputs, start=1):
            with located(f"inputs[{number}]"):
                name, own = _name_of(table, number), {k: table[k] for k in table if k != "name"}
                if not re.fullmatch(r"\w[\w -]{0,40}", name):
                    raise InputError("name: use up to 40 letters, digits, spaces and hyphens")
                inputs.append(_input(name, merged(common, own), path.parent, resource))
        _check_distinct(inputs)
        _check_shared_battery(inputs)
        _warn_of_shared_power_limit(inputs, shared.inputs)
        is_virtual = all(each.is_virtual for each in inputs)
        meter = None
        if shared.meter:
            meter = bench_meter(shared.meter, path.parent, len(inputs), is_virtual)
        about = shared.operator, shared.notes, shared.report.stored(path.parent)
        return Bench(path, shared.loop, tuple(inputs), meter, tracker, *about)


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Tables add to those of `base`, key by key; a module, or another kind of load, replaces."""
    keys = dict(base)
    for name, table in changes.items():
        old = base.get(name)
        if isinstance(table, dict) and isinstance(old, dict) and name != "module":
            kind = old.get("kind", "converter")
            keys[name] = merged(old, table) if table.get("kind", kind) == kind else table
        else:
            keys[name] = table
    return keys


def input_names(inputs: list[dict[str, Any]]) -> list[str]:
    """Return the names of [[inputs]] in lower case, as a case refers to them."""
    return [_name_of(own, number).lower() for number, own in enumerate(inputs, start=1)]


def _name_of(table: dict[str, Any], number: int) -> str:
    return unicodedata.normalize("NFC", str(table.get("name", f"input-{number}"))).strip()


def with_load(keys: dict[str, Any], load: dict[str, Any]) -> dict[str, Any]:
    """A bench file's keys, with those of every input's virtual load changed."""
    if not load:
        return keys
    change, inputs = {"virtual": {"load": load}}, keys.get("inputs")
    if isinstance(inputs, list) and all(isinstance(each, dict) for each in inputs):
        keys = keys | {"inputs": [merged(each, change) for each in inputs]}
    return merged(keys, change)


def _input(name: str, keys: dict[str, Any], folder: Path, resource: str | None) -> Input:
    settings = InputSettings.parse(keys)
    resource = (resource or settings.supply.resource or "").strip()
    if not resource:
        raise InputError(f'supply.resource is required: a VISA name, "{VIRTUAL}" or "{IDEAL}"')
    with located("supply.driver"):
        dialect = _dialect(settings.supply.driver.strip(), folder)
    if resource.lower() == IDEAL:
        resource = IDEAL
        if settings.virtual.faults:
            message = "virtual.faults are faults of a supply, so the ideal source has none of them"
            warnings.warn(message, PvemuWarning, stacklevel=2)
    elif resource_kind(resource) == IDEAL:
        raise InputError(f'unknown resource {resource}; each input\'s ideal source is "{IDEAL}"')
    elif resource_kind(resource) == VIRTUAL:
        resource = _virtual_resource(name, settings.supply) if name else resource.lower()
        supply = keys.get("virtual", {}).get("supply", {})
        if dialect and dialect.name in MODELS and "model" not in supply:
            change = {"virtual": {"supply": {**supply, "model": dialect.name}}}
            settings = InputSettings.parse(merged(keys, change))
    elif settings.limits is None:
        raise InputError(
            "a real supply needs [limits] with voltage_v and current_a: the most that the "
            "device under test may be given"
        )
    if settings.device and settings.device.has_virtual_port and not is_virtual_resource(resource):
        raise InputError("device.resource: a real device has no virtual port")
    with located("module"):
        module = _fitted(description_from(settings.module, folder))
    with located("array"):
        array = Array(module, **settings.array.model_dump())
    response = None
    if settings.supply.commissioning and resource != IDEAL:
        path = beside(folder, settings.supply.commissioning)
        with located(f"supply.commissioning: {path}"):
            response = Response.parse(read_toml(path))
    source = Input(name, settings, array, resource, dialect, folder, response)
    if settings.dark_module:
        note_inputs(source.dark_module_path)  # it is read only after the transcript is opened
    return source


def _fitted(sheet: Description) -> Module:
    """Fit each description once, since every case of a suite reads its bench anew."""
    if (key := repr((sheet, sorted(sheet.model_fields_set)))) not in _FITTED:
        if len(_FITTED) >= _MOST_FITTED:
            _FITTED.clear()
        _FITTED[key] = fit(sheet)
    return _FITTED[key]


def _virtual_resource(name: str, supply: SupplySettings) -> str:
    """Inputs on separate real supplies get separate virtual ones."""
    stated = (supply.resource or "").strip()
    if stated.lower() == IDEAL:
        return f"{VIRTUAL}:{name}"
    unit = "" if supply.address is None else f":{supply.address}"
    return (stated.lower() if resource_kind(stated) == VIRTUAL else f"{VIRTUAL}:{stated}") + unit


def _dialect(driver: str, folder: Path) -> Dialect | None:
    if driver.lower().endswith(".toml"):
        return read_dialect(beside(folder, driver))
    return None if driver.lower() == "auto" else built_in(driver.lower())


def _check_distinct(inputs: list[Input]) -> None:
    for one, other in itertools.combinations(inputs, 2):
        if one.name.lower() == other.name.lower():
            raise InputError(f"inputs: the name {one.name} is given twice")
        if (one.resource == IDEAL) != (other.resource == IDEAL):
            raise InputError(
                f"inputs: {one.name} and {other.name} must both be on the ideal source, or "
                "neither, since it runs in its own time"
            )
        if one.resource != IDEAL and _place(one) == _place(other):
            raise InputError(
                f"inputs: {one.name} and {other.name} are on the same channel of {one.resource}; "
                f'give another supply.channel or supply.resource (such as "{VIRTUAL}:2")'
            )


def _check_shared_battery(inputs: list[Input]) -> None:
    for one, other in itertools.pairwise(each for each in inputs if each.shares_battery):
        loads = one.settings.virtual.load, other.settings.virtual.load
        for key in BATTERY_KEYS:
            if getattr(loads[0], key) != getattr(loads[1], key):
                raise InputError(
                    f"inputs: {one.name} and {other.name} share a battery, so they need the same "
                    f"virtual.load.{key}. Give it once, at the top of the file"
                )


def _place(source: Input) -> tuple[str, int, int | None]:
    return source.resource, source.settings.supply.channel, source.settings.supply.address


def _warn_of_shared_power_limit(inputs: list[Input], tables: tuple[dict[str, Any], ...]) -> None:
    """One figure at the top of the file looks like a limit for the whole device, but is not."""
    shared_w = [
        each.settings.limits.power_w
        for each, table in zip(inputs, tables, strict=False)
        if each.settings.limits and "power_w" not in table.get("limits", {})
    ]
    if len(shared_w) > 1 and shared_w[0]:
        warnings.warn(
            f"limits.power_w holds for each input, so together they may give "
            f"{len(shared_w) * shared_w[0]:g} W. Give each input its own limits.power_w",
            PvemuWarning,
            stacklevel=2,
        )
