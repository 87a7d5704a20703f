"""A scenario as it would play, worked out without any instrument."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pvemu.model.core import Floats
from pvemu.reports.digest import extremes
from pvemu.reports.plots import BLUE, GREY, ORANGE, RED, new_figure, style, time_unit
from pvemu.safety.limits import Limits
from pvemu.scenario.timeline import Timeline

_MOST_STEPS = 20_000
_MOST_UNEVEN_STEPS = 1500


class Preview(NamedTuple):
    rows: Floats  # of time, irradiance, cell temperature, Isc, Voc, Vmp and Pmp
    available_energy_wh: float


def preview(timeline: Timeline) -> Preview:
    even = timeline.first.smooth and timeline.profile.shade is None
    period_s = timeline.duration_s / (_MOST_STEPS if even else _MOST_UNEVEN_STEPS)
    rows = np.array(
        [
            (min(time_s, timeline.duration_s), *frame[1:7])
            for span in timeline.spans(period_s)
            for time_s, frame in ((span.start_s, span.start), (span.end_s, span.end))
        ]
    )
    energy_j = np.sum(np.diff(rows[:, 0]) * (rows[1:, -1] + rows[:-1, -1]) / 2)
    return Preview(rows, float(energy_j / 3600))


def preview_figure(found: Preview, limits: Limits | None, title: str) -> Figure:
    figure = new_figure(8.5)
    light, heat, power, voltage, current = figure.subplots(5, 1, sharex=True)
    unit, unit_s = time_unit(found.rows[-1, 0])
    for axes, column, colour, label in (
        (light, 1, ORANGE, None),
        (heat, 2, GREY, None),
        (current, 3, BLUE, "Isc"),
        (voltage, 4, BLUE, "Voc"),
        (voltage, 5, ORANGE, "Vmp"),
        (power, 6, BLUE, "available"),
    ):
        time_s, values = extremes(found.rows[:, [0, column]]).T
        axes.plot(time_s / unit_s, values, color=colour, linewidth=1.1, label=label)
    for axes, key in ((voltage, "voltage_v"), (current, "current_a"), (power, "power_w")):
        if limit := getattr(limits, key, None):
            axes.axhline(limit, color=RED, linestyle="--", linewidth=1, label="limit")
        axes.set_ylim(bottom=0)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    labels = ("Irradiance (W/m²)", "Cell (°C)", "Power (W)", "Voltage (V)", "Current (A)")
    for axes, label in zip(figure.axes, labels, strict=True):
        style(axes, f"Time ({unit})" if axes is current else "", label)
    figure.suptitle(title, parse_math=False)
    return figure
