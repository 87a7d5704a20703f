"""A bench and its inputs, as a bench file describes them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pvemu.bench.meter import BenchMeter
from pvemu.bench.settings import InputSettings, LoopSettings
from pvemu.bench.virtual.compiling import Libraries
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.bench.virtual.own_tracker import TrackerSource
from pvemu.bench.virtual.settings import IDEAL, VIRTUAL
from pvemu.control.response import Response
from pvemu.errors import InputError, located
from pvemu.files.dark_curve import Calibration, read_calibration
from pvemu.files.paths import beside
from pvemu.instruments.dialect import Dialect
from pvemu.instruments.links.link import Address
from pvemu.model.array import Array
from pvemu.model.module import module_keys
from pvemu.model.physics import STC_TEMP_C
from pvemu.routes.base import DarkModuleSettings, Route
from pvemu.routes.covered import COVERED_MODULE
from pvemu.routes.ideal import IDEAL_SOURCE
from pvemu.routes.loop import CONTROL_LOOP
from pvemu.safety.limits import check_limits
from pvemu.scenario.building import build_profile
from pvemu.scenario.settings import ProfileSettings, WeatherSettings
from pvemu.scenario.timeline import Timeline
from pvemu.scenario.weather import Weather, WeatherUse
from pvemu_sim.devices.charger import Charger
from pvemu_sim.devices.inverter import Inverter

MAX_ALL_CORNERS = 10_000_000


def resource_kind(resource: str) -> str:
    """It is "virtual" for "virtual:2" too."""
    return resource.strip().lower().partition(":")[0]


def is_virtual_resource(resource: str) -> bool:
    return resource_kind(resource) in (VIRTUAL, IDEAL)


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
        """Whether it is on a virtual supply, or on the ideal source."""
        return is_virtual_resource(self.resource)

    @property
    def is_rehearsed(self) -> bool:
        """The file names a real supply, and a virtual one has taken its place."""
        return self.is_virtual and not is_virtual_resource(self.settings.supply.resource or VIRTUAL)

    @property
    def shares_battery(self) -> bool:
        load = self.settings.virtual.load
        return self.is_virtual and isinstance(load, Charger) and bool(load.shared_battery)

    @property
    def address(self) -> Address:
        supply = self.settings.supply
        return Address(self.resource, supply.timeout_s, supply.visa_library)

    @property
    def route(self) -> Route:
        """The route that the file asks for. The instrument may yet turn out to be a simulator."""
        if self.resource == IDEAL:  # it stands for the lit module, and needs no covered one
            return IDEAL_SOURCE
        return COVERED_MODULE if self.dark_module else CONTROL_LOOP

    @property
    def diode_drop_v(self) -> float:
        return self.settings.supply.diode_drop_v or 0.0

    @property
    def dark_module(self) -> DarkModuleSettings | None:
        return self.settings.dark_module

    @property
    def virtual_module(self) -> object:
        return self.dark_module_path.resolve(), self.name, self.settings.virtual.dark_module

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
        """Return the timeline of its own profile and array, unless others are given."""

        def read(settings: WeatherSettings, use: WeatherUse) -> Weather:
            from pvemu.files.weather.reader import read_weather

            return read_weather(beside(self.folder, settings.file), settings, use)

        profile = profile or self.settings.profile
        if self.settings.dark_module and (profile.cell_temp_c, profile.air_temp_c) == (None, None):
            # A covered module cannot take the weather's temperature.
            profile = profile.model_copy(update={"cell_temp_c": STC_TEMP_C})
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
    report: dict[str, str] = field(default_factory=dict)  # as it is stored
    libraries: Libraries = field(default_factory=Libraries, compare=False)
    is_one_of_many: bool = False  # runs of a suite, for which the ideal source records less

    @property
    def has_supply(self) -> bool:
        """All inputs have one, or none has."""
        return self.inputs[0].route.has_supply

    @property
    def is_real(self) -> bool:
        return not all(each.is_virtual for each in self.inputs)

    @property
    def is_simulated(self) -> bool:
        return all(i.is_virtual and i.settings.virtual.time == "simulated" for i in self.inputs)

    @property
    def longest_timeout_s(self) -> float:
        return max(each.address.timeout_s for each in self.inputs)

    def virtual_device(self, source: Input) -> VirtualDevice:
        """All inputs that have an inverter are inputs of one inverter, and share its rating."""
        virtual = source.settings.virtual
        if isinstance(virtual.load, Inverter):
            count = sum(isinstance(each.settings.virtual.load, Inverter) for each in self.inputs)
            virtual = virtual.model_copy(update={"load": virtual.load.one_input_of(count)})
        sharers = sum(each.shares_battery for each in self.inputs) if source.shares_battery else 1
        return VirtualDevice(virtual, source.folder, self.libraries, self.tracker, sharers)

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
                if not each.is_virtual and getattr(each.settings.virtual.load, "events", None):
                    raise InputError(
                        "virtual.load.events cannot be played on a real bench, since pvemu "
                        "controls only the supply, and not the battery, the load or the "
                        "temperature. Take them out, or use --resource ideal"
                    )
                each.route.refuse(timeline, each.array)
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
