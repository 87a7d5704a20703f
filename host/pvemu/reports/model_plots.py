"""The figures of `--plot`: a curve, a fit, and a comparison of methods."""

from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from pvemu.errors import InputError
from pvemu.model.comparison import Entry, all_points
from pvemu.model.core import Floats
from pvemu.model.curve import Curve
from pvemu.model.datasheet import Datasheet, complete_points, rated_power_w
from pvemu.record.manifest import StoredCurve
from pvemu.reports.digest import extremes
from pvemu.reports.plots import BLUE, GREY, LINE_COLOURS, ORANGE, RED, new_figure, style
from pvemu.reports.preview import Preview
from pvemu.safety.limits import Limits

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def curve_figure(curve: StoredCurve, title: str) -> Figure:
    """Draw its current and its power, with a ring at the maximum power point."""
    figure = new_figure(4.2)
    panels = (
        ("Current (A)", curve.current_a, curve.imp_a),
        ("Power (W)", np.multiply(curve.voltage_v, curve.current_a), curve.imp_a * curve.vmp_v),
    )
    for axes, (label, values, peak) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.plot(curve.voltage_v, values, color=BLUE)
        axes.plot(curve.vmp_v, peak, "o", color=BLUE, markerfacecolor="none")
        style(axes, "Voltage (V)", label)
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)
    figure.suptitle(f"{title}, {curve.label}", parse_math=False)
    return figure


def residual_figure(curve: Curve, voltage_v: Floats, current_a: Floats, title: str) -> Figure:
    figure = new_figure(6)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
    line_v = np.linspace(voltage_v.min(), voltage_v.max(), 400)
    top.plot(voltage_v, current_a, ".", color=ORANGE, label="measured")
    top.plot(line_v, curve.current(line_v), color=BLUE, label="fitted")
    top.legend(frameon=False, loc="lower left")
    bottom.axhline(0, color=GREY, linewidth=0.8)
    bottom.plot(voltage_v, 1000 * (current_a - curve.current(voltage_v)), ".", color=ORANGE)
    style(top, "", "Current (A)")
    style(bottom, "Voltage (V)", "Measured − fitted (mA)")
    figure.suptitle(title, parse_math=False)
    return figure


def comparison_figure(sheet: Datasheet, entries: list[Entry]) -> Figure:
    """Curves at a few conditions, and efficiency against light, with the rated values."""
    figure = new_figure(4.8)
    curves, efficiency = figure.subplots(1, 2)
    points, stc_w = all_points(sheet), sheet.imp_a * sheet.vmp_v
    rated = {(p.irradiance_w_m2, p.cell_temp_c): key for p in points if (key := complete_points(p))}
    shown = list(
        dict.fromkeys([(1000.0, 25.0), *sorted(rated)[:: max(1, len(rated) // 2)], (200.0, 25.0)])
    )
    light = np.linspace(50, 1100, 43)

    for entry, colour, dashes in zip(entries, LINE_COLOURS, _DASHES, strict=False):
        if entry.module is None:
            continue
        look = {"color": colour, "linestyle": dashes}
        with suppress(InputError):  # a method may have no fit at some conditions
            share = [100 * entry.module.curve(g).pmp_w / stc_w * 1000 / g for g in light]
            efficiency.plot(light, share, label=entry.method, **look)
            for conditions in shown:
                table = entry.module.curve(*conditions).table()
                curves.plot(table.voltage_v, table.current_a, **look)
    for conditions in shown:
        label = f"{conditions[0]:g} W/m², {conditions[1]:g} °C"
        curves.annotate(
            label, (0.04 * sheet.voc_v, sheet.isc_a * (conditions[0] / 1000 - 0.06)), fontsize=8
        )
        if key := rated.get(conditions):
            curves.plot(
                [0, key.vmp_v, key.voc_v],
                [key.isc_a, key.imp_a, 0],
                "o",
                color=ORANGE,
                clip_on=False,
            )
    at_25 = [
        (p.irradiance_w_m2, w)
        for p in points
        if p.cell_temp_c == 25 and (w := rated_power_w(p, sheet))
    ]
    efficiency.plot(
        *zip(*((g, 1e5 * w / stc_w / g) for g, w in at_25), strict=True),
        "o",
        color=ORANGE,
        label="rated",
    )

    style(curves, "Voltage (V)", "Current (A)")
    style(efficiency, "Irradiance at 25 °C (W/m²)", "Efficiency, relative to STC (%)")
    curves.set(xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(sheet.name, parse_math=False)
    return figure


def preview_figure(found: Preview, limits: Limits | None, title: str) -> Figure:
    figure = new_figure(8.5)
    light, heat, power, voltage, current = figure.subplots(5, 1, sharex=True)
    unit, unit_s = _time_unit(found.rows[-1, 0])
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


def _time_unit(duration_s: float) -> tuple[str, float]:
    if duration_s > 3 * 3600:
        return "h", 3600.0
    return ("min", 60.0) if duration_s > 1200 else ("s", 1.0)
