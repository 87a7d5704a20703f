"""Bench files."""

import itertools
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from pvemu.bench.dark.settings import DarkModuleSettings, refuse_what_cannot_be_commanded
from pvemu.bench.device import DeviceSettings
from pvemu.bench.meter import BenchMeter, MeterSettings, bench_meter
from pvemu.bench.virtual.compiling import Libraries
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.bench.virtual.own_tracker import TrackerSource
from pvemu.bench.virtual.settings import IDEAL, VIRTUAL, VirtualSettings
from pvemu.control.response import Response
from pvemu.errors import InputError, PvemuWarning, located
from pvemu.files.dark_curve import Calibration, read_calibration
from pvemu.files.modules import beside, description_from
from pvemu.files.toml import read_toml
from pvemu.instruments.dialect import ChannelRating, Dialect, built_in, read_dialect
from pvemu.instruments.links.link import Address
from pvemu.model.array import MAX_PARALLEL, MAX_SERIES, Array
from pvemu.model.methods import fit
from pvemu.model.module import module_keys
from pvemu.model.physics import STC_TEMP_C
from pvemu.results.demands import Accuracy
from pvemu.safety.limits import Limits, check_limits
from pvemu.scenario.settings import ProfileSettings, WeatherSettings
from pvemu.scenario.sky import build_profile
from pvemu.scenario.timeline import Timeline
from pvemu.scenario.weather import Weather, WeatherUse
from pvemu.schema import Count, NonNegative, Positive, Schema, Whole, refuse_unknown_keys
from pvemu_sim.devices.inverter import Inverter
from pvemu_sim.supplies.personalities import MODELS

DEFAULT_BENCH = Path(__file__).with_name("default_bench.toml")
MAX_ALL_CORNERS = 10_000_000
_MOST_INPUTS = 32


class ArraySettings(Schema):
    series: Annotated[Count, Field(le=MAX_SERIES)] = 1
    parallel: Annotated[Count, Field(le=MAX_PARALLEL)] = 1
    bypass_diodes: Whole | None = None
    bypass_drop_v: Positive = 0.5
    blocking_drop_v: NonNegative | None = None
    half_cut: bool | None = None
    mismatch: NonNegative = 0.0
    seed: Whole = 0


class SupplySettings(Schema):
    driver: str = "auto"
    resource: str | None = None
    channel: Annotated[Count, Field(le=99)] = 1
    timeout_s: Annotated[Positive, Field(ge=0.01, le=60)] = 2.0
    baud_rate: Annotated[Count, Field(le=10_000_000)] | None = None
    address: Annotated[Whole, Field(ge=0, le=255)] | None = None
    visa_library: str | None = None
    voltage_resolution_v: Positive | None = None
    current_resolution_a: Positive | None = None
    accuracy: Accuracy | None = None
    lead_resistance_ohm: Annotated[NonNegative, Field(le=100)] | None = None
    commissioning: str | None = None
    rating: ChannelRating | None = None


class LoopSettings(Schema):
    rate_hz: Annotated[Positive, Field(ge=0.1, le=10_000)] | None = None
    max_curve_error: Annotated[Positive, Field(lt=1)] = 0.01
    stall_s: Annotated[Positive, Field(ge=0.1, le=600)] | None = None
    record_hz: Annotated[Positive, Field(ge=0.001, le=100_000)] | None = None
    max_idle_s: Positive | None = None
    guard_retry_s: Annotated[NonNegative, Field(le=86_400)] | None = None


class InputSettings(Schema):
    module: dict[str, Any]
    array: ArraySettings = Field(default_factory=ArraySettings)
    supply: SupplySettings = Field(default_factory=SupplySettings)
    limits: Limits | None = None
    device: DeviceSettings | None = None
    dark_module: DarkModuleSettings | None = None
    profile: ProfileSettings = Field(default_factory=ProfileSettings)
    virtual: VirtualSettings = Field(default_factory=VirtualSettings)


class _SharedSettings(Schema):
    format_version: Literal[1] = 1
    operator: str = ""
    notes: str = ""
    loop: LoopSettings = Field(default_factory=LoopSettings)
    meter: MeterSettings | None = None
    inputs: Annotated[tuple[dict[str, Any], ...], Field(max_length=_MOST_INPUTS)] = ()


