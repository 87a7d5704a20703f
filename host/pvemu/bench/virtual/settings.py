"""A bench file's [virtual] table."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from pvemu.errors import InputError, located, suggestion
from pvemu.files.cec import INVERTERS, inverter_keys
from pvemu.schema import AnyCase, Schema, Whole, parse
from pvemu_sim.boards.wiring import AnalogInput, Board, I2cPart
from pvemu_sim.devices.adc import Adc, GainErrors
from pvemu_sim.devices.catalog import LOADS
from pvemu_sim.devices.converter import Build, Converter
from pvemu_sim.devices.events import MOST_EVENTS, Event
from pvemu_sim.devices.loads import Load, LoadSpec
from pvemu_sim.spec import Spec, SupplySpec
from pvemu_sim.supplies.dark_module import DarkModuleSpec
from pvemu_sim.supplies.faults import Fault
from pvemu_sim.supplies.instrument import Device
from pvemu_sim.supplies.personalities import MODELS

VIRTUAL, IDEAL = "virtual", "ideal"
_TABLES: dict[str, type[Spec]] = {
    "adc": Adc,
    "gain_error": GainErrors,
    "compile": Build,
    "board": Board,
}
_LISTS: dict[str, type[Spec]] = {"events": Event, "analog": AnalogInput, "i2c": I2cPart}


def _pick(keys: Any, key: str, choices: Mapping[str, Any], default: str) -> str:
    if not isinstance(keys, Mapping):
        raise InputError(f"must be a table of keys, not {keys!r:.60}")
    name = str(keys.get(key, default)).strip().lower()
    if name not in choices:
        raise InputError(f"unknown {key} {name}; {suggestion(name, choices)}")
    return name


def parse_supply(keys: Any) -> SupplySpec:
    model = _pick(keys, "model", MODELS, "generic")
    return parse(SupplySpec, {**MODELS[model].spec_keys, **keys, "model": model})


def _with_tables_parsed(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Parse each table by itself, so that an unknown key gets its suggestion."""
    found = dict(keys)
    for name, value in keys.items():
        if name in _TABLES and isinstance(value, Mapping):
            with located(name):
                found[name] = parse(_TABLES[name], _with_tables_parsed(value))
        elif name in _LISTS and isinstance(value, list) and len(value) <= MOST_EVENTS:
            found[name] = []
            for number, each in enumerate(value, start=1):
                with located(f"{name}[{number}]"):
                    own = _with_tables_parsed(each) if isinstance(each, Mapping) else each
                    found[name].append(parse(_LISTS[name], own))
    return found


def parse_load(keys: Any) -> LoadSpec:
    kind = _pick(keys, "kind", LOADS, "converter")
    if issubclass(LOADS[kind][0], Converter):
        keys = _with_tables_parsed(keys)
    if kind == "inverter" and isinstance(keys.get("cec"), str):
        with located(f"cec: {keys['cec']:.80}"):
            listed = inverter_keys(INVERTERS.find(keys["cec"]))
        keys = {**listed, **keys, "cec": listed["cec"]}
    return parse(LOADS[kind][0], {**keys, "kind": kind})


def _parse_dark_module(keys: Any) -> DarkModuleSpec:
    return parse(DarkModuleSpec, keys)


class VirtualSettings(Schema):
    time: Annotated[Literal["real", "simulated"], AnyCase] = "real"
    link: Annotated[Literal["tcp", "pty"], AnyCase] | None = None
    seed: Whole = 0
    supply: Annotated[SupplySpec, BeforeValidator(parse_supply)] = Field(default_factory=SupplySpec)
    load: Annotated[SerializeAsAny[LoadSpec], BeforeValidator(parse_load)] = Field(
        default_factory=Converter
    )
    dark_module: Annotated[DarkModuleSpec, BeforeValidator(_parse_dark_module)] | None = None
    faults: tuple[Annotated[Fault, BeforeValidator(lambda keys: parse(Fault, keys))], ...] = ()

    @property
    def is_serial(self) -> bool:
        return self.link == "pty" if self.link else MODELS[self.supply.model].serial_only

    def device(self, loads: Mapping[int, Load], address: int | None = None) -> Device:
        """Return the virtual supply, with these loads on the channels that it has."""
        channels = 1 + len(MODELS[self.supply.model].other_channels)
        present = {channel: load for channel, load in loads.items() if channel <= channels}
        is_own = address is None or self.supply.address is not None
        spec = self.supply if is_own else self.supply.model_copy(update={"address": address})
        return Device(spec, present, self.seed, self.faults)
