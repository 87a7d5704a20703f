"""The keys of a link, which a supply, a meter and a device's telemetry all have."""

from typing import Annotated

from pydantic import Field

from pvemu.schema import Count, Positive, Whole

Timeout = Annotated[Positive, Field(ge=0.01, le=60)]
BaudRate = Annotated[Count, Field(le=10_000_000)]
BusAddress = Annotated[Whole, Field(ge=0, le=255)]
