"""The figure of one curve, for `pvemu curve --plot`."""

import numpy as np
from matplotlib.figure import Figure

from pvemu.record.manifest import StoredCurve
from pvemu.reports.plots import BLUE, new_figure, style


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
