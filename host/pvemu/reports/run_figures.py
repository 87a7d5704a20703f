"""The figures of a run: its curves, and its readings over time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from pvemu.analysis.trace import DARK
from pvemu.analysis.validity import long_gap_s
from pvemu.instruments.devices.report import STATES
from pvemu.model.core import Floats
from pvemu.record.journal import SeenInside, WatchBegan
from pvemu.record.manifest import StoredCurve
from pvemu.record.reader import StoredRun, read_values
from pvemu.record.values import STATE_VALUE
from pvemu.reports.digest import COLUMNS, Digest, value_traces
from pvemu.reports.figures import Figure, Span
from pvemu.routes.stored import route_of
from pvemu.suites.sections import Chart, Rule, Series

MOST_SAMPLES = 30_000  # in the plots of a page
_BRIEF_SAMPLES = 150
TIME_AXIS = "Time since switch-on"
TIMES = "times"  # the rules that count from the start of the device, and cross the power
EVENTS, EVERY_CHART = "the events", "every chart"  # these count from switch-on
_ALWAYS = -math.inf, math.inf
_LOST = "the bench lost the device"
Rules = Mapping[str, Sequence[Rule]]  # by the column or the recorded value that they cross


def digest_of(run: StoredRun, most_samples: int, span_s: Span = _ALWAYS) -> Digest:
    def within(chunk: dict[str, Floats]) -> dict[str, Floats]:
        is_in = (span_s[0] <= chunk["time_s"]) & (chunk["time_s"] <= span_s[1])
        return {name: column[is_in] for name, column in chunk.items()}

    curves, has_supply = run.manifest.curves, route_of(run.manifest).has_supply
    chunks = run.columns(COLUMNS)
    return Digest(
        chunks if span_s == _ALWAYS else (c for c in map(within, chunks) if len(c["time_s"])),
        max((max(curve.voltage_v, default=1.0) for curve in curves), default=1.0),
        max((max(curve.current_a, default=1.0) for curve in curves), default=1.0),
        most_samples,
        long_gap_s(run.manifest.rate_hz) if has_supply else math.inf,
    )


def run_figures(
    run: StoredRun, rules: Rules, most_samples: int = MOST_SAMPLES, span_s: Span = _ALWAYS
) -> dict[str, Figure]:
    """Return "curves" and "time". The second also has what the device has recorded."""
    digest, manifest = digest_of(run, most_samples, span_s), run.manifest
    columns, values = digest.columns, value_traces(_values_within(run, span_s))
    events = [
        rule._replace(value=rule.value + _start_s(run, digest)) for rule in rules.get(TIMES, ())
    ]
    events += rules.get(EVENTS, ())
    lost_at_s = (manifest.results or {}).get("lost_at_s", ())
    events += [Rule("x", at_s, "" if n else _LOST, True) for n, at_s in enumerate(lost_at_s)]
    if manifest.stop_reason and len(columns["time_s"]):
        events += [Rule("x", columns["time_s"][-1], "stopped", is_criterion=True)]

    def read(
        name: str, label: str, colour: Any = "idle", style: Any = "line", scale: float = 1.0
    ) -> Series:
        return Series(
            label, np.column_stack([columns["time_s"], scale * columns[name]]), style, colour
        )

    def chart(name: str, label: str, *series: Series, more: Sequence[Rule] = ()) -> Chart:
        if (told := values.pop(f"device_{name}", None)) is not None:
            series += (Series("as the device says", told, "dots", 1),)
        is_from_zero = name not in ("voltage_v", "current_a", "cell_temp_c")
        own = [*rules.get(name, ()), *more, *rules.get(EVERY_CHART, ())]
        return Chart(TIME_AXIS, label, series, rules=own, is_from_zero=is_from_zero)

    power = read("power_w", "taken", "reading"), read("available_power_w", "available", 0, "dashes")
    charts = [
        chart("power_w", "DC power (W)", *power, more=events),
        chart("voltage_v", "Voltage (V)", read("voltage_v", "")),
        chart("current_a", "Current (A)", read("current_a", "")),
        chart("irradiance_w_m2", "Irradiance (W/m²)", read("irradiance_w_m2", "", 0)),
    ]
    if len(np.unique(columns["cell_temp_c"])) > 1:
        charts += [chart("cell_temp_c", "Cells (°C)", read("cell_temp_c", "", "bad"))]
    if route_of(manifest).has_supply:
        limit = Rule("y", 100 * manifest.max_curve_error, "limit of the RMS", is_criterion=True)
        error = read("curve_error", "", scale=100)
        charts += [chart("curve_error", "Curve error (%)", error, more=[limit])]
    charts += [
        _value_chart(name, trace, [*rules.get(name.lower(), ()), *rules.get(EVERY_CHART, ())])
        for name, trace in values.items()
    ]
    settling_s = digest.spans_s(columns["scored"] == 0)
    return {
        "curves": _curves_figure(manifest.curves, digest.visited),
        "time": Figure(charts, "", True, settling_s, digest.gaps_s()),
    }


def _values_within(run: StoredRun, span_s: Span) -> Iterator[tuple[float, str, float]]:
    """A value has a row only when it changes, so its last one from before counts at the start."""
    last: dict[str, float] = {}
    rows = read_values(run.directory)
    if span_s == _ALWAYS:
        yield from rows
        return
    has_begun = False
    for time_s, name, value in chain(rows, [(math.inf, "", 0.0)]):
        if time_s >= span_s[0] and not has_begun:
            has_begun = True
            yield from ((span_s[0], *each) for each in last.items())
        if time_s > span_s[1]:
            break
        last[name] = value
        if has_begun:
            yield time_s, name, value
    yield from ((span_s[1], *each) for each in last.items())


def seen_inside(runs: Mapping[str, StoredRun], name: str) -> list[SeenInside]:
    """Return what the journal tells of one input's virtual converter."""
    told, index = (event for _, event in next(iter(runs.values())).journal()), [*runs].index(name)
    return [each for each in told if isinstance(each, SeenInside) and each.input == index]


