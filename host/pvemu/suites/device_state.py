"""Telling whether the device runs, and waiting until it does."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from pvemu.analysis.meter_check import TAKING
from pvemu.analysis.trace import Trace
from pvemu.bench.channel import Channel
from pvemu.bench.conditions import first_conditions
from pvemu.bench.controller import Controller
from pvemu.bench.session import Session
from pvemu.errors import BenchFault
from pvemu.instruments.devices.report import LIMITED
from pvemu.model.core import Floats
from pvemu.scenario.timeline import Timeline

METER, STATE, DC_POWER = "the meter", "the device's own state", "the DC power"
_RUNNING_OUTPUT, _RUNNING_INPUT = 0.005, 0.02  # of the power on offer
_PARTS = 4  # of a measurement, in each of which a running device gives power
_LOOK_EVERY_S = 1.0


@contextmanager
def tracing(channels: Sequence[Channel]) -> Iterator[list[Trace]]:
    """Yield a list that gets each input's trace when the block has ended."""
    traces: list[Trace] = []
    with ExitStack() as stack:
        getters = [stack.enter_context(channel.tracing()) for channel in channels]
        yield traces
        traces += (get() for get in getters)


class Running(NamedTuple):
    """Whether the device ran for all of some time, and what told so."""

    is_running: bool
    sign: str
    doubt: str = ""  # how the DC power contradicts that


def running_over(controller: Controller, traces: list[Trace]) -> Running:
    """Go by the meter, or else by the device's state, or else by the DC power.

    A meter with no value, and a device that gives no state, tell nothing.
    """
    offered_w = sum(float(own.available_power_w[-1]) for own in traces)
    taken_w = np.sum([own.power_w for own in traces], axis=0)

    def exceeds(powers_w: Floats, share: float) -> bool:
        parts = np.array_split(powers_w, max(1, min(_PARTS, len(powers_w))))
        return len(powers_w) > 0 and all(part.mean() > share * offered_w > 0 for part in parts)

    output_w, span_s = traces[0].output_power_w, float(traces[0].interval_s.sum())
    devices = (each.device for each in controller.recording.analysis.inputs)
    told = [each.has_run_for(span_s) for each in devices if each.told]
    if len(output_w := output_w[~np.isnan(output_w)]):
        is_running, sign = exceeds(output_w, _RUNNING_OUTPUT), METER
        if is_running and not exceeds(taken_w, _RUNNING_OUTPUT):
            return Running(False, DC_POWER)  # such as standby power on a reversed meter
    elif told and (any(told) or None not in told):
        is_running, sign = any(told), STATE
    else:
        return Running(exceeds(taken_w, _RUNNING_INPUT), DC_POWER)
    if is_running:
        is_limited = any(each.record.device.report.state in LIMITED for each in controller.channels)
        is_contradicted = taken_w.mean() < _RUNNING_OUTPUT * offered_w and not is_limited
    else:
        is_contradicted = exceeds(taken_w, TAKING)
    if not (is_contradicted and controller.bench.has_supply):
        return Running(is_running, sign)
    doubt = (
        f"going by {sign}, the device {'ran' if is_running else 'did not run'}, but it took "
        f"{taken_w.mean():.4g} W of {offered_w:.4g} W. Check that reading, or offer more power"
    )
    return Running(is_running, sign, doubt)


def wait_for_start(
    session: Session, timelines: Sequence[Timeline], most_s: float
) -> tuple[float | None, str]:
    """Hold their first conditions until the device runs.

    Return the time from switch-on, or None if `most_s` passes, and the sign that told.
    """
    waiting = first_conditions(timelines, _LOOK_EVERY_S)
    while True:
        with tracing(session.channels) as traces:
            session.play(waiting, scored=False)
        running = running_over(session.controller, traces)
        if running.is_running and not running.doubt:
            return max(
                0.0, round(float(traces[0].time_s[0] - traces[0].interval_s[0]), 6)
            ), running.sign
        if traces[0].time_s[-1] >= most_s - 1e-6:
            if running.doubt:
                raise BenchFault(f"after {most_s:g} s (wait_for_start_s), {running.doubt}")
            return None, running.sign
