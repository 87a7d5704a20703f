"""Bench files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from pvemu.control.limits import Limits
from pvemu.errors import InputError, located
from pvemu.files.modules import description_from
from pvemu.files.toml import read_toml
from pvemu.hil.profile_settings import ProfileSettings
from pvemu.hil.virtual import VIRTUAL, VirtualSettings
from pvemu.model.array import MAX_PARALLEL, MAX_SERIES, Array
from pvemu.model.methods import fit
from pvemu.model.module import module_keys
from pvemu.schema import AnyCase, Count, Positive, Schema


class ArraySettings(Schema):
    series: Annotated[Count, Field(le=MAX_SERIES)] = 1
    parallel: Annotated[Count, Field(le=MAX_PARALLEL)] = 1


class SupplySettings(Schema):
    driver: Annotated[Literal["generic"], AnyCase] = "generic"
    resource: str | None = None
    timeout_s: Annotated[Positive, Field(ge=0.01, le=60)] = 2.0
    baud_rate: Count | None = None
    voltage_resolution_v: Positive | None = None
    current_resolution_a: Positive | None = None


class LoopSettings(Schema):
    rate_hz: Annotated[Positive, Field(ge=0.1, le=10_000)] = 50.0
    max_curve_error: Annotated[Positive, Field(lt=1)] = 0.01


class BenchSettings(Schema):
    format_version: Literal[1] = 1
    module: dict[str, Any]
    array: ArraySettings = Field(default_factory=ArraySettings)
    supply: SupplySettings = Field(default_factory=SupplySettings)
    limits: Limits | None = None
    loop: LoopSettings = Field(default_factory=LoopSettings)
    profile: ProfileSettings = Field(default_factory=ProfileSettings)
    virtual: VirtualSettings = Field(default_factory=VirtualSettings)


@dataclass(frozen=True)
class Bench:
    path: Path
    settings: BenchSettings
    array: Array
    resource: str

    @property
    def is_virtual(self) -> bool:
        return self.resource == VIRTUAL

    def resolved(self) -> dict[str, Any]:
        """The keys of a bench file that needs no other file, with every default filled in."""
        keys = self.settings.model_dump(mode="json", exclude_none=True)
        keys["module"] = module_keys(self.array.module)
        keys["supply"]["resource"] = self.resource
        if not self.is_virtual:
            del keys["virtual"]
        return keys


def read_bench(path: Path, resource: str | None = None) -> Bench:
    with located(path):
        keys = read_toml(path)
    return parse_bench(keys, path, resource)


def parse_bench(keys: dict[str, Any], path: Path, resource: str | None = None) -> Bench:
    with located(path):
        if "isc_a" in keys and "module" not in keys:
            raise InputError("is a datasheet; a bench file names one under [module]")
        settings = BenchSettings.parse(keys)
        resource = (resource or settings.supply.resource or "").strip()
        if not resource:
            raise InputError(f'supply.resource is required: a VISA name, or "{VIRTUAL}"')
        if resource.lower() == VIRTUAL:
            resource = VIRTUAL
        elif settings.limits is None:
            raise InputError(
                "a real supply needs [limits] with voltage_v and current_a: the most that the "
                "device under test may be given"
            )
        with located("module"):
            module = fit(description_from(settings.module, path.parent))
        array = Array(module, settings.array.series, settings.array.parallel)
    return Bench(path, settings, array, resource)
