"""A bench file's [virtual] table."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from pvemu.errors import InputError, suggestion
from pvemu.schema import AnyCase, Schema, Whole, parse
from pvemu_sim.catalog import LOADS
from pvemu_sim.converter import Converter
from pvemu_sim.device import Device
from pvemu_sim.faults import Fault
from pvemu_sim.loads import LoadSpec
from pvemu_sim.personalities import MODELS
from pvemu_sim.spec import SupplySpec

VIRTUAL = "virtual"


def _pick(keys: Any, key: str, choices: Mapping[str, Any], default: str | None) -> str:
    if not isinstance(keys, Mapping):
        raise InputError(f"must be a table of keys, not {keys!r:.60}")
    if key not in keys and default is None:
        raise InputError(f"{key} is required; choose from {', '.join(choices)}")
    name = str(keys.get(key, default)).strip().lower()
    if name not in choices:
        raise InputError(f"unknown {key} {name}; {suggestion(name, choices)}")
    return name


def parse_supply(keys: Any) -> SupplySpec:
    model = _pick(keys, "model", MODELS, "generic")
    return parse(SupplySpec, {**MODELS[model].spec_keys, **keys, "model": model})


def parse_load(keys: Any) -> LoadSpec:
    kind = _pick(keys, "kind", LOADS, None)
    return parse(LOADS[kind][0], {**keys, "kind": kind})


class VirtualSettings(Schema):
    time: Annotated[Literal["real", "simulated"], AnyCase] = "real"
    link: Annotated[Literal["tcp", "pty"], AnyCase] | None = None
    seed: Whole = 0
    supply: Annotated[SupplySpec, BeforeValidator(parse_supply)] = Field(default_factory=SupplySpec)
    load: Annotated[SerializeAsAny[LoadSpec], BeforeValidator(parse_load)] = Field(
        default_factory=Converter
    )
    faults: tuple[Annotated[Fault, BeforeValidator(lambda keys: parse(Fault, keys))], ...] = ()

    @property
    def is_serial(self) -> bool:
        return self.link == "pty" if self.link else MODELS[self.supply.model].serial_only

    def device(self, loads: Mapping[int, LoadSpec]) -> Device:
        """With these loads on the channels that it has."""
        channels = 1 + len(MODELS[self.supply.model].other_channels)
        built = {channel: load.build() for channel, load in loads.items() if channel <= channels}
        return Device(self.supply, built, self.seed, self.faults)
