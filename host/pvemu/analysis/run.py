"""Judging a run: its samples and events in, its results and measures out.

A live run is judged by feeding `RunAnalysis` each sample as it is stored. `analyse` feeds it the
same samples from the files, so a run that is finished, killed or still going is judged alike.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from pvemu.analysis import inside
from pvemu.analysis.behaviour import Watch, joined, worst_of
from pvemu.analysis.criteria import ValidityCriteria
from pvemu.analysis.device import DeviceStates
from pvemu.analysis.diagnostics import Diagnoser, Diagnosis
from pvemu.analysis.meter_check import MeterCheck
from pvemu.analysis.result import Result
from pvemu.analysis.tally import Tally
from pvemu.analysis.trace import Found, Trace
from pvemu.instruments.meters.power_meter import MeterReading
from pvemu.record import journal
from pvemu.record.columns import Sample
from pvemu.record.values import Ranges, merged_ranges

RULE_VERSION = 1  # it rises whenever the same stored run could be judged otherwise
_WATCHED_AT_ONCE = 512  # samples
_OVER_NOISE = 10  # a current that flows back by less than so many times the noise is not noted


class Subject(NamedTuple):
    """One input of a run, as its manifest describes it."""

    criteria: ValidityCriteria
    directory: Path
    instrument: str


class Hold(NamedTuple):
    result: Result
    label: str
    profile: dict[str, Any]


class InputAnalysis:
    """The sums of one input: of its present hold, and of the whole run."""

    def __init__(self, subject: Subject) -> None:
        self.subject, criteria = subject, subject.criteria
        self._diagnoser = Diagnoser(criteria.properties.tracker_rate_hz, criteria.most_noise_a)
        self._earlier, self.present, self.concluded = (Tally(criteria) for _ in range(3))
        self.device = DeviceStates()
        self.holds: list[Hold] = []  # those that have scored samples
        self.last_result: Result | None = None
        self._ranges: Ranges = {}
        self.is_catching_up = False
        self.told: journal.SeenInside | None = None  # by a virtual converter, of the present hold
        self._read = inside.NOTHING_SEEN  # power fed back in that hold, as the readings show
        self.last_seen = self._seen_before = inside.NOTHING_SEEN  # in the last hold, and in all
        has_supply = criteria.route.has_supply
        self._fed_back_a = -_OVER_NOISE * criteria.most_noise_a if has_supply else -math.inf

    def add(self, sample: Sample) -> Diagnosis | None:
        # The ideal source has no curve to be off, and nor have darkness and older runs.
        has_curve = sample.available_power_w > 0 and not math.isnan(sample.true_current_a)
        seen = self._diagnoser.diagnose(sample) if has_curve else None
        self.is_catching_up = has_curve and self._diagnoser.is_catching_up
        self.device.add(sample)
        if sample.current_a < self._fed_back_a and sample.power_w < 0:
            fed_back = -sample.power_w * sample.interval_s, -sample.power_w, sample.time_s
            self._read = inside.merged([self._read, journal.SeenInside(0, fed_back=fed_back)])
        if sample.scored:
            self.present.add(sample, seen)
        return seen

    def end_hold(self, label: str, profile: dict[str, Any], ranges: Ranges) -> None:
        result = self._result(self.present, "")
        self.last_seen = seen = self.told or self._read
        self._seen_before = inside.merged([self._seen_before, seen])
        self.told, self._read = None, inside.NOTHING_SEEN
        device, notes = self.device.conclude(), inside.notes_of(seen)
        result = replace(result, device=device, notes=notes, hold=len(self.holds) + 1)
        if result.samples:
            result = replace(result, values=ranges)
            self._ranges = merged_ranges([self._ranges, ranges])
            self.holds.append(Hold(result, label, profile))
        self._earlier.absorb(self.present)
        self.last_result = result
        self.concluded, self.present = self.present, Tally(self.subject.criteria)

    def total(self, unfinished: str = "", meter_faults: Sequence[str] = ()) -> Result:
        """Return the result of the run so far. It changes nothing, so another thread may ask."""
        whole = Tally(self.subject.criteria)
        whole.absorb(self._earlier)
        whole.absorb(self.present)
        whole.meter_faults = whole.meter_faults or list(meter_faults)
        result = self._result(whole, unfinished)
        notes = inside.notes_of(inside.merged([self._read, self._seen_before]))
        return replace(result, values=self._ranges, device=self.device.total(), notes=notes)

    def _result(self, tally: Tally, unfinished: str) -> Result:
        _, directory, instrument = self.subject
        return replace(tally.result(directory, unfinished), instrument=instrument)


class _SeenInWatch:
    """What was seen in one input's device, in all holds of a watch and in the scored ones."""

    def __init__(self) -> None:
        self._whole = self._scored = inside.NOTHING_SEEN
        self._is_told = False

    def add(self, seen: journal.SeenInside, is_told: bool, is_scored: bool) -> None:
        self._whole, self._is_told = inside.merged([self._whole, seen]), is_told
        if is_scored:
            self._scored = inside.merged([self._scored, seen])

    def found(self) -> Found:
        notes = inside.notes_of(self._whole)
        measures = inside.measures_of(self._whole, self._scored) if self._is_told else {}
        return measures | ({"notes": notes} if notes else {})


