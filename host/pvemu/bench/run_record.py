"""What a controller writes down about one input."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from pvemu import __version__
from pvemu.bench.config import Bench, Input
from pvemu.bench.settings import LoopSettings
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.control.sample import Sample
from pvemu.errors import PvemuError
from pvemu.model.array import Array
from pvemu.results.curves import OfferedCurve, choose_curves
from pvemu.results.demands import Demands
from pvemu.results.device import DeviceLog
from pvemu.results.directory import now_text
from pvemu.results.meter_check import MeterCheck
from pvemu.results.metrics import Result, stored_result
from pvemu.results.record import Recorder
from pvemu.results.stored import Instrument, StoredCurve
from pvemu.results.tally import Tally
from pvemu.results.values import Ranges, ValueLog, merged_ranges
from pvemu.scenario.profile import Offer
from pvemu.scenario.timeline import Frame, Timeline

_MOST_CONDITIONS, _MOST_NOTES = 100, 20


def ending(failure: BaseException | None) -> tuple[str, str]:
    """A run's status, and the reason if it was cut short."""
    if isinstance(failure, PvemuError):
        return "fault" if failure.exit_status == 3 else "interrupted", str(failure)
    if isinstance(failure, KeyboardInterrupt | SystemExit):
        return "interrupted", "it was told to stop"
    if failure is not None:
        return "interrupted", f"{type(failure).__name__} in the controlling program"
    return "complete", ""


