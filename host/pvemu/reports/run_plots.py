"""The figures of a run: its curves, and its readings over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvemu.instruments.devices.report import STATES
from pvemu.model.core import Floats
from pvemu.record.manifest import StoredCurve
from pvemu.record.values import STATE_VALUE
from pvemu.reports.digest import Digest
from pvemu.reports.plots import (
    BLUE,
    GREEN,
    GREY,
    LINE_COLOURS,
    ORANGE,
    RED,
    new_figure,
    style,
    time_unit,
)

_MOST_VECTOR_POINTS = 1500


def _from_zero(axes: Axes) -> None:
    if axes.dataLim.y0 >= 0:
        axes.set_ylim(0, 1.06 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else None)


def curves_figure(
    curves: Sequence[StoredCurve],
    visited: Floats | None = None,
    title: str = "",
    height_in: float = 4.2,
) -> Figure:
    """I-V and P-V curves with their maximum power points."""
    figure = new_figure(height_in)
    current, power = figure.subplots(1, 2)
    if visited is not None and len(visited):
        voltage_v, current_a = visited[:, 0], visited[:, 1]
        dense = len(visited) > _MOST_VECTOR_POINTS
        for axes, values in ((current, current_a), (power, voltage_v * current_a)):
            axes.plot(
                voltage_v, values, ".", color=ORANGE, markersize=3.5, rasterized=dense, zorder=3,
                label="visited",
            )  # fmt: skip
    for index, curve in enumerate(curves):
        colour = LINE_COLOURS[index % len(LINE_COLOURS)]
        current.plot(curve.voltage_v, curve.current_a, color=colour, label=curve.label)
        power.plot(curve.voltage_v, np.multiply(curve.voltage_v, curve.current_a), color=colour)
        for axes, peak in ((current, curve.imp_a), (power, curve.imp_a * curve.vmp_v)):
            axes.plot(curve.vmp_v, peak, "o", color=colour, markerfacecolor="none", zorder=4)
    for axes, label in ((current, "Current (A)"), (power, "Power (W)")):
        style(axes, "Voltage (V)", label)
        axes.set_xlim(left=0)
        _from_zero(axes)
    handles, labels = current.get_legend_handles_labels()
    if handles:
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def time_figure(
    digest: Digest, max_curve_error: float | None, own: dict[str, Floats], height_in: float
) -> Figure:
    """`own` has the traces that the device has told, by the names of the digest's."""
    figure, heights = new_figure(height_in), [2, 1, 1, 1, *([] if max_curve_error is None else [1])]
    power, voltage, current, light, *error = figure.subplots(
        len(heights), 1, sharex=True, height_ratios=heights
    )
    time_s = digest.traces["power_w"][:, 0]
    unit, unit_s = time_unit(time_s.max(initial=0))
    traces = {name: trace / (unit_s, 1) for name, trace in digest.traces.items()}
    power.plot(*traces["power_w"].T, color=ORANGE, linewidth=1.2, label="taken")
    power.plot(*traces["available_power_w"].T, color=BLUE, linewidth=1.2, label="available")
    voltage.plot(*traces["voltage_v"].T, color=GREY, linewidth=1)
    current.plot(*traces["current_a"].T, color=GREY, linewidth=1)
    for axes, name, label in (
        (power, "power_w", "Power (W)"),
        (voltage, "voltage_v", "Voltage (V)"),
        (current, "current_a", "Current (A)"),
    ):
        if name in own and len(time_s):
            rows = own[name][own[name][:, 0] >= time_s.min()] / (unit_s, 1)
            axes.plot(*rows.T, ":", color=GREEN, linewidth=1.2, label="as the device says")
        style(axes, "", label)
        axes.ticklabel_format(axis="y", useOffset=False)
    _from_zero(power)
    _draw_conditions(light, traces)
    if max_curve_error is not None:
        _draw_error(error[0], traces["curve_error"], max_curve_error)
    (error or [light])[0].set_xlabel(f"Time since switch-on ({unit})")
    for axes in (power, *error):
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False, borderpad=0
        )
    return figure


def _draw_conditions(light: Axes, traces: dict[str, Floats]) -> None:
    light.plot(*traces["irradiance_w_m2"].T, color=BLUE, linewidth=1)
    _from_zero(light)
    style(light, "", "Irradiance\n(W/m²)")
    light.yaxis.label.set_color(BLUE)
    heat, temps_c = light.twinx(), traces["cell_temp_c"][:, 1]
    heat.plot(*traces["cell_temp_c"].T, "--", color=RED, linewidth=1)
    heat.set_ylim(temps_c.min(initial=25) - 5, temps_c.max(initial=25) + 10)
    heat.set_ylabel("Cell (°C)", color=RED)
    heat.spines["top"].set_visible(False)


def _draw_error(axes: Axes, trace: Floats, max_curve_error: float) -> None:
    axes.plot(trace[:, 0], 100 * trace[:, 1], color=GREY, linewidth=0.8)
    axes.axhline(100 * max_curve_error, color=RED, linestyle="--", linewidth=1, label="RMS limit")
    axes.set_ylim(bottom=0)
    style(axes, "", "Curve\nerror (%)")


def values_figure(traces: dict[str, Floats], end_s: float) -> Figure:
    """Each value holds until its next row."""
    figure, (unit, unit_s) = new_figure(0.5 + 1.1 * len(traces)), time_unit(end_s)
    rows = figure.subplots(len(traces), 1, sharex=True, squeeze=False)[:, 0]
    for axes, (name, trace) in zip(rows, traces.items(), strict=True):
        time_s, value = np.vstack([trace, (max(end_s, trace[-1, 0]), trace[-1, 1])]).T
        axes.ticklabel_format(axis="y", useOffset=False)
        if name == STATE_VALUE:
            codes, value = np.unique(value.clip(0, len(STATES) - 1), return_inverse=True)
            axes.set_yticks(range(len(codes)), [STATES[int(code)] for code in codes])
            axes.set_ylim(-0.5, len(codes) - 0.5)
        axes.step(time_s / unit_s, value, where="post", color=BLUE, linewidth=1)
        style(axes, "", "")
        axes.set_title(name, loc="left", fontsize=10, pad=2, parse_math=False)
    rows[-1].set_xlabel(f"Time since switch-on ({unit})")
    return figure
