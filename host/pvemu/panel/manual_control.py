"""The panel in hands-on work. It turns requests into a session's commands, and records them."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any

from pvemu.bench.channel import Channel
from pvemu.bench.session import NotNow, Request, Session
from pvemu.errors import BenchFault, InputError
from pvemu.panel.changes import wanted_conditions, wanted_profile, wanted_source
from pvemu.panel.monitor import Monitor
from pvemu.panel.refusal import Refusal
from pvemu.panel.saving import bench_text
from pvemu.panel.snapshot import outline
from pvemu.record.directory import EVENTS
from pvemu.scenario.timeline import Frame

_LOST = "the panel's server has ended, and with it the OFF button"


class ManualControl(Monitor):
    hands_on = True

    def __init__(self) -> None:
        super().__init__()
        self._session: Session | None = None
        self._recording, self._showing = threading.Lock(), threading.Lock()
        self._has_server = True

    def attach(self, session: Session) -> None:
        self._player = session.begin_hands_on(self._record)
        self._show_profile()
        self._session = session
        super().attach(session)
        if not self._has_server:
            session.give_up(_LOST)

    def lose_server(self) -> None:
        self._has_server = False
        if self._session:
            self._session.give_up(_LOST)

    def begin(self, name: str, keys: dict[str, Any]) -> Callable[[], None]:
        if name == "off":
            if self._session:
                self._session.ask_off()
            return super().begin(name, keys)
        if not (self._attached and (session := self._session)):
            raise Refusal(409, "the bench is not ready yet")
        with _as_refusal():
            session.require_usable()
            rest = session.ask_on() if name == "on" else partial(self._change, session, name, keys)
        return _as_refusal()(rest)

    def _change(self, session: Session, name: str, keys: dict[str, Any]) -> None:
        try:
            self._carry_out(session, name, keys)
        except InputError as error:
            if "limits." not in str(error) or not session.bench.path.is_file():
                raise
            raise InputError(f"{error}. The limits are in {session.bench.path}") from None

    def _carry_out(self, session: Session, name: str, keys: dict[str, Any]) -> None:
        request = name, keys
        if name == "conditions":
            session.offer(lambda now: wanted_conditions(session.bench, now, keys), request)
        elif name == "source":
            before = self._durations_s()
            session.change_source(lambda now: wanted_source(session.bench, now, keys), request)
            self._dropped_profiles += self._durations_s() != before
            self._show_profile()
        elif name == "profile":
            session.load_profile(wanted_profile(keys), keys.get("input"), request)
            self._show_profile()
        else:
            session.transport(request)

    def answer(self, name: str) -> Any:
        if name != "bench":
            return super().answer(name)
        return (
            bench_text(self._session)
            if self._session
            else Refusal(409, "the bench is not ready yet")
        )

    def _durations_s(self) -> list[float]:
        return [each.duration_s for each in self._player.timelines.values()]

    def _show_profile(self) -> None:
        with self._showing:
            self._duration_s = self._player.duration_s
            outlines = [*map(outline, self._player.timelines.values())]
            self._outlines = self._outlines[0] + 1, outlines

    def _shown_frame(self, channel: Channel) -> Frame:
        return self._player.frames[channel]

    def _position(self) -> tuple[float, str]:
        return self._player.played_s if self._attached else 0.0, ""

    def _is_playing(self) -> bool:
        return super()._is_playing() and self._player.playing

    def _is_off(self) -> bool:
        return not self.off_button.is_set()

    def _record(self, request: Request) -> None:
        assert self._attached is not None
        (controller, histories), (event, keys) = self._attached, request
        row = {
            "time": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "time_s": round(histories[controller.channels[0]].now_s(), 3),
            "event": event,
            **keys,
        }
        try:
            with self._recording, (controller.run_dir / EVENTS).open("a") as file:
                file.write(json.dumps(row) + "\n")
        except OSError as error:
            raise BenchFault(f"cannot record into {controller.run_dir}: {error.strerror}") from None


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except NotNow as reason:
        raise Refusal(409, str(reason)) from None
