"""The virtual device under test on one input: a plain load, or a converter with its tracker."""

import math
import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pvemu.bench.virtual.compiling import Libraries, is_source
from pvemu.bench.virtual.own_tracker import TrackerSource, split_source, tracker_name
from pvemu.bench.virtual.recipes import ON_A_BOARD
from pvemu.bench.virtual.settings import VirtualSettings
from pvemu.errors import InputError, PvemuWarning, TrackerFailed, TrackerUnusable, located
from pvemu.files.paths import beside
from pvemu.record.values import Ranges
from pvemu_sim.boards.wiring import Board
from pvemu_sim.devices.batteries import SHARING_S, SharedBattery
from pvemu_sim.devices.charger import Charger
from pvemu_sim.devices.converter import Build, Converter
from pvemu_sim.devices.inverter import Inverter, share_rating
from pvemu_sim.devices.loads import Load
from pvemu_sim.devices.telemetry import SCOPE_LIMITS, Telemetry
from pvemu_sim.devices.tracked import TrackedLoad
from pvemu_sim.devices.tracker_calls import has_main_loop
from pvemu_sim.devices.tracker_code import TrackerCode, TrackerFault, UnusableTracker
from pvemu_sim.hosting import DEFAULT_TIMEOUT_S
from pvemu_sim.ideal import IdealSource

TRACKER_LOG = "tracker.log"
_RATING_SHARED_EVERY_S = 1.0


