"""What a controller writes down, and the analysis that follows it as it is written."""

import math
import threading
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pvemu import __version__
from pvemu.analysis.behaviour import Watch
from pvemu.analysis.criteria import ValidityCriteria
from pvemu.analysis.device import COMPARED, IDENTITY_KEYS
from pvemu.analysis.diagnostics import Diagnosis
from pvemu.analysis.result import Result, stored_result
from pvemu.analysis.run import RULE_VERSION, RunAnalysis, Subject
from pvemu.analysis.trace import Found, Trace
from pvemu.bench.config import Bench, Input
from pvemu.bench.settings import LoopSettings
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.errors import PvemuError
from pvemu.instruments.devices.report import SILENT, STATES, DeviceReport, InputReading
from pvemu.model.array import Array
from pvemu.model.physics import STC_IRRADIANCE_W_M2
from pvemu.record import journal
from pvemu.record.columns import Layout, Sample
from pvemu.record.curves import OfferedCurve, choose_curves
from pvemu.record.directory import now_text
from pvemu.record.manifest import Instrument, StoredCurve
from pvemu.record.values import STATE_VALUE, Ranges, ValueLog
from pvemu.record.writer import Writer
from pvemu.routes.base import Route
from pvemu.routes.stored import manifest_keys
from pvemu.scenario.profile import Offer
from pvemu.scenario.timeline import Frame, Timeline

_MOST_CONDITIONS, _MOST_NOTES = 100, 20


class DeviceLog:
    def __init__(self, stated: Mapping[str, Any], values: ValueLog) -> None:
        self._stated = {key: stated[key] for key in IDENTITY_KEYS if stated.get(key)}
        self._reported: dict[str, str] = {}
        self._values, self.resource = values, ""
        self._index = self._count = 0
        self.report, self._was_heard, self.interval_s = DeviceReport(), False, 0.0

    def listen(self, resource: str, index: int, count: int, interval_s: float) -> None:
        """Begin as input `index` of the device's `count`, which is polled at that interval."""
        self.resource, self._index, self._count = resource, index, count
        self.interval_s = interval_s

    @property
    def trouble(self) -> str:
        """Why it has never answered, if so."""
        return "" if self._was_heard else self.report.trouble

    def note(self, time_s: float, report: DeviceReport) -> tuple[float, ...]:
        """Take a new report, and return its readings of this input."""
        self.report, self._was_heard = report, self._was_heard or report.state != SILENT
        self._reported |= {key: text for key in IDENTITY_KEYS if (text := getattr(report, key))}
        has_each = len(report.inputs) >= self._count
        reading = report.inputs[self._index] if has_each else InputReading()
        own = (*reading, math.nan if self._index else report.output_power_w)
        readings = {f"device_{key}": value for key, value in zip(COMPARED, own, strict=True)}
        self._values.add(time_s, {STATE_VALUE: STATES.index(report.state), **readings})
        return own

    def identity(self) -> dict[str, str]:
        """What the bench file states counts. Where the device differs, that is kept beside it."""
        differing = {
            f"reported_{key}": text
            for key, text in self._reported.items()
            if self._stated.get(key, text) != text
        }
        return self._reported | self._stated | differing


def ending(failure: BaseException | None) -> tuple[str, str]:
    """Return a run's status, and the reason if it was cut short."""
    if isinstance(failure, PvemuError):
        return "fault" if failure.exit_status == 3 else "interrupted", str(failure)
    if isinstance(failure, KeyboardInterrupt | SystemExit):
        return "interrupted", "it was told to stop"
    if failure is not None:
        return "interrupted", f"{type(failure).__name__} in the controlling program"
    return "complete", ""


def first_manifest(
    bench: Bench, source: Input, loop: LoopSettings, meter: str | None, device: VirtualDevice | None
) -> dict[str, Any]:
    """Return the keys of run.json that say what is being run."""
    array, module = source.array, source.array.module
    return {
        "pvemu_version": __version__,
        "rule_version": RULE_VERSION,
        "started": now_text(),
        "status": "running",
        "output_confirmed_off": False,
        "results": None,
        "meter": meter,
        **{key: text for key in ("operator", "notes", "report") if (text := getattr(bench, key))},
        **(
            {"meter_calibrated": day}
            if (day := bench.meter and bench.meter.settings.calibrated)
            else {}
        ),
        **({"virtual_load": device.describe(), "tracker": device.tracker_name} if device else {}),
        "source": {
            "name": module.name,
            "method": module.method,
            "series": array.series,
            "parallel": array.parallel,
            "warnings": module.warnings,
            "assumptions": module.assumptions,
        },
        "bench": source.resolved(loop),
    }


