"""The channels of a simulator, each switched by itself, on a session that switches all at once.

A channel that is off while another is on is held dark.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from pvemu.bench.conditions import steady
from pvemu.bench.session import NotNow, Session
from pvemu.errors import PvemuError
from pvemu.scenario.envelope import Envelope
from pvemu.scenario.profile import Offer
from pvemu.scenario.timeline import Timeline

OVER_VOLTAGE, OVER_CURRENT, BENCH_FAULT = 1, 2, 512  # bits of the status
RUNNING, PAUSED = 64, 128
_LOOK_EVERY_S = 0.002
_TICKS_UNTIL_READ = 2  # one commands a change, and its sample is there when the next begins


@dataclass
class Output:
    """What the client has made of one channel."""

    timeline: Timeline
    is_on: bool = False
    is_assigned: bool = False  # the session has its timeline
    trip_v: float = math.inf
    trip_a: float = math.inf
    tripped: int = 0
    playing: int = 0  # RUNNING or PAUSED

    def excess(self, envelope: Envelope) -> int:
        over_voltage, over_current = envelope.voc_v > self.trip_v, envelope.isc_a > self.trip_a
        return OVER_VOLTAGE * over_voltage | OVER_CURRENT * over_current


class Outputs:
    """One thread works them. Only `cut_off` and `latch` are for others."""

    def __init__(self, session: Session, tell: Callable[[str], None]) -> None:
        """`tell` takes the news of an output that has gone off unasked."""
        self.session, self._controller, self._tell = session, session.controller, tell
        self._player = session.begin_hands_on()
        self.each: list[Output] = []
        self.everyone = list(range(len(session.channels)))
        self._failure: PvemuError | None = None
        self._has_told, self._was_cut = False, threading.Event()
        self._read_at_tick = 0

    @property
    def failure(self) -> PvemuError | None:
        return self._failure or self._controller.fault

    def latch(self, failure: PvemuError) -> None:
        """Take the failure with which the session has ended."""
        self._failure = failure

    def cut_off(self) -> None:
        """Switch all off without delay, whatever is under way."""
        self.session.ask_off()
        self._was_cut.set()  # last, so that no OFF can land after its notice has been taken

    def catch_up(self) -> list[int]:
        """Take note of what happened since the last command. Return the channels that were cut."""
        were_on = self._on()
        if were_on and not self._controller.is_on():  # or else it is closing, with the cause
            self._wait_until(self._was_cut.is_set)
        if was_cut := self._was_cut.is_set():
            self._was_cut.clear()
            self._switch_all_off()
        if self.failure and not self._has_told:
            self._has_told = True
            self._tell(str(self.failure))
        for output, track in zip(self.each, self._player.tracks, strict=True):
            if self.failure or track.has_ended:
                output.playing = 0
            output.is_on &= not self.failure
        return were_on if was_cut else []

    def may_be_on(self, index: int) -> bool:
        if self.failure:
            return self._controller.may_be_on(self.session.channels[index])
        return self.each[index].is_on

    def status(self, index: int) -> int:
        return self.each[index].tripped | BENCH_FAULT * bool(self.failure)

    def offered(self, index: int) -> Offer:
        """Return that channel's curve, also while it is off."""
        frame = self._player.tracks[index].frame
        return self.session.channels[index].array_of(frame), frame.conditions

    def readings(self) -> list[tuple[float, float, float]]:
        """Return each channel's voltage, current and available power, since the last change."""
        self.session.wait_while_on(lambda: self._player.ticks >= self._read_at_tick)
        if self._controller.closed:
            return [(math.nan,) * 3 for _ in self.each]
        samples = [each.latest for each in self.session.channels]
        if self._controller.is_on() and all(samples):
            return [(s.voltage_v, s.current_a, s.available_power_w) for s in samples if s]
        return [(*reading, 0.0) for reading in self.session.readings()]

    def switch_on(self, chosen: Sequence[int]) -> None:
        self.require_usable()
        for index in chosen:
            output = self.each[index]
            output.tripped |= output.excess(output.timeline.envelope)
            if output.tripped:
                raise NotNow(f"{self._trip_text(index)}. OUTPut:PROTection:CLEar clears that")
        self.assign({n: self.each[n].timeline for n in chosen if not self.each[n].is_assigned})
        wanted = {*self._on(), *chosen}
        self.session.darken([index for index in self.everyone if index not in wanted])
        if not self._controller.is_on():
            self.session.ask_on()()
        for index in chosen:
            self.each[index].is_on = True
        self._play_on()
        self._note_change()

    def switch_off(self, chosen: Sequence[int]) -> None:
        staying = set(self._on()) - set(chosen)
        if staying:
            self.session.darken([index for index in self.everyone if index not in staying])
            self._note_change()
            self.readings()  # the reply must not come before the darkness
        else:
            self._switch_all_off()
        for index in chosen:
            self.each[index].is_on = False
        if self._controller.closed and self._controller.may_be_on():
            raise NotNow(f"the output could not be confirmed off: {self.failure}")

    def switch_off_idle(self, idle_s: float) -> None:
        if self._on():
            self._switch_all_off()
            self._tell(f"no command came for {idle_s:g} s, so the output was switched off")

    def assign(self, timelines: Mapping[int, Timeline]) -> None:
        """Step to their first curves. Nothing changes if the bench refuses one."""
        self.require_usable()
        for index, timeline in timelines.items():  # a curve that is refused must trip nothing
            self.session.channels[index].admit(timeline)
        for index, timeline in timelines.items():
            self._trip_if_past(index, timeline.envelope)
        self.session.assign(timelines)
        for index, timeline in timelines.items():
            output = self.each[index]
            output.timeline, output.is_assigned, output.playing = timeline, True, 0
        self._note_change()

    def start_with(self, offers: Sequence[Offer]) -> None:
        """Take curves that the bench need not admit until they are switched on."""
        self.each[:] = [Output(timeline) for timeline in steady(offers, 0.0)]

    def protect(self, index: int, **levels: float) -> None:
        output = self.each[index]
        vars(output).update(levels)
        self._trip_if_past(index, output.timeline.envelope)

    def play(self, chosen: Sequence[int]) -> None:
        """While the whole output is off, they wait for it."""
        for index in chosen:
            self.each[index].playing = RUNNING
        self._play_on()

    def pause(self, chosen: Sequence[int]) -> None:
        if running := [index for index in chosen if self.each[index].playing == RUNNING]:
            self.session.transport(("pause", {}), running)
        for index in running:
            self.each[index].playing = PAUSED

    def require_usable(self) -> None:
        if self.failure:
            raise NotNow(f"the bench has failed: {self.failure}")

    def _on(self) -> list[int]:
        return [index for index in self.everyone if self.each[index].is_on]

    def _trip_if_past(self, index: int, envelope: Envelope) -> None:
        """A reading would come too late, so it trips before such a curve is offered."""
        output = self.each[index]
        if output.is_on and (excess := output.excess(envelope)):
            output.tripped |= excess
            self.switch_off([index])
            self._tell(self._trip_text(index))

    def _trip_text(self, index: int) -> str:
        what = "Voc" if self.each[index].tripped & OVER_VOLTAGE else "Isc"
        return f"channel {index + 1} has tripped, since its curve's {what} passed the trip level"

    def _play_on(self) -> None:
        waiting = [
            index
            for index, track in enumerate(self._player.tracks)
            if self.each[index].playing == RUNNING and not (track.playing or track.has_ended)
        ]
        if waiting and self._controller.is_on():
            self.session.transport(("play", {}), waiting)
            self._note_change()

    def _switch_all_off(self) -> None:
        session = self.session
        if self._controller.may_be_on() and not session.off_button.is_set():
            session.ask_off(is_routine=True)
        self._wait_until(lambda: not session.off_button.is_set())
        for output in self.each:
            output.is_on = False

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not (condition() or self._controller.closed):
            time.sleep(_LOOK_EVERY_S)

    def _note_change(self) -> None:
        self._read_at_tick = self._player.ticks + _TICKS_UNTIL_READ
