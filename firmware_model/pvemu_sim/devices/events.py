"""Timed events of a converter's battery, load and temperature. csrc/events.c carries them out."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from pvemu_sim.native import lib
from pvemu_sim.spec import NonNegative, Positive, Spec

SETTINGS = {
    "battery_connected": lib.SIM_CONNECTED,
    "battery_v": lib.SIM_SHIFT_V,
    "load_a": lib.SIM_LOAD_A,
    "temperature_c": lib.SIM_TEMPERATURE_C,
}
MOST_EVENTS = lib.SIM_MOST_CHANGES // len(SETTINGS)
_WORDS = {
    lib.SIM_SHIFT_V: ("the battery", "V"),
    lib.SIM_LOAD_A: ("the load", "A"),
    lib.SIM_TEMPERATURE_C: ("the temperature", "°C"),
}


class Event(Spec):
    at_s: NonNegative
    ramp_s: NonNegative = 0.0
    battery_connected: StrictBool | None = None
    battery_v: Positive | None = None
    load_a: NonNegative | None = None
    temperature_c: Annotated[float, Field(strict=True, ge=-273.15, le=1000)] | None = None

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if not self.values:
            raise ValueError(f"it sets nothing; give one of {', '.join(SETTINGS)}")
        if self.ramp_s and list(self.values) == ["battery_connected"]:
            raise ValueError("battery_connected cannot have a ramp")
        return self

    @property
    def values(self) -> dict[str, float]:
        return {key: float(v) for key in SETTINGS if (v := getattr(self, key)) is not None}


def event_settings(
    events: Sequence[Event], first: Mapping[str, float], load_share: float = 1.0
) -> dict[str, Any]:
    """Return the fields of a sim_events. `first` has the values from before any event."""

    def own(key: str, value: float) -> float:
        return value * load_share if key == "load_a" else value

    changes = [
        {
            "at_s": event.at_s,
            "ramp_s": event.ramp_s * (key != "battery_connected"),
            "setting": SETTINGS[key],
            "value": own(key, value),
        }
        for event in sorted(events, key=lambda each: each.at_s)
        for key, value in event.values.items()
    ]
    start = {SETTINGS[key]: own(key, v) for key, v in {"battery_connected": 1.0, **first}.items()}
    values = [start.get(index, 0.0) for index in range(lib.SIM_SETTINGS)]
    return {"first": values, "count": len(changes), "changes": changes}


def describe(change: Any, loads: float) -> str:
    """Return a sim_change in words. Its load is one of so many equal parts."""
    if change.setting == lib.SIM_CONNECTED:
        return f"the battery was {'connected' if change.value else 'disconnected'}"
    what, unit = _WORDS[change.setting]
    value = change.value * (loads if change.setting == lib.SIM_LOAD_A else 1)
    return f"{what} {'began its ramp' if change.ramp_s else 'went'} to {value:g} {unit}"
