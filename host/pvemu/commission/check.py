"""Finding out what a bench can do."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from pvemu.bench.conditions import steady
from pvemu.bench.config import Bench
from pvemu.bench.connect import connect_channels, reserve_channels
from pvemu.bench.off_notice import OffNotice
from pvemu.bench.session import Session
from pvemu.bench.supply_channel import SupplyChannel
from pvemu.bench.supply_controller import SupplyController
from pvemu.commission.advice import routes
from pvemu.control.rate import (
    loop_tracker_rate_hz,
    sustainable_rate_hz,
    tick_time_s,
    typical_time_s,
)
from pvemu.control.response import Response
from pvemu.errors import InputError
from pvemu.instruments import replies
from pvemu.instruments.supplies.protection import inrush_advice, why_unverified
from pvemu.model.array import Array
from pvemu.model.datasheet import StandardSheet
from pvemu.model.methods import fit
from pvemu.record.reader import StoredRun
from pvemu.scenario.profile import Conditions
from pvemu.scenario.timeline import Frame, Timeline, make_frame

_TRIAL_TICKS = 25
_TRIAL_STEP = 0.8  # of the irradiance
_ROOM_FOR_INRUSH = 1.5  # of Isc; the default virtual buck draws about that as it starts
_NOTABLE_READING_ERROR = 0.003  # of Isc, as much as a valid result may be off
_SETTLED = 0.2  # of the step


def commission(
    bench: Bench, energise: bool, transcript: Path | None, say_off: Callable[[], None]
) -> dict[str, Any]:
    if not bench.has_supply:
        raise InputError("the ideal source has no supply to check; name one with --resource")
    with reserve_channels(bench):
        return _commission(bench, energise, transcript, say_off)


def _commission(
    bench: Bench, energise: bool, transcript: Path | None, say_off: Callable[[], None]
) -> dict[str, Any]:
    timelines = bench.timelines()
    found: list[dict[str, Any]] = []

    def will_energise() -> bool:
        return energise and not any(each["problems"] for each in found)

    notice = OffNotice(say_off, lambda: not will_energise())
    connection = connect_channels(bench, transcript, [notice.announce_off], is_plain=True)
    with connection.closing_on_failure():
        found += map(_examine, connection.channels, timelines)
    connection.close()
    wait_s = max(channel.wait_s() for channel in connection.channels)
    # With its output off, a supply may answer more quickly than its owners have found.
    least_s = [0.0 if will_energise() else c.published_reading_s() for c in connection.channels]
    ticks_s = [max(each["tick_s"], least) for each, least in zip(found, least_s, strict=True)]
    rate_hz = sustainable_rate_hz(ticks_s, wait_s)
    used_hz = min(rate_hz, bench.loop.rate_hz or rate_hz)
    answer_s = sum(ticks_s) + wait_s
    tracker_hz = loop_tracker_rate_hz(used_hz, answer_s)
    if will_energise():
        for each, trial in zip(found, _energise(bench, transcript, say_off), strict=True):
            each |= trial
            delay_s = max(0.0, trial.get("delay_s", 0.0) - wait_s)
            tracker_hz = min(
                tracker_hz,
                loop_tracker_rate_hz(used_hz, answer_s, delay_s),
                used_hz / trial["settling_ticks"],
            )
    for each, channel, timeline in zip(found, connection.channels, timelines, strict=True):
        each["tracker_rate_hz"] = stated_hz = channel.properties.tracker_rate_hz
        each["routes"] = routes(
            channel.input, timeline, stated_hz, None if each["native"] else tracker_hz
        )
    # An instrument that holds the curve itself sets no limit that the loop could know.
    native = all(each["native"] for each in found)
    summary = {"loop_rate_hz": rate_hz, "max_tracker_rate_hz": None if native else tracker_hz}
    return {**found[0], **summary, "inputs": found} if len(found) > 1 else found[0] | summary


def _examine(channel: SupplyChannel, timeline: Timeline) -> dict[str, Any]:
    output, supply = channel.output, channel.supply
    session, commands = supply.session, supply.dialect.commands
    problems = []
    try:
        output.admit(timeline)
    except InputError as error:
        problems = str(error).splitlines()

    supply.select()
    if commands.measure_both:
        places = commands.measure_fields
        texts = supply.ask(commands.measure_both, lambda reply: replies.fields(reply, *places))
    else:
        texts = [
            supply.ask(query, str) for query in (commands.measure_voltage, commands.measure_current)
        ]
    digit_v, digit_a = map(_last_digit, texts)
    step_v, step_a = supply.model_steps()
    query = commands.measure_both or commands.measure_voltage
    notes = output.notes + channel.holder.notes(timeline)
    if output.trip_v is None:
        notes.append("it has no over-voltage trip that can be set; only pvemu watches the voltage")
    notes += [f"its own limit lowers its rating: {text}" for text in supply.lowered_by]
    if supply.current_trip_a < _ROOM_FOR_INRUSH * timeline.envelope.isc_a:
        notes.append(
            "its over-current trip, if enabled, leaves little room above the highest Isc, "
            f"{timeline.envelope.isc_a:.3g} A. {inrush_advice(supply)}"
        )
    error_a, isc_a = supply.dialect.numbers.reading_error_a, timeline.envelope.isc_a
    if isc_a and error_a > _NOTABLE_READING_ERROR * isc_a:
        notes.append(
            f"its current readings can be off by {1000 * error_a:.3g} mA, which is "
            f"{error_a / isc_a:.1%} of the highest Isc, so an efficiency may not be valid at any "
            "speed. Use a larger array or another supply"
        )
    if trips := output.latched_trips():
        notes.append(f"it reports {'; '.join(trips)}: clear that at the supply before a run")
    return {
        "input": channel.input.name,
        "identity": session.identity,
        "driver": supply.dialect.name,
        "channel": supply.channel,
        "native": channel.route.answers_at_once,
        "rated_voltage_v": supply.rating.voltage_v,
        "rated_current_a": supply.rating.current_a,
        "rated_power_w": supply.rating.power_w,
        "trip_voltage_v": output.trip_v,
        "trip_verified": bool(output.trip_v) and not why_unverified(supply),
        "watchdog": supply.has_watchdog,
        "round_trip_s": typical_time_s(session.clock, lambda: supply.ask(query, str)),
        "tick_s": tick_time_s(output, _dim(channel), session.clock),
        "known_delay_s": channel.wait_s() + channel.published_reading_s() or None,
        "voltage_resolution_v": max(digit_v, step_v) or None,
        "current_resolution_a": max(digit_a, step_a) or None,
        "problems": problems,
        "warnings": notes + [f"unconfirmed: {text}" for text in supply.dialect.unconfirmed],
    }


def _dim(channel: SupplyChannel) -> Frame:
    """A curve that is within any limits, yet takes as long as any to upload."""
    native = channel.supply.dialect.native
    if native and native.en50530:
        sheet = StandardSheet(en50530="c-si", pmp_w=10.0, vmp_v=0.5 * channel.limits()[0])
        return make_frame(Array(fit(sheet)), Conditions(10.0, 25.0))
    return make_frame(channel.input.array, Conditions(10.0, 150.0))


def _last_digit(reply: str) -> float:
    """Return what a fixed-point reply resolves.

    In exponent form a reading of zero does not tell.
    """
    form = re.match(r"\s*[+-]?\d*\.(\d+)(?![\deE])", reply)
    return 10.0 ** -len(form[1]) if form else 0.0


def _energise(
    bench: Bench, transcript: Path | None, say_off: Callable[[], None]
) -> list[dict[str, Any]]:
    """Hold the first curve, then step the light down, and see how the readings behave."""
    starts = [timeline.first.conditions for timeline in bench.timelines()]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with Session(bench, Path(folder), transcript, [OffNotice(say_off)]) as session:
            controller = session.controller
            assert isinstance(controller, SupplyController)
            controller.writes_report = False
            for share in (1.0, 1.0, _TRIAL_STEP):
                steps = [
                    now._replace(irradiance_w_m2=share * now.irradiance_w_m2) for now in starts
                ]
                offers = zip((each.array for each in bench.inputs), steps, strict=True)
                session.play(steady(offers, _TRIAL_TICKS / controller.rate_hz))
            responses = [_response_figures(controller, each) for each in controller.channels]
        runs = (StoredRun(each.record.directory) for each in controller.channels)
        return [_trial_figures(run) | found for run, found in zip(runs, responses, strict=True)]


def _response_figures(controller: SupplyController, channel: SupplyChannel) -> dict[str, Any]:
    if not channel.route.follows_with_setpoints:
        return {}
    response = controller.measure_response(channel)
    return response.model_dump(exclude={"format_version", "identity"}) | {
        "delay_s": response.delay_s
    }


def saved_figures(found: dict[str, Any]) -> str:
    """One input's, as a file for supply.commissioning."""
    keys = Response.parse({key: found[key] for key in Response.model_fields if key in found})
    return tomli_w.dumps(keys.model_dump(exclude_none=True))


def _trial_figures(run: StoredRun) -> dict[str, Any]:
    rows = [
        (s.irradiance_w_m2, s.voltage_v, s.current_a, s.curve_error)
        for s in run.samples()
        if s.scored
    ]
    light, voltage_v, current_a, error = np.nan_to_num(rows).T
    stepped = light < light[0]
    before, after = error[~stepped][_TRIAL_TICKS // 2 :], error[stepped]
    settled = after <= np.median(before) + _SETTLED * max(after.max(initial=0), 0.02)
    figures: dict[str, Any] = {
        "curve_error_rms": float(np.sqrt(np.mean(before**2))),
        "settling_ticks": 1 + int(np.argmax(np.append(settled, True))),
    }
    for key, readings in (("voltage_resolution_v", voltage_v), ("current_resolution_a", current_a)):
        if len(gaps := np.diff(np.unique(readings))) > 3:
            figures[key] = float(f"{gaps.min():.3g}")
    return figures