class RunRecord:
    def __init__(
        self,
        directory: Path,
        bench: Bench,
        source: Input,
        loop: LoopSettings,
        demands: Demands,
        instrument: Instrument,
        meter: str | None,
        device: VirtualDevice | None,
    ) -> None:
        self.directory, self.demands, self._array = directory, demands, source.array
        self._total, self._current = Tally(demands), Tally(demands)
        self._held_ms: Counter[Offer] = Counter()
        self._notes: dict[str, None] = {}
        self._curves_due = self._output_off = False
        self._holds: list[dict[str, object]] = []
        self._telemetry = device.telemetry if device else None
        self._ranges: Ranges = {}
        self.offered_curve: OfferedCurve = lambda irradiance_w_m2: None
        self._instrument = instrument.identity
        if not demands.ideal:
            self._instrument += f" at {instrument.resource}, channel {instrument.channel}"
        module, virtual = self._array.module, {}
        if device:
            device.run_dir = directory
            virtual = {"virtual_load": device.describe(), "tracker": device.tracker_name}
        self._recorder = Recorder(
            directory,
            {
                "pvemu_version": __version__,
                "started": now_text(),
                "status": "running",
                "output_confirmed_off": False,
                "results": None,
                "instrument": instrument.model_dump(),
                "meter": meter,
                **({"mppt_from_dc": True} if demands.mppt_from_dc else {}),
                **{key: text for key in ("operator", "notes") if (text := getattr(bench, key))},
                **virtual,
                "rate_hz": demands.rate_hz,
                "max_curve_error": demands.max_curve_error,
                "ideal": demands.ideal,
                "known": demands.knowledge._asdict(),
                "accuracy": self.demands.accuracy and self.demands.accuracy.model_dump(),
                "source": {
                    "name": module.name,
                    "method": module.method,
                    "series": self._array.series,
                    "parallel": self._array.parallel,
                    "warnings": module.warnings,
                    "assumptions": module.assumptions,
                },
                "bench": source.resolved(loop),
            },
        )
        self.values = ValueLog(self._recorder.add_value_rows)
        stated = source.settings.device
        self.device = DeviceLog(stated.model_dump() if stated else {}, self.values)
        self.meter_check: MeterCheck | None = None  # the first input has it
        self._identity: dict[str, str] = {}
        self._store_identity()
        self._label = ""
        self._profile: dict[str, Any] = {}
        self._setting: float | None = None
        self.concluded = Tally(demands)  # the samples that were concluded last

    def label(self, text: str, setting: float | None) -> None:
        """Name the holds that follow."""
        self._label, self._setting = text, setting
        self._recorder.label(len(self._holds) + 1, setting)

    def _store_identity(self) -> None:
        if (identity := self.device.identity()) != self._identity:
            self._identity = identity
            self._recorder.update(device=identity)

    def add(self, sample: Sample) -> None:
        self._recorder.add(sample)
        self.device.add(sample)
        if sample.scored:
            self._current.add(sample)

    def announce(self, timeline: Timeline) -> None:
        """Store the curves beforehand, so that even a killed run has a report."""
        typical = timeline.profile.typical().items()
        self._held_ms.update({(timeline.array, each): time_ms for each, time_ms in typical})
        self._notes.update(dict.fromkeys(timeline.profile.notes))
        self._store_curves()

    def note_source(self, array: Array) -> None:
        """For one that takes the place of the bench's own."""
        if len(self._notes) < _MOST_NOTES:
            wiring = f", {array.series} in series × {array.parallel}" * (
                array.series * array.parallel > 1
            )
            self._notes[f"the source was changed to {array.module.name}{wiring}"] = None

    def note_profile(self, keys: dict[str, Any]) -> None:
        """That of the next hold, where it is not the bench's own."""
        self._profile = keys

    def note_held(self, frame: Frame, held_s: float) -> None:
        """For conditions that nobody knew beforehand. It is cheap enough for the loop."""
        self._held_ms[frame.array or self._array, frame.conditions] += round(1000 * held_s)
        self._curves_due = True
        if len(self._held_ms) > 2 * _MOST_CONDITIONS:
            self._forget_brief_conditions()

    def _forget_brief_conditions(self) -> None:
        self._held_ms = Counter(dict(self._held_ms.most_common(_MOST_CONDITIONS)))

    def _store_curves(self) -> None:
        self._forget_brief_conditions()
        curves = [curve.model_dump() for curve in self.curves_so_far()]
        self._recorder.update(curves=curves, scenario_notes=list(self._notes))

    def conclude(self) -> Result:
        """Of the samples scored since the last call."""
        self._recorder.flush()
        self._store_identity()
        self._note_meter_faults()
        result = self._current.result(self.directory)
        result = replace(result, instrument=self._instrument, device=self.device.conclude())
        result = replace(result, hold=len(self._holds) + 1)
        self.concluded = self._current
        ranges = self._telemetry.take_ranges() if self._telemetry else {}
        if result.samples:
            result = replace(result, values=ranges)
            self._ranges = merged_ranges([self._ranges, ranges])
            about = {"label": self._label, "profile": self._profile}
            self._holds.append(stored_result(result) | {k: v for k, v in about.items() if v})
            self._profile = {}
            self.label(self._label, self._setting)
        self._total.absorb(self._current)
        self._current = Tally(self.demands)
        return result

    def _note_meter_faults(self) -> None:
        if self.meter_check:
            self._current.meter_faults = self.meter_check.conclude()

    def result_so_far(self) -> Result:
        """Another thread may ask."""
        total = Tally(self.demands)
        total.absorb(self._total)
        total.absorb(self._current)
        return replace(total.result(self.directory), instrument=self._instrument)

    def curves_so_far(self) -> list[StoredCurve]:
        return choose_curves(self._array, self._held_ms.copy(), self.offered_curve)

    def total_result(self, failure: BaseException | None) -> Result:
        """Of the whole run. It needs no disk."""
        self._note_meter_faults()
        self._total.absorb(self._current)
        self._current = Tally(self.demands)
        return replace(
            self._total.result(self.directory, ending(failure)[1]),
            values=self._ranges,
            device=self.device.total(),
            instrument=self._instrument,
        )

    def finish(self, failure: BaseException | None, output_off: bool, recoveries: int) -> None:
        (status, reason), self._output_off = ending(failure), output_off
        try:
            self._recorder.close()
            self._store_identity()
            if resource := self.device.resource:
                trouble = self.device.trouble
                self._recorder.update(
                    telemetry=f"{resource}, never heard: {trouble}" if trouble else resource
                )
            if self._curves_due or self.demands.knowledge.has_dark_module:  # it may have warmed
                self._store_curves()
        finally:
            self._recorder.update(
                status=status,
                stop_reason=reason,
                output_confirmed_off=output_off,
                link_recoveries=recoveries,
                results=stored_result(self.total_result(failure)),
                holds=self._holds,
            )

    def note_off(self) -> None:
        """After `finish`, when a later attempt has confirmed it."""
        if not self._output_off:
            self._output_off = True
            self._recorder.update(output_confirmed_off=True)