class RunAnalysis:
    """All inputs of a run. Its memory grows with the holds, and not with the samples."""

    def __init__(self, subjects: Sequence[Subject]) -> None:
        self.inputs = [InputAnalysis(each) for each in subjects]
        self.watched: list[list[Found]] = []  # for each watch, as `Watch.found` returns it
        self._has_supply = subjects[0].criteria.route.has_supply
        self._tick: list[Sample] = []
        self._meter: MeterCheck | None = None
        self._outputs_w: tuple[float, ...] = ()
        self._watch: Watch | None = None
        self._waiting: list[list[Sample]] = []  # for the watch
        self._seen = [_SeenInWatch() for _ in subjects]

    def add(self, index: int, sample: Sample) -> Diagnosis | None:
        """Take a sample of one input. On a supply, the inputs come in their order."""
        seen = self.inputs[index].add(sample)
        if (self._meter or self._watch) and self._has_supply:
            self._tick = [*self._tick[:index], sample]
            if len(self._tick) == len(self.inputs):
                self._add_tick(self._tick)
        return seen

    def note(self, event: journal.Event) -> None:
        match event:
            case journal.DeviceTold():
                self.inputs[event.input].device.told = event
            case journal.SeenInside():
                self.inputs[event.input].told = event
            case journal.MeterStarted(ac, dc, outputs_w, inputs_w, rated_w, interval_s):
                before = MeterReading(outputs_w, inputs_w)
                self._meter = MeterCheck(ac, dc, before, rated_w, interval_s)
            case journal.MeterRead():
                self._outputs_w = event.outputs_w
            case journal.HoldEnded():
                self._end_hold(event)
            case journal.WatchBegan():
                self._watch = Watch(len(self.inputs), event.goals, is_read=True)
                self._seen = [_SeenInWatch() for _ in self.inputs]
            case journal.ProfileBegan():
                self._caught_up_watch().begin_profile()
            case journal.WatchEnded():
                self._end_watch(event.seen or self._caught_up_watch().found())

    def totals(self, unfinished: str = "") -> list[Result]:
        """Return each input's result for the run so far. `unfinished` says why it stopped early."""
        faults = self._meter.faults() if self._meter else []
        first, *others = self.inputs
        return [first.total(unfinished, faults), *(each.total(unfinished) for each in others)]

    def _add_tick(self, samples: list[Sample]) -> None:
        if self._meter:
            outputs_w = self._outputs_w or (samples[0].output_power_w,)
            inputs_w = tuple(each.metered_input_power_w for each in samples)
            self._meter.add(MeterReading(outputs_w, inputs_w), samples)
        if self._watch:
            self._waiting.append(samples)
            if len(self._waiting) == _WATCHED_AT_ONCE:
                self._caught_up_watch()

    def _caught_up_watch(self) -> Watch:
        self._watch = watch = self._watch or Watch(len(self.inputs), ())
        if self._waiting:
            watch.add([Trace.of(own) for own in zip(*self._waiting, strict=True)])
            self._waiting = []
        return watch

    def _end_hold(self, event: journal.HoldEnded) -> None:
        if self._meter:  # its readings are recorded with the first input
            self.inputs[0].present.meter_faults = self._meter.conclude()
        ended = zip(self.inputs, self._seen, event.profiles, event.values, strict=True)
        for each, seen, profile, ranges in ended:
            is_told, is_scored = bool(each.told), bool(each.present.totals.samples)
            each.end_hold(event.label, profile, ranges)
            if self._watch:
                seen.add(each.last_seen, is_told, is_scored)

    def _end_watch(self, found: list[Found]) -> None:
        pairs = zip(found[1:], self._seen, strict=True)
        own = [joined(read, seen.found()) for read, seen in pairs]
        self.watched.append([worst_of(own) | _only(found[0], "peak_"), *own])
        self._watch = None


def _only(found: Found, start: str) -> Found:
    return {key: value for key, value in found.items() if key.startswith(start)}


def analyse(
    subjects: Sequence[Subject],
    samples: Sequence[Iterable[Sample]],
    events: Iterable[tuple[int, journal.Event]],
) -> RunAnalysis:
    """Judge a stored run. Each event comes with the number of samples that were before it."""
    analysis, events, count = RunAnalysis(subjects), iter(events), 0
    coming = next(events, None)
    for count, tick in enumerate(zip_longest(*samples), start=1):
        while coming and coming[0] < count:
            analysis.note(coming[1])
            coming = next(events, None)
        for index, sample in enumerate(tick):
            if sample:
                analysis.add(index, sample)
    while coming and coming[0] <= count:  # later ones have lost their samples in a kill
        analysis.note(coming[1])
        coming = next(events, None)
    return analysis
