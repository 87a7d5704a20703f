"""The panel in hands-on work. It turns requests into a session's commands, and records them."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pvemu.analysis.result import result_keys
from pvemu.bench.player import ProfilePlayer
from pvemu.bench.session import NotNow, Session
from pvemu.errors import BenchFault, InputError
from pvemu.panel.changes import wanted_conditions, wanted_duration_s, wanted_profile, wanted_source
from pvemu.panel.monitor import Monitor, Rest
from pvemu.panel.refusal import Refusal
from pvemu.panel.saving import bench_text
from pvemu.panel.snapshot import outline

_LOST = "the panel's server has ended, and with it the OFF button"
_REST_S = 0.05  # between changes, so that a stream of them leaves the loop its time


class ManualControl(Monitor):
    hands_on = True

    def __init__(self) -> None:
        super().__init__()
        self._changing = threading.Lock()
        self._has_server = True

    def attach(self, session: Session) -> None:
        self._show_profile(session.begin_hands_on())
        super().attach(session)
        if not self._has_server:
            self.lose_server()

    def lose_server(self) -> None:
        self._has_server = False
        if self._session:
            self._session.give_up(BenchFault(_LOST))

    def begin(self, name: str, keys: dict[str, Any]) -> Rest:
        if name == "off":
            return super().begin(name, keys)
        if not (self._attached and (session := self._session)):
            raise Refusal(409, "the bench is not ready yet")
        with _as_refusal():
            session.require_usable()
            work = _score if name == "score" else self._change
            rest: Rest = session.ask_on() if name == "on" else partial(work, session, name, keys)
        return _as_refusal()(rest)

    def answer(self, name: str) -> Any:
        if name != "bench":
            return super().answer(name)
        return (
            bench_text(self._session)
            if self._session
            else Refusal(409, "the bench is not ready yet")
        )

    def _change(self, session: Session, name: str, keys: dict[str, Any]) -> None:
        try:
            with self._changing:
                self._carry_out(session, name, keys)
                time.sleep(_REST_S)
        except InputError as error:
            if "limits." not in str(error) or not session.bench.path.is_file():
                raise
            raise InputError(f"{error}. The limits are in {session.bench.path}") from None

    def _carry_out(self, session: Session, name: str, keys: dict[str, Any]) -> None:
        request, player = (name, keys), session.player
        assert player is not None
        if name == "conditions":
            session.offer(lambda now: wanted_conditions(session.bench, now, keys), request)
        elif name == "source":
            before_s = [each.duration_s for each in player.timelines]
            session.change_source(lambda now: wanted_source(session.bench, now, keys), request)
            self._dropped_profiles += [each.duration_s for each in player.timelines] != before_s
            self._show_profile(player)
        elif name == "profile":
            session.load_profile(wanted_profile(keys), keys.get("input"), request)
            self._show_profile(player)
        else:
            session.transport(request)

    def _show_profile(self, player: ProfilePlayer) -> None:
        self._duration_s = player.duration_s
        self._outlines = self._outlines[0] + 1, [*map(outline, player.timelines)]

    def _press_off(self) -> None:
        if self._session:
            self._session.ask_off()
        self.off_button.set()

    def _position(self) -> tuple[float, str]:
        return self._player.played_s if self._player else 0.0, ""

    def _is_playing(self) -> bool:
        tracks = self._player.tracks if self._player else ()
        return super()._is_playing() and any(track.playing for track in tracks)

    def _is_off(self) -> bool:
        return not self.off_button.is_set()


def _score(session: Session, name: str, keys: dict[str, Any]) -> dict[str, Any]:
    interval = session.begin_interval(wanted_duration_s(keys), (name, keys))
    return {"score": result_keys(session.result_of(interval))}


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except NotNow as reason:
        raise Refusal(409, str(reason)) from None
