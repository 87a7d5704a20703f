"""A bench file's [device] table."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from pvemu.bench.link_keys import BaudRate, BusAddress, Timeout
from pvemu.errors import InputError, located, suggestion
from pvemu.instruments.devices.port import SUNSPEC, VE_DIRECT, TelemetryPort, split_resource
from pvemu.schema import NonNegative, Positive, Schema, checked

_SPELLINGS = {
    **dict.fromkeys(("sunspec", "sunspectcp", "sunspecrtu"), SUNSPEC),
    "vedirect": VE_DIRECT,
}
_INTERVAL_S, _TIMEOUTS_S = 1.0, {SUNSPEC: 3.0, VE_DIRECT: 1.0}


def _rate_or_unknown(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "unknown":
        return "unknown"
    return checked('a rate, unless it is "unknown",', value, 0.0, 1e6)


def _protocol(text: str) -> str:
    if (name := _SPELLINGS.get(re.sub(r"[^a-z]", "", text.lower()))) is None:
        raise ValueError(f"unknown protocol {text:.40}; {suggestion(text, (SUNSPEC, VE_DIRECT))}")
    return name


class DeviceSettings(Schema):
    name: str | None = None
    serial: str | None = None
    firmware: str | None = None
    tracker_rate_hz: Annotated[float | str | None, PlainValidator(_rate_or_unknown)] = None
    ripple_ratio: Annotated[NonNegative, Field(lt=1)] | None = None
    protocol: Annotated[str, AfterValidator(_protocol)] | None = None
    resource: str | None = None
    address: BusAddress | None = None
    baud_rate: BaudRate | None = None
    interval_s: Annotated[Positive, Field(ge=0.1, le=600)] | None = None
    timeout_s: Timeout | None = None

    @model_validator(mode="after")
    def _has_a_whole_port(self) -> Self:
        if bool(self.protocol) != bool(self.resource):
            raise InputError("telemetry needs both protocol and resource")
        self.port()
        return self

    @property
    def has_virtual_port(self) -> bool:
        return (self.resource or "").strip().lower() == "virtual"

    def port(self) -> TelemetryPort | None:
        if not (self.protocol and self.resource):
            return None
        with located("resource"):
            place = split_resource(self.resource.strip())
        return TelemetryPort(
            self.protocol,
            *place,
            1 if self.address is None else self.address,
            self.baud_rate,
            self.interval_s or _INTERVAL_S,
            self.timeout_s or _TIMEOUTS_S[self.protocol],
        )
