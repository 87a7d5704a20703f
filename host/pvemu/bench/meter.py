"""A bench file's [meter] table, and connecting to that meter."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from pvemu.bench.letterhead import DateOrText
from pvemu.bench.link_keys import BaudRate, Timeout
from pvemu.errors import InputError, PvemuWarning, located
from pvemu.files.paths import beside
from pvemu.instruments.clock import Clock
from pvemu.instruments.dialect import Text, Texts, built_in
from pvemu.instruments.links.link import Address, Link
from pvemu.instruments.meters.dialect import MeterDialect, built_in_meter, read_meter_dialect
from pvemu.instruments.meters.power_meter import Meter, Question, Setup
from pvemu.instruments.session import InstrumentSession
from pvemu.instruments.supplies.identify import GENERIC
from pvemu.schema import Count, Listed, NonNegative, Schema

_Channels = Annotated[tuple[Count, ...], Listed, Field(max_length=32)]


class MeterSettings(Schema):
    resource: str
    driver: str | None = None
    ac_channels: Annotated[_Channels, Field(min_length=1)] = (1,)
    dc_channels: _Channels = ()
    mppt_from_dc: bool = False
    accuracy_ratio: Annotated[NonNegative, Field(lt=0.1)] | None = None
    setup: Texts = ()
    check_setup: bool = True
    query: Text = "MEAS:POW?"
    interval_s: NonNegative = 0.1
    timeout_s: Timeout = 2.0
    baud_rate: BaudRate | None = None
    visa_library: str | None = None
    calibrated: DateOrText | None = None

    @property
    def channels(self) -> tuple[int, ...]:
        return self.ac_channels + self.dc_channels

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.driver and "query" in self.model_fields_set:
            raise InputError("give only one of driver and query")
        if not self.driver and self.channels != (1,):
            raise InputError("ac_channels and dc_channels need a driver")
        if len(set(self.channels)) < len(self.channels):
            raise InputError("a channel is named twice in ac_channels and dc_channels")
        if self.mppt_from_dc and not self.dc_channels:
            raise InputError("mppt_from_dc needs dc_channels")
        return self


@dataclass(frozen=True)
class BenchMeter:
    settings: MeterSettings
    dialect: MeterDialect | None  # None for one that answers `query`
    is_virtual: bool

    @property
    def address(self) -> Address:
        return Address(self.settings.resource, self.settings.timeout_s, self.settings.visa_library)

    @property
    def virtual_model(self) -> str:
        """A user's own dialect has no virtual instrument, so a built-in one stands in for it."""
        driver = (self.settings.driver or "").strip().lower()
        return "zes-lmg" if driver.endswith(".toml") else driver or "power-meter"

    def connect(self, link: Link, clock: Clock, sync_clock: Callable[[], bool] | None) -> Meter:
        settings, dialect = self.settings, self.dialect
        if self.is_virtual:  # it knows only its own commands
            settings = settings.model_copy(update={"setup": (), "query": "MEAS:POW?"})
            dialect = dialect and built_in_meter(self.virtual_model)
        plain = built_in(GENERIC)
        framing = plain.link.model_copy(update={"write_end": dialect.write_end} if dialect else {})
        session = InstrumentSession(
            link, clock, plain.model_copy(update={"link": framing}), settings.baud_rate
        )
        identity, commands, query = session.identify(), [*settings.setup], settings.query
        if dialect:
            if not re.search(dialect.identity, identity, re.IGNORECASE):
                message = f"meter.driver is for {dialect.title}, but the meter is {identity}"
                warnings.warn(message, PvemuWarning, stacklevel=2)
            commands[:0] = dialect.setup_for(settings.channels)
            query = dialect.query_for(settings.channels)
        setup = Setup(session, commands, settings.check_setup)
        if setup.is_unconfirmed:
            message = (
                "the meter's set-up is not confirmed, since it has reported no error state. Check "
                "its ranges and items at its panel"
            )
            warnings.warn(message, PvemuWarning, stacklevel=2)
        question = Question(query, len(settings.ac_channels), len(settings.dc_channels))
        return Meter(session, setup, question, settings.interval_s, sync_clock)


def bench_meter(settings: MeterSettings, folder: Path, inputs: int, is_virtual: bool) -> BenchMeter:
    """Return the bench's meter. `is_virtual` says that the device under test is a virtual one."""
    if settings.resource.lower() == "virtual" and not is_virtual:
        raise InputError("meter.resource: a virtual meter cannot measure a real device")
    dialect, driver = None, (settings.driver or "").strip()
    with located("meter.driver"):
        if driver.lower().endswith(".toml"):
            dialect = read_meter_dialect(beside(folder, driver))
        elif driver:
            dialect = built_in_meter(driver.lower())
    if dialect and max(settings.channels) > dialect.channels:
        raise InputError(
            f"meter: driver {driver} has no channel {max(settings.channels)}; "
            f"its highest is {dialect.channels}"
        )
    if len(settings.dc_channels) not in (0, inputs):
        raise InputError(f"meter.dc_channels: give one for each input, which makes {inputs}")
    return BenchMeter(settings, dialect, is_virtual)
