"""A bench file's [virtual] table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from pvemu.bench.virtual.own_tracker import TrackerSource, tracker_maker
from pvemu.errors import InputError, suggestion
from pvemu.schema import AnyCase, Schema, Whole, parse
from pvemu_sim.devices.catalog import LOADS
from pvemu_sim.devices.converter import Converter, ConverterLoad
from pvemu_sim.devices.loads import Load, LoadSpec
from pvemu_sim.spec import SupplySpec
from pvemu_sim.supplies.faults import Fault
from pvemu_sim.supplies.instrument import Device
from pvemu_sim.supplies.personalities import MODELS

VIRTUAL = "virtual"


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

    def build_load(self, folder: Path, own: TrackerSource | None = None) -> Load:
        """`own` takes the place of the converter's tracker."""
        if not isinstance(self.load, Converter):
            if own is not None:
                raise InputError(
                    f"a tracker needs virtual.load to be a converter, not {self.load.kind}"
                )
            return self.load.build()
        maker = tracker_maker(own or self.load.tracker, folder)
        load = ConverterLoad(
            self.load if maker or not own else self.load.model_copy(update={"tracker": own})
        )
        load.capacitance_f, load.new_tracker = (
            self.load.input_capacitance_f,
            maker or load.new_tracker,
        )
        load.noise.seed(self.seed + 1)
        return load

    def device(self, loads: Mapping[int, Load]) -> Device:
        """With these loads on the channels that it has."""
        channels = 1 + len(MODELS[self.supply.model].other_channels)
        present = {channel: load for channel, load in loads.items() if channel <= channels}
        return Device(self.supply, present, self.seed, self.faults)