class InputRecord:
    """The directory of one input."""

    def __init__(
        self,
        directory: Path,
        source: Input,
        route: Route,
        criteria: ValidityCriteria,
        instrument: Instrument,
        columns: Sequence[str],
        manifest: dict[str, Any],
        device: VirtualDevice | None,
    ) -> None:
        self.directory, self.criteria, self._array = directory, criteria, source.array
        self.subject = Subject(criteria, directory, route.place(instrument))
        self.layout, self.rows = Layout(columns), 0
        self.offered_curve: OfferedCurve = lambda irradiance_w_m2: None
        self.listeners: list[Callable[[Sample, Diagnosis | None], None]] = []
        self.profile: dict[str, Any] = {}  # of the next hold, where it is not the bench's own
        self._held_ms: Counter[Offer] = Counter()
        self._stored: tuple[list[StoredCurve], list[str]] | None = None
        self._notes: dict[str, None] = {}
        self._curves_due = self._output_off = False
        self._virtual = device
        if device:
            device.run_dir = directory
        keys = manifest | manifest_keys(route, criteria, instrument)
        self.writer = Writer(directory, columns, keys)
        self.values = ValueLog(self.writer.add_value_rows)
        stated = source.settings.device
        self.device = DeviceLog(stated.model_dump() if stated else {}, self.values)
        self._identity: dict[str, str] = {}
        self.store_identity()

    def store_identity(self) -> None:
        if (identity := self.device.identity()) != self._identity:
            self._identity = identity
            self.writer.update(device=identity)

    def take_seen(self) -> tuple[Ranges, dict[str, Any]]:
        """Return the ranges of a virtual converter's values, and the fields of a SeenInside."""
        return self._virtual.take_seen() if self._virtual else ({}, {})

    def announce(self, timeline: Timeline) -> None:
        """Store the curves beforehand, so that even a killed run has a report."""
        typical = timeline.profile.typical().items()
        self._held_ms.update({(timeline.array, each): time_ms for each, time_ms in typical})
        self._notes.update(dict.fromkeys(timeline.profile.notes))
        self._store_curves()

    def note_source(self, array: Array) -> None:
        """Note an array that takes the place of the bench's own."""
        if len(self._notes) < _MOST_NOTES:
            wiring = f", {array.series} in series × {array.parallel}" * (
                array.series * array.parallel > 1
            )
            self._notes[f"the source was changed to {array.module.name}{wiring}"] = None

    def note_held(self, frame: Frame, held_s: float) -> None:
        """Note conditions that nobody knew beforehand. It is cheap enough for the loop."""
        self._held_ms[frame.array or self._array, frame.conditions] += round(1000 * held_s)
        self._curves_due = True
        if len(self._held_ms) > 2 * _MOST_CONDITIONS:
            self._forget_brief_conditions()

    def curves_so_far(self) -> list[StoredCurve]:
        return choose_curves(self._array, self._held_ms.copy(), self.offered_curve)

    def finish(self, output_off: bool, **keys: Any) -> None:
        self._output_off = output_off
        try:
            self.writer.close()
            self.store_identity()
            if resource := self.device.resource:
                trouble = self.device.trouble
                self.writer.update(
                    telemetry=f"{resource}, never heard: {trouble}" if trouble else resource
                )
            if self._curves_due or self.offered_curve(STC_IRRADIANCE_W_M2):  # that may have changed
                self._store_curves()
        finally:
            self.writer.update(output_confirmed_off=output_off, **keys)

    def note_off(self) -> None:
        """Note that a later attempt has confirmed the output off, after `finish`."""
        if not self._output_off:
            self._output_off = True
            self.writer.update(output_confirmed_off=True)

    def _forget_brief_conditions(self) -> None:
        self._held_ms = Counter(dict(self._held_ms.most_common(_MOST_CONDITIONS)))

    def _store_curves(self) -> None:
        self._forget_brief_conditions()
        curves, notes = self.curves_so_far(), list(self._notes)
        if (curves, notes) != self._stored:
            self.writer.update(curves=[each.model_dump() for each in curves], scenario_notes=notes)
            self._stored = curves, notes


