"""Telling whether the device runs, and waiting until it does."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from pvemu.bench.channel import Channel
from pvemu.bench.conditions import first_conditions
from pvemu.bench.controller import Controller
from pvemu.control.sample import Sample
from pvemu.scenario.timeline import Timeline

_RUNNING_OUTPUT, _RUNNING_INPUT = 0.005, 0.02  # of the power on offer
_PARTS = 4  # of a measurement, in each of which a running device gives power
_LOOK_EVERY_S = 1.0


@contextmanager
def collecting(channels: Sequence[Channel]) -> Iterator[list[list[Sample]]]:
    """It yields a list for each input, which gets its samples."""
    samples: list[list[Sample]] = [[] for _ in channels]
    with ExitStack() as stack:
        for channel, own in zip(channels, samples, strict=True):
            stack.enter_context(channel.listening(own.append))
        yield samples


def running_sign(controller: Controller) -> str:
    if controller.bench.meter:
        return "the meter"
    has_telemetry = any(each.monitor for each in controller.channels)
    return "the device's own state" if has_telemetry else "the DC power"


def is_running(controller: Controller, samples: list[list[Sample]]) -> bool:
    """For all of the time that these samples cover."""
    offered_w = sum(own[-1].available_power_w for own in samples)
    if controller.bench.meter:
        powers_w, share = np.array([each.output_power_w for each in samples[0]]), _RUNNING_OUTPUT
        powers_w = powers_w[~np.isnan(powers_w)]
    elif monitored := [each for each in controller.channels if each.monitor]:
        span_s = sum(each.interval_s for each in samples[0])
        return any(each.record.device.has_run_for(span_s) for each in monitored)
    else:
        rows = zip(*samples, strict=False)
        powers_w, share = np.array([sum(s.power_w for s in row) for row in rows]), _RUNNING_INPUT
    parts = np.array_split(powers_w, max(1, min(_PARTS, len(powers_w))))
    return len(powers_w) > 0 and all(part.mean() > share * offered_w > 0 for part in parts)


def wait_for_start(
    controller: Controller, timelines: Sequence[Timeline], most_s: float
) -> float | None:
    """Under their first conditions. It returns the time from switch-on, or None if that passes."""
    waiting = first_conditions(timelines, _LOOK_EVERY_S)
    while True:
        with collecting(controller.channels) as samples:
            controller.play(waiting, scored=False)
        if is_running(controller, samples):
            return max(0.0, samples[0][0].time_s - samples[0][0].interval_s)
        if samples[0][-1].time_s >= most_s:
            return None