def event_rules(seen: Sequence[SeenInside]) -> list[Rule]:
    return [Rule("x", *event) for each in seen for event in each.events]


def brief_figures(trackers: Mapping[str, Mapping[str, StoredRun]]) -> list[Figure]:
    """Return small figures for each input, in which the runs of all trackers lie together."""
    return [
        figure
        for name in next(iter(trackers.values()), ())
        for figure in _brief({tracker: own[name] for tracker, own in trackers.items()}, name)
    ]


def _brief(runs: Mapping[str, StoredRun], input_name: str) -> list[Figure]:
    digests = {tracker: digest_of(run, _BRIEF_SAMPLES) for tracker, run in runs.items()}
    first, curves = next(iter(digests.values())), next(iter(runs.values())).manifest.curves

    def each(x: str, y: str, style: Any, rows: slice = slice(None)) -> list[Series]:
        return [
            Series(tracker, np.column_stack([own.columns[x], own.columns[y]])[rows], style, colour)
            for colour, (tracker, own) in enumerate(digests.items())
        ]

    available = each("time_s", "available_power_w", "dashes")[0]
    power = [
        *each("time_s", "power_w", "line"),
        available._replace(label="available", colour="bad"),
    ]
    charts = [
        Chart(TIME_AXIS, "DC power (W)", power, is_from_zero=True),
        Chart(TIME_AXIS, "Voltage (V)", each("time_s", "voltage_v", "line")),
    ]
    settling_s = first.spans_s(first.columns["scored"] == 0)
    gaps_s = sorted(gap for digest in digests.values() for gap in digest.gaps_s())
    hills = [Series("", _power_points(c.voltage_v, c.current_a), "line", "idle") for c in curves]
    ends = each("voltage_v", "power_w", "rings", slice(-1, None))
    on_curve = Chart("Voltage (V)", "Power (W)", [*hills, *ends], is_from_zero=True)
    return [
        Figure(charts, input_name and f"Input {input_name}", True, settling_s, gaps_s),
        Figure([on_curve], "A ring is the last sample of a run."),
    ]


def _current_points(voltage_v: Any, current_a: Any) -> Floats:
    return np.column_stack([voltage_v, current_a])


def _power_points(voltage_v: Any, current_a: Any) -> Floats:
    return np.column_stack([voltage_v, np.multiply(voltage_v, current_a)])


def _start_s(run: StoredRun, digest: Digest) -> float:
    """Return when the light first came after a case had begun to watch the device."""
    row = next((row for row, event in run.journal() if isinstance(event, WatchBegan)), 0)
    columns = digest.columns
    is_lit = columns["available_power_w"] > DARK * columns["available_power_w"].max(initial=0)
    return next((start_s for start_s, _ in digest.spans_s(is_lit & (columns["row"] >= row))), 0.0)


def _value_chart(name: str, trace: Floats, rules: Sequence[Rule]) -> Chart:
    """Each value holds until its next row."""
    names: list[str] = []
    if name == STATE_VALUE:
        codes, places = np.unique(trace[:, 1].clip(0, len(STATES) - 1), return_inverse=True)
        names, trace = [STATES[int(code)] for code in codes], np.column_stack([trace[:, 0], places])
    return Chart(TIME_AXIS, name, [Series("", trace, "steps")], rules=rules, y_names=names)


def _curves_figure(curves: Sequence[StoredCurve], visited: Floats) -> Figure:
    def chart(label: str, points: Callable[[Any, Any], Floats]) -> Chart:
        series = []
        for colour, curve in enumerate(curves):
            series += [
                Series(curve.label, points(curve.voltage_v, curve.current_a), "line", colour),
                Series("", points([curve.vmp_v], [curve.imp_a]), "rings", colour),
            ]
        series += [Series("visited", points(*visited.T), "dots", "reading")]
        return Chart("Voltage (V)", label, series, is_from_zero=True)

    caption = "Rings mark maximum power points. If conditions changed, only some curves are drawn."
    return Figure(
        [chart("Current (A)", _current_points), chart("Power (W)", _power_points)], caption
    )
