"""What judging needs besides the samples: the events of a run, in their order.

Each is a line of journal.jsonl, with the number of samples that came before it.
"""

# ruff: noqa: RUF012  (events are never changed)
import json
from typing import Any, NamedTuple

from pvemu.record.values import Ranges


class HoldEnded(NamedTuple):
    """A call that played something has ended. Each list has an entry for each input."""

    label: str
    profiles: list[dict[str, Any]]  # where it was not the bench's own
    values: list[Ranges]  # from inside a virtual converter


Count = tuple[int, float, float]  # how often, and the first and the last time


class SeenInside(NamedTuple):
    """What happened in one input's virtual converter, during the call that is about to end."""

    input: int
    ended_s: float = 0.0
    extremes: dict[str, tuple[float, float, float, float]] = {}  # least, when, most, when
    states: dict[str, list[float]] = {}  # of the values that had a few whole numbers
    lasting_a: tuple[float, float] | None = None  # the most battery current that lasted, and when
    restarts: Count = (0, 0.0, 0.0)
    resets: Count = (0, 0.0, 0.0)
    # By ADC channel: how far it was out of range, when, the true value, and the range's end.
    clipped: dict[str, tuple[float, float, float, float]] = {}
    fed_back: tuple[float, float, float] = (0.0, 0.0, 0.0)  # joules, the most watts, and when
    switching_s: float = 0.0  # these two only where switching_hz is not given
    light_load_s: float = 0.0
    events: list[tuple[float, str]] = []
    captures: dict[str, dict[str, list[float]]] = {}  # columns, by the missed criterion
    charging_v: float = 0.0
    assumed: dict[str, str] = {}  # notes on its settings and its board
    idle_pin: str = ""  # a note, while the firmware has never driven the PWM or the enable pin


class DeviceTold(NamedTuple):
    """What a device's telemetry has said of one input. It stands until the next."""

    input: int
    state: str
    readings: tuple[float, ...]  # voltage, current, power and output power, or NaN
    interval_s: float  # between polls


class MeterStarted(NamedTuple):
    ac_channels: tuple[int, ...]
    dc_channels: tuple[int, ...]
    outputs_w: tuple[float, ...]  # these two were read before switch-on
    inputs_w: tuple[float, ...]
    rated_w: tuple[float, ...]  # of each input's array
    interval_s: float


class MeterRead(NamedTuple):
    """The output channels of a meter that has several. The samples hold only their sum."""

    outputs_w: tuple[float, ...]


class Hill(NamedTuple):
    """A peak of a curve. Its hill reaches to the lowest points between it and its neighbours."""

    voltage_v: float
    power_w: float
    end_v: float
    reachable_w: float  # the most of it at the voltages that the device can hold


class Goal(NamedTuple):
    """What one input's tracker should do in a profile. Times count from the profile's start."""

    threshold: float  # the share of the power at which it is on the peak
    steps_s: tuple[float, ...]
    lit_until_s: float
    hills: tuple[Hill, ...]  # of the curve at that time
    returns_s: tuple[tuple[float, float], ...] = ()  # when light returns, and until when it stays


class WatchBegan(NamedTuple):
    """From here on, the extremes are followed, and with goals the tracker's behaviour too."""

    goals: tuple[Goal, ...] = ()


class ProfileBegan(NamedTuple):
    """The settling of a watch is over."""


class WatchEnded(NamedTuple):
    """On the ideal source it brings what the simulation saw, between the samples too."""

    seen: list[dict[str, Any]] | None = None  # of the whole device, and then of each input


Event = (
    HoldEnded
    | SeenInside
    | DeviceTold
    | MeterStarted
    | MeterRead
    | WatchBegan
    | ProfileBegan
    | WatchEnded
)
EVENTS: dict[str, type[Event]] = {kind.__name__: kind for kind in Event.__args__}


def journal_line(row: int, event: Event) -> str:
    return json.dumps({"row": row, "event": type(event).__name__, **event._asdict()}) + "\n"