class VirtualDevice:
    """Making one compiles its tracker. Connecting it starts the tracker's process."""

    def __init__(
        self,
        settings: VirtualSettings,
        folder: Path,
        libraries: Libraries,
        own: TrackerSource | None = None,
        sharers: int = 1,
    ) -> None:
        """`own` takes the place of the converter's tracker.

        `sharers` is the number of chargers on its battery.
        """
        self.sharers, self._profile_s = sharers, math.inf
        self.spec, self._seed, self._libraries = settings.load, settings.seed, libraries
        self.telemetry: Telemetry | None = None
        self.run_dir: Path | None = None  # which gets what the tracker has printed
        self.tracker_name, self.has_main_loop = "", False
        self._board: Board | None = None  # if its firmware runs on one
        self._code: TrackerCode | None = None
        self._circuit: TrackedLoad | IdealSource | None = None
        if isinstance(self.spec, Converter):
            source = self.spec.tracker if own is None else own
            self.tracker_name = tracker_name(source)
            self._code = self._find_code(self.spec, source, folder)
        elif own is not None:
            raise InputError(
                f"a tracker needs virtual.load to be a converter, not {self.spec.kind}"
            )

    def describe(self) -> str:
        if not isinstance(self.spec, Converter):
            keys = self.spec.model_dump(exclude={"kind"}, exclude_defaults=True).items()
            return ", ".join([self.spec.kind, *(f"{key} = {value:g}" for key, value in keys)])
        listed = f" ({self.spec.cec})" if isinstance(self.spec, Inverter) and self.spec.cec else ""
        rate = (
            "in its own main loop" if self.has_main_loop else f"at {self.spec.tracker_rate_hz:g} Hz"
        )
        return (
            f"{self.spec.kind}{listed} under {self.spec.controlled_by} control, with the tracker "
            f"{self.tracker_name} {rate}"
        )

    def tracker_files(self) -> list[Path]:
        """Return the files with its code.

        Object files stand for sources, since they take in headers.
        """
        if not (self._code and self._code.name):
            return []
        path = Path(self._code.source)
        return self._libraries.objects_of(path) or [path]

    def load_for_supply(self, link_timeout_s: float | None = None) -> Load:
        """In real time, a hung tracker must be found out before the link to its supply is."""
        if not isinstance(self.spec, Converter):
            return self.spec.build()
        assert self._code is not None
        code = self._code
        if link_timeout_s:
            timeout_s = min(code.timeout_s or DEFAULT_TIMEOUT_S, link_timeout_s / 2)
            code = code._replace(timeout_s=timeout_s)
        with self.explaining_failures():
            self._circuit = load = TrackedLoad(self._settings(), code)
        self.telemetry = load.telemetry
        return load

    def on_ideal_source(self) -> IdealSource:
        with self.explaining_failures():
            self._circuit = source = IdealSource(self._settings(), self._code)
        self.telemetry = source.telemetry
        return source

    def note_profile(self, duration_s: float) -> None:
        self._profile_s = duration_s

    def set_events_clock(self, time_s: float, until_s: float) -> None:
        """Let its events go on from one time of the profile, as far as another."""
        if self.telemetry and isinstance(self.spec, Converter) and self.spec.events:
            self.telemetry.set_events_clock(time_s, until_s)

    def arm_scope(self, expect: dict[str, Any]) -> None:
        """Have the moments captured at which its battery misses these criteria."""
        if self.telemetry:
            limits = {key: expect[key] for key in SCOPE_LIMITS if key in expect}
            if isinstance(self.spec, Charger) and "max_battery_overshoot" in expect:
                most_v = self.spec.charging_v * (1 + expect["max_battery_overshoot"])
                limits["max_battery_v"] = min(most_v, limits.get("max_battery_v", math.inf))
            self.telemetry.arm_scope(limits)

    def take_seen(self) -> tuple[Ranges, dict[str, Any]]:
        """Return the ranges of its values since this was last asked, and all else seen in it."""
        spec = self.spec
        if not (self.telemetry and isinstance(spec, Converter)):
            return {}, {}
        (ranges, seen), notes = self.telemetry.take_seen(), spec.notes()
        if late_s := [each.at_s for each in spec.events or () if each.at_s >= self._profile_s]:
            notes["late_event"] = (
                f"The event at {min(late_s):g} s was not played, since the profile ends at "
                f"{self._profile_s:g} s."
            )
        if spec.board and not self._board:
            notes["board"] = "The table board was not used: it is for a sketch or a flashed file."
        if self._board:
            notes |= self.telemetry.take_board_notes()
            seen["idle_pin"] = self.telemetry.idle_pin(self._board)
        charging_v = spec.charging_v if isinstance(spec, Charger) else 0.0
        return ranges, seen | {"assumed": notes, "charging_v": charging_v}

    def check(self) -> None:
        """Raise if its tracker has failed while it was on a supply."""
        if isinstance(self._circuit, TrackedLoad) and self._circuit.failure:
            with self.explaining_failures():
                raise self._circuit.failure

    @contextmanager
    def explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except TrackerFault as fault:
            raise TrackerFailed(f"{self.tracker_name}: {fault}") from None
        except UnusableTracker as error:
            raise TrackerUnusable(f"{self.tracker_name}: {error}") from None

    def unread_parameters(self) -> list[str]:
        return self.telemetry.unread_parameters() if self.telemetry else []

    def warn_of_unread_parameters(self) -> None:
        if names := self.unread_parameters():
            message = f"{self.tracker_name} never read the parameter {', '.join(names)}"
            warnings.warn(message, PvemuWarning, stacklevel=2)

    def close(self) -> None:
        printed = self.telemetry and self.telemetry.printed()
        if printed and self.run_dir:
            with suppress(OSError):  # a full disk is reported by the run's own record
                shutil.copyfile(printed, self.run_dir / TRACKER_LOG)
        if self._circuit:
            self._circuit.close()

    def _settings(self) -> dict[str, Any]:
        spec, seed = self.spec, self._seed + 1
        if isinstance(spec, Charger):
            return spec.settings(seed, self.sharers)
        return spec.settings(seed) if isinstance(spec, Converter) else spec.settings()

    def _find_code(self, spec: Converter, source: TrackerSource, folder: Path) -> TrackerCode:
        if (parts := split_source(source)) is None:
            return spec.code(source)
        path, name = beside(folder, parts[0]), parts[1]
        with located(path):
            if not path.is_file():
                raise InputError("there is no such file")
            if is_on_board := path.suffix.lower() in ON_A_BOARD:
                self._board, name = spec.board, ON_A_BOARD[path.suffix.lower()]
            if is_on_board or is_source(path):
                path = self._libraries.build(
                    path, name, spec.compile or Build(), folder, self._board
                )
            self.has_main_loop = has_main_loop(path, name)
        return spec.code(str(path.resolve()), name)._replace(seed=self._seed)


class Sharing:
    """What several inputs have in common: the rating of one inverter, or one battery."""

    def __init__(self, devices: Sequence[VirtualDevice]) -> None:
        own = [(each, each.telemetry.device) for each in devices if each.telemetry]
        inverters = [state for each, state in own if isinstance(each.spec, Inverter)]
        chargers = [state for each, state in own if each.sharers > 1]
        self._jobs: dict[Callable[[], None], float] = {}  # each with its interval
        if len(inverters) > 1:
            self._jobs[partial(share_rating, inverters)] = _RATING_SHARED_EVERY_S
        if chargers:
            self._jobs[SharedBattery(chargers)] = SHARING_S
        self.interval_s = min(self._jobs.values(), default=math.inf)
        self._due_s = dict.fromkeys(self._jobs, -math.inf)

    def share_if_due(self, now_s: float) -> None:
        for job, interval_s in self._jobs.items():
            if now_s >= self._due_s[job]:
                self._due_s[job] = now_s + 0.99 * interval_s
                job()