def is_virtual_resource(resource: str) -> bool:
    return resource.strip().lower().partition(":")[0] in (VIRTUAL, IDEAL)


@dataclass(frozen=True)
class Input:
    """One emulated source. Its name is empty on a bench that has no other."""

    name: str
    settings: InputSettings
    array: Array
    resource: str
    dialect: Dialect | None
    folder: Path
    response: Response | None = None

    @property
    def is_virtual(self) -> bool:
        """On a virtual supply, or on the ideal source."""
        return is_virtual_resource(self.resource)

    @property
    def is_rehearsed(self) -> bool:
        """The file names a real supply, and a virtual one has taken its place."""
        return self.is_virtual and not is_virtual_resource(self.settings.supply.resource or VIRTUAL)

    @property
    def address(self) -> Address:
        supply = self.settings.supply
        return Address(self.resource, supply.timeout_s, supply.visa_library)

    @property
    def uses_dark_module(self) -> bool:
        """The ideal source stands for the lit module, so it has no use for one."""
        return self.settings.dark_module is not None and self.resource != IDEAL

    @property
    def dark_module_path(self) -> Path:
        assert self.settings.dark_module is not None
        return beside(self.folder, self.settings.dark_module.file)

    @cached_property
    def calibration(self) -> Calibration:
        with located("dark_module.file"):
            return read_calibration(self.dark_module_path)

    def timeline(
        self, profile: ProfileSettings | None = None, array: Array | None = None
    ) -> Timeline:
        """Of its own profile and array, unless others are given."""

        def read(settings: WeatherSettings, use: WeatherUse) -> Weather:
            from pvemu.files.weather.reader import read_weather

            return read_weather(beside(self.folder, settings.file), settings, use)

        profile = profile or self.settings.profile
        if self.settings.dark_module and (profile.cell_temp_c, profile.air_temp_c) == (None, None):
            profile = profile.model_copy(
                update={"cell_temp_c": STC_TEMP_C}
            )  # and not the weather's
        with located("profile"):
            return Timeline(array := array or self.array, build_profile(profile, array, read))

    def resolved(self, loop: LoopSettings) -> dict[str, Any]:
        """The keys of a bench file for this input alone, with every default filled in."""
        keys = self.settings.model_dump(mode="json", exclude_none=True)
        keys["module"] = module_keys(self.array.module)
        keys["supply"]["resource"] = self.resource
        if not self.is_virtual:
            del keys["virtual"]
        return {"format_version": 1, **keys, "loop": loop.model_dump(exclude_none=True)}


@dataclass(frozen=True)
class Bench:
    path: Path
    loop: LoopSettings
    inputs: tuple[Input, ...]
    meter: BenchMeter | None
    tracker: TrackerSource | None  # in place of the virtual converters' own
    operator: str = ""
    notes: str = ""
    libraries: Libraries = field(default_factory=Libraries, compare=False)

    @property
    def is_ideal(self) -> bool:
        return self.inputs[0].resource == IDEAL

    @property
    def is_real(self) -> bool:
        return not all(each.is_virtual for each in self.inputs)

    @property
    def is_simulated(self) -> bool:
        return all(i.is_virtual and i.settings.virtual.time == "simulated" for i in self.inputs)

    def virtual_device(self, source: Input) -> VirtualDevice:
        """All inputs that have an inverter are inputs of one inverter, and share its rating."""
        virtual = source.settings.virtual
        if isinstance(virtual.load, Inverter):
            count = sum(isinstance(each.settings.virtual.load, Inverter) for each in self.inputs)
            virtual = virtual.model_copy(update={"load": virtual.load.one_input_of(count)})
        return VirtualDevice(virtual, source.folder, self.libraries, self.tracker)

    def timelines(self) -> list[Timeline]:
        return self._timelines

    @cached_property
    def _timelines(self) -> list[Timeline]:
        with located(self.path):
            timelines, corners = [], 0
            for each in self.inputs:
                timelines.append(each.timeline())
                corners = count_corners(corners, timelines[-1:])
            return timelines

    def refuse_past_limits(self, timelines: Sequence[Timeline]) -> None:
        for each, timeline in zip(self.inputs, timelines, strict=True):
            with located(f"{self.path}: {each.name}" if each.name else self.path):
                if each.uses_dark_module:
                    refuse_what_cannot_be_commanded(timeline, each.array)
                if each.settings.limits:
                    check_limits(timeline.envelope, each.settings.limits)


