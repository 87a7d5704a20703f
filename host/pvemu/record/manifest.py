"""run.json: what was run, on what, and what it is held to."""

from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field

from pvemu.schema import NonNegative, Schema


class Accuracy(Schema):
    """Of a supply's readings, from its datasheet: a ratio of the reading, plus an offset."""

    voltage_ratio: Annotated[NonNegative, Field(lt=0.1)] = 0.0
    voltage_offset_v: NonNegative = 0.0
    current_ratio: Annotated[NonNegative, Field(lt=0.1)] = 0.0
    current_offset_a: NonNegative = 0.0


class BenchProperties(NamedTuple):
    """None stands for what nobody has stated or measured."""

    tracker_rate_hz: float | None = None  # 0 for a device that does not track
    ripple_ratio: float | None = None
    lead_resistance_ohm: float | None = None
    delay_s: float | None = None  # from a setpoint to a reading of it, besides the link's time
    is_native: bool = False  # the instrument holds the curve itself
    has_dark_module: bool = False
    capacitance_f: float | None = None  # of the supply across which it lies


class ValidityCriteria(NamedTuple):
    """What one input's run is held to, and what is known of its bench besides its readings."""

    rate_hz: float
    max_curve_error: float
    accuracy: Accuracy | None = None
    ideal: bool = False  # there is no bench that could be wrong
    properties: BenchProperties = BenchProperties()
    rate_was_asked: bool = True  # and not chosen by pvemu
    curve_error_was_asked: bool = True  # and then reading noise counts towards it
    meter_is_own: bool = True  # and not that of several inputs together
    has_output_meter: bool = False
    mppt_from_dc: bool = False  # the meter's DC channel takes the place of the supply's readings
    meter_accuracy_ratio: float | None = None
    most_noise_a: float = 0.0  # that a current reading is taken to have

    def manifest_keys(self) -> dict[str, Any]:
        """Return the keys of run.json that hold these. The first release had some of them."""
        keys = self._asdict()
        first = {key: keys.pop(key) for key in ("rate_hz", "max_curve_error", "ideal")}
        first |= {"known": keys.pop("properties")._asdict()}
        first |= {"accuracy": (accuracy := keys.pop("accuracy")) and accuracy.model_dump()}
        first |= {"mppt_from_dc": True} if keys.pop("mppt_from_dc") else {}
        return first | {"criteria": keys}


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
    native: bool
    virtual: bool
    simulated_time: bool
    notes: list[str]
    dark_module: bool = False

    def place(self, is_ideal: bool) -> str:
        """Return its identity and its channel, as a result names them."""
        return self.identity + f" at {self.resource}, channel {self.channel}" * (not is_ideal)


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
    known: BenchProperties = BenchProperties()
    criteria: dict[str, bool | float | None] = {}
    rule_version: int | None = None  # None where the run lacks what judging it again needs

    @property
    def validity_criteria(self) -> ValidityCriteria:
        stated = {key: self.criteria[key] for key in _IN_CRITERIA if key in self.criteria}
        return ValidityCriteria(
            self.rate_hz,
            self.max_curve_error,
            self.accuracy,
            self.ideal,
            self.known,
            mppt_from_dc=self.mppt_from_dc,
        )._replace(**stated)  # type: ignore[arg-type]

    @property
    def place(self) -> str:
        return self.instrument.place(self.ideal)


_IN_CRITERIA = tuple(ValidityCriteria(1, 1).manifest_keys()["criteria"])
