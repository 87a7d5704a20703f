"""run.json: what was run, on what, and what it is held to."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from pvemu.schema import NonNegative, Schema

INTERVAL_LABEL = "scored interval"  # of a hold that was asked for in hands-on work


class Accuracy(Schema):
    """Of a supply's readings, from its datasheet: a ratio of the reading, plus an offset."""

    voltage_ratio: Annotated[NonNegative, Field(lt=0.1)] = 0.0
    voltage_offset_v: NonNegative = 0.0
    current_ratio: Annotated[NonNegative, Field(lt=0.1)] = 0.0
    current_offset_a: NonNegative = 0.0


class StoredCurve(BaseModel):
    label: str
    vmp_v: float
    imp_a: float
    voltage_v: list[float]
    current_a: list[float]


class Instrument(BaseModel):
    identity: str
    resource: str
    driver: str
    channel: int
    native: bool = False  # this and dark_module tell the route
    virtual: bool
    simulated_time: bool
    notes: list[str]
    dark_module: bool = False


class Manifest(BaseModel):
    """run.json, as far as judging and a report need it."""

    pvemu_version: str
    started: str
    status: str
    stop_reason: str = ""
    output_confirmed_off: bool
    source: dict[str, Any]
    bench: dict[str, Any]
    instrument: Instrument
    rate_hz: float
    max_curve_error: float
    accuracy: Accuracy | None = None
    ideal: bool = False
    meter: str | None = None
    virtual_load: str = ""
    tracker: str = ""
    curves: list[StoredCurve] = []
    scenario_notes: list[str] = []
    results: dict[str, Any] | None = None
    holds: list[dict[str, Any]] = []
    device: dict[str, str] = {}
    telemetry: str = ""
    mppt_from_dc: bool = False
    operator: str = ""
    notes: str = ""
    report: dict[str, str] = {}
    meter_calibrated: str = ""
    known: dict[str, bool | float | None] = {}
    criteria: dict[str, bool | float | None] = {}
    rule_version: int | None = None  # None where the run lacks what judging it again needs