class Recording:
    """All inputs of a run. The analysis gets only what is stored, and as it is stored."""

    def __init__(self, records: Sequence[InputRecord]) -> None:
        self.records = records
        self.analysis = RunAnalysis([each.subject for each in records])
        self.simulated_watch: Watch | None = None  # which the ideal source feeds more finely
        self._hold_at, self._setting_at, self._catching_up_at = (
            records[0].layout.names.index(name) for name in ("hold", "setting", "catching_up")
        )
        self._lock = threading.Lock()  # between calls, the loop goes on in a thread of its own
        self.label("", None)

    def label(self, text: str, setting: float | None) -> None:
        """Name the holds that follow."""
        self._label, self._setting = text, "nan" if setting is None else f"{setting:.7g}"

    def add(self, index: int, sample: Sample) -> None:
        record, own = self.records[index], self.analysis.inputs[index]
        cells = record.layout.cells(sample)
        cells[self._setting_at] = self._setting
        if sample.scored:
            cells[self._hold_at] = str(len(own.holds) + 1)
        stored = record.layout.sample(cells)
        with self._lock:
            seen = self.analysis.add(index, stored)
            record.rows += 1
        if own.is_catching_up:
            cells[self._catching_up_at] = "1"
        record.writer.add(cells)
        for listener in record.listeners:
            listener(stored, seen)

    def note(self, event: journal.Event, index: int = -1) -> None:
        """Store an event. It comes before that input's next sample, or the next whole time step."""
        with self._lock:
            line = journal.journal_line(self.records[index].rows, event)
            self.records[0].writer.add_to_journal(line)
            self.analysis.note(event)

    def end_hold(self) -> list[Result]:
        """Return each input's result for the samples scored since the last call."""
        records = self.records
        ranges, seen = zip(*(each.take_seen() for each in records), strict=True)
        for index, keys in enumerate(seen):
            if keys:
                self.note(journal.SeenInside(index, **keys))
        self.note(journal.HoldEnded(self._label, [each.profile for each in records], [*ranges]))
        results = [each.last_result for each in self.analysis.inputs if each.last_result]
        for record, result in zip(records, results, strict=True):
            record.profile = {} if result.samples else record.profile
            record.writer.flush()
            record.store_identity()
        return results

    def begin_watch(self, goals: Sequence[journal.Goal] = ()) -> None:
        self.note(journal.WatchBegan(tuple(goals)))
        if not self.records[0].criteria.route.has_supply:
            self.simulated_watch = Watch(len(self.records), goals)

    def begin_profile(self) -> None:
        self.note(journal.ProfileBegan())
        if self.simulated_watch:
            self.simulated_watch.begin_profile()

    def add_simulated(self, traces: Sequence[Trace]) -> None:
        if self.simulated_watch:
            self.simulated_watch.add(traces)

    def end_watch(self) -> list[Found]:
        """Return the measures of the whole device, and then those of each input."""
        watch, self.simulated_watch = self.simulated_watch, None
        self.note(journal.WatchEnded(watch.found() if watch else None))
        return self.analysis.watched[-1]

    def ending_keys(self, failure: BaseException | None) -> list[tuple[Result, dict[str, Any]]]:
        """Return each input's result, and the keys of run.json that say how it ended."""
        status, reason = ending(failure)
        return [
            (
                total,
                {
                    "status": status,
                    "stop_reason": reason,
                    "results": stored_result(total),
                    "holds": [
                        stored_result(result)
                        | {key: v for key, v in (("label", label), ("profile", profile)) if v}
                        for result, label, profile in own.holds
                    ],
                },
            )
            for total, own in zip(self.analysis.totals(reason), self.analysis.inputs, strict=True)
        ]