def count_corners(so_far: int, timelines: list[Timeline]) -> int:
    """Profiles that are each within their limit could still fill the memory together."""
    total = so_far + sum(len(line.profile.irradiance_w_m2) for line in timelines)
    if total > MAX_ALL_CORNERS:
        raise InputError(
            f"the profiles hold more than the limit of {MAX_ALL_CORNERS:,} points in all"
        )
    return total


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
        refuse_unknown_keys(keys, InputSettings.model_fields | _SharedSettings.model_fields)
        common = {key: keys[key] for key in keys if key in InputSettings.model_fields}
        shared = _SharedSettings.parse({key: keys[key] for key in keys if key not in common})
        inputs = [] if shared.inputs else [_input("", common, path.parent, resource)]
        for number, table in enumerate(shared.inputs, start=1):
            with located(f"inputs[{number}]"):
                own = dict(table)
                name = unicodedata.normalize("NFC", str(own.pop("name", f"input-{number}"))).strip()
                if not re.fullmatch(r"\w[\w -]{0,40}", name):
                    raise InputError("name: use up to 40 letters, digits, spaces and hyphens")
                inputs.append(_input(name, merged(common, own), path.parent, resource))
        _check_distinct(inputs)
        _warn_of_shared_power_limit(inputs, shared.inputs)
        is_virtual = all(each.is_virtual for each in inputs)
        meter = None
        if shared.meter:
            meter = bench_meter(shared.meter, path.parent, len(inputs), is_virtual)
        return Bench(
            path, shared.loop, tuple(inputs), meter, tracker, shared.operator, shared.notes
        )


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Tables add to those of `base`, key by key; a module, or another kind of load, replaces."""
    keys = dict(base)
    for name, table in changes.items():
        old = base.get(name)
        if isinstance(table, dict) and isinstance(old, dict) and name != "module":
            same_kind = table.get("kind", old.get("kind", "converter")) == old.get(
                "kind", "converter"
            )
            keys[name] = merged(old, table) if same_kind else table
        else:
            keys[name] = table
    return keys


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
    stated = (settings.supply.resource or "").strip()
    resource = (resource or stated).strip()
    if not resource:
        raise InputError(f'supply.resource is required: a VISA name, "{VIRTUAL}" or "{IDEAL}"')
    with located("supply.driver"):
        dialect = _dialect(settings.supply.driver.strip(), folder)
    if resource.lower() == IDEAL:
        resource = IDEAL
        if settings.virtual.faults:
            message = "virtual.faults are faults of a supply, so the ideal source has none of them"
            warnings.warn(message, PvemuWarning, stacklevel=2)
    elif resource.lower().partition(":")[0] == IDEAL:
        raise InputError(f'unknown resource {resource}; each input\'s ideal source is "{IDEAL}"')
    elif resource.lower().partition(":")[0] == VIRTUAL:
        # Inputs on separate real supplies get separate virtual ones.
        unit = "" if settings.supply.address is None else f":{settings.supply.address}"
        if name and stated.lower() == IDEAL:
            resource = f"{VIRTUAL}:{name}"
        elif name and stated.lower().partition(":")[0] == VIRTUAL:
            resource = stated.lower() + unit
        else:
            resource = f"{VIRTUAL}:{stated}{unit}" if name else resource.lower()
        if (
            dialect
            and dialect.name in MODELS
            and "model" not in keys.get("virtual", {}).get("supply", {})
        ):
            supply = {**keys.get("virtual", {}).get("supply", {}), "model": dialect.name}
            settings = InputSettings.parse(merged(keys, {"virtual": {"supply": supply}}))
    elif settings.limits is None:
        raise InputError(
            "a real supply needs [limits] with voltage_v and current_a: the most that the "
            "device under test may be given"
        )
    if settings.device and settings.device.has_virtual_port and not is_virtual_resource(resource):
        raise InputError("device.resource: a real device has no virtual port")
    with located("module"):
        module = fit(description_from(settings.module, folder))
    with located("array"):
        array = Array(module, **settings.array.model_dump())
    response = None
    if settings.supply.commissioning and resource != IDEAL:
        path = beside(folder, settings.supply.commissioning)
        with located(f"supply.commissioning: {path}"):
            response = Response.parse(read_toml(path))
    return Input(name, settings, array, resource, dialect, folder, response)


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
