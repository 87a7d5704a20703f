"""The panel of a run or a suite: it shows everything, and can only switch off."""

import threading
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from pvemu.analysis.measures import efficiency_text
from pvemu.bench.channel import Channel
from pvemu.bench.controller import Controller
from pvemu.bench.player import ProfilePlayer
from pvemu.bench.recording import ending
from pvemu.bench.session import Observer, Session
from pvemu.errors import OffPressed, PvemuWarning
from pvemu.panel.history import History
from pvemu.panel.refusal import Refusal
from pvemu.panel.snapshot import charge_warnings, describe_input, overall_validity
from pvemu.scenario.timeline import Frame

_FINAL_KEYS = (
    "mppt_efficiency",
    "energy_wh",
    "available_energy_wh",
    "curve_error_rms",
    "loop_rate_hz",
)

Rest = Callable[[], dict[str, Any] | None]  # it may return more keys for the reply


class Attached(NamedTuple):
    controller: Controller
    histories: dict[Channel, History]


class Monitor(Observer):
    hands_on = False
    off_button: threading.Event

    def __init__(self) -> None:
        self.off_button = threading.Event()
        self._attached: Attached | None = None  # replaced whole, since other threads look
        self._session: Session | None = None
        self._ending: tuple[str, str] | None = None
        self._progress: Callable[[], tuple[float, str]] = lambda: (0.0, "")
        self._played_s = self._duration_s = 0.0
        self._dropped_profiles = 0  # which did not fit a new source
        self.suite_keys: Callable[[], dict[str, Any]] = dict
        self.suite_verdict: Callable[[], str] = str
        self._outlines: tuple[int, list[Any]] = 0, []  # a count of changes, and one for each input

    def attach(self, session: Session) -> None:
        controller = session.controller
        earlier = self._attached.histories.items() if self._attached else ()
        left_v = {channel.input.name: history.last_voltage_v() for channel, history in earlier}
        histories = {}
        for channel in controller.channels:
            last_v = left_v.get(channel.input.name, 0.0)
            histories[channel] = history = History(
                channel.record.criteria, controller.clock, last_v
            )
            channel.record.listeners.append(history.add)
            channel.off_listeners.append(history.note_reading)
        self._session = session
        self._attached = Attached(controller, histories)

    def follow(self, progress: Callable[[], tuple[float, str]], duration_s: float) -> None:
        """`progress` gives the time played, and the name of a suite's present case."""
        self._progress, self._duration_s = progress, duration_s

    def end(self, failure: BaseException | None) -> None:
        self._ending = ending(failure)

    def lose_server(self) -> None:
        message = "the panel's server has ended; the run goes on, and Ctrl-C stops it"
        warnings.warn(message, PvemuWarning, stacklevel=1)

    def begin(self, name: str, keys: dict[str, Any]) -> Rest:
        """Take a request without delay, and return the rest of the work."""
        if name != "off":
            raise Refusal(409, "a run is only being watched: OFF is all that can be pressed")
        self._press_off()
        return self._await_off

    def snapshot(self) -> dict[str, Any]:
        inputs, controller, status = [], None, ("starting", "")
        if self._attached:
            controller, histories = self._attached
            inputs = [
                describe_input(controller, channel, self._shown_frame(channel), history)
                for channel, history in histories.items()
            ]
            status = ending(controller.fault) if controller.fault else ("running", "")
        status = self._ending or status
        played_s, case = self._position()
        state = {
            "hands_on": self.hands_on,
            "status": status[0],
            "stop_reason": status[1],
            "output_on": controller and controller.may_be_on(),
            "warnings": charge_warnings(inputs),
            **overall_validity(inputs),
            "playing": self._is_playing(),
            "played_s": played_s,
            "duration_s": self._duration_s,
            "case": case,
            "run_dir": controller and str(controller.run_dir),
            **self.suite_keys(),
        }
        page = {"dropped_profiles": self._dropped_profiles, "ending": self._final_figures(state)}
        return {"state": state, "inputs": inputs, "outline_number": self._outlines[0], "page": page}

    def _final_figures(self, state: dict[str, Any]) -> dict[str, Any] | None:
        """Return the verdict of what has ended, and the figures of a run as a whole."""
        if not self._ending:
            return None
        if "suite_dir" in state:
            return {"verdict": self.suite_verdict(), "text": "", "inputs": []}
        if not (result := self._attached and self._attached.controller.result):
            return None
        label = "MPPT efficiency, all inputs" if result.inputs else "MPPT efficiency"
        text = f"{label}: {efficiency_text(vars(result))}"
        return {
            "verdict": "valid" if result.valid else "not valid",
            "text": ". ".join(
                [text, *result.invalid_reasons[:1] * (self._ending[0] == "complete")]
            ),
            "inputs": [
                {key: getattr(each, key) for key in _FINAL_KEYS}
                for each in result.inputs.values() or [result]
            ],
        }

    def answer(self, name: str) -> Any:
        """Answer the questions that change nothing."""
        if name == "outlines":
            return self._outlines[1]
        if name == "report":
            return self._report_order()
        return self.snapshot()

    def _report_order(self) -> tuple[str, Any] | Refusal:
        """A directory, and what it does not hold yet. That is None once its report is written."""
        if directory := self.suite_keys().get("suite_dir"):
            return directory, None if self._ending else self._position()[1]
        if not self._attached:
            return Refusal(409, "the bench is not ready yet")
        controller = self._attached.controller
        if self._ending:
            return str(controller.run_dir), None
        totals = [] if controller.closed else controller.recording.analysis.totals()
        pairs = zip(controller.channels, totals, strict=False)
        so_far = {each.input.name: (total, each.record.curves_so_far()) for each, total in pairs}
        return str(controller.run_dir), so_far

    @property
    def _player(self) -> ProfilePlayer | None:
        return self._session.player if self._session else None

    def _press_off(self) -> None:
        """It ends what is watched, so that no program can switch on again after a person's OFF."""
        if self._session and self._player:
            self._session.give_up(OffPressed())
        self.off_button.set()

    def _shown_frame(self, channel: Channel) -> Frame:
        player = self._player
        return player.tracks[channel.index].offered if player else channel.present_frame()

    def _position(self) -> tuple[float, str]:
        played_s, case = self._progress()
        if self._ending and self._ending[0] == "complete":
            played_s = self._duration_s
        self._played_s = max(self._played_s, played_s)  # the loop's count ends at zero
        return self._played_s, case

    def _is_playing(self) -> bool:
        return bool(self._attached and self._attached.controller.is_on())

    def _is_off(self) -> bool:
        return bool(self._attached and not self._attached.controller.may_be_on())

    def _failure(self) -> str | None:
        """Why the bench can be worked no more, once that is so."""
        if self._attached and self._attached.controller.fault:
            return str(self._attached.controller.fault)
        return self._ending and (self._ending[1] or "the session has ended")

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not (condition() or self._failure()):
            time.sleep(0.005)

    def _await_off(self) -> None:
        self._wait_until(self._is_off)
        if not self._attached or self._attached.controller.may_be_on():
            raise Refusal(502, self._failure() or "the output could not be confirmed off")
