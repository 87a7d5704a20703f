"""A bench file's [virtual] table."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from pvemu.errors import InputError, located, suggestion
from pvemu.files.cec import INVERTERS, inverter_keys
from pvemu.schema import AnyCase, Schema, Whole, parse
from pvemu_sim.devices.catalog import LOADS
from pvemu_sim.devices.converter import Adc, Build, Converter
from pvemu_sim.devices.loads import Load, LoadSpec
from pvemu_sim.spec import SupplySpec
from pvemu_sim.supplies.dark_module import DarkModuleSpec
from pvemu_sim.supplies.faults import Fault
from pvemu_sim.supplies.instrument import Device
from pvemu_sim.supplies.personalities import MODELS

VIRTUAL, IDEAL = "virtual", "ideal"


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


def parse_load(keys: Any) -> LoadSpec:
    kind = _pick(keys, "kind", LOADS, "converter")
    for name, table in (("adc", Adc), ("compile", Build)):
        if name in LOADS[kind][0].model_fields and isinstance(keys.get(name), Mapping):
            with located(name):
                parse(table, keys[name])  # so that an unknown key gets its suggestion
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
        """With these loads on the channels that it has."""
        channels = 1 + len(MODELS[self.supply.model].other_channels)
        present = {channel: load for channel, load in loads.items() if channel <= channels}
        is_own = address is None or self.supply.address is not None
        spec = self.supply if is_own else self.supply.model_copy(update={"address": address})
        return Device(spec, present, self.seed, self.faults)
