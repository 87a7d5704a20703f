"""A bench file's [dark_module] table, and what such a bench cannot play."""

import numpy as np

from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.physics import STC_TEMP_C
from pvemu.scenario.timeline import Timeline
from pvemu.schema import Positive, Schema


class DarkModuleSettings(Schema):
    file: str
    max_open_circuit_s: Positive = 600.0
    capacitance_f: Positive | None = None  # of the supply, in place of the calibration's


def refuse_what_cannot_be_commanded(timeline: Timeline, own: Array) -> None:
    profile, remedy = timeline.profile, ""
    if timeline.array is not own or own.module.method == "en50530":
        what = "take the shape of an EN 50530 curve, or of any other than its own"
    elif profile.scale is not None:
        what = "be given a Vmp or a Pmp"
    elif profile.shade:
        what = "show shade"
    elif np.any(np.abs(profile.cell_temp_c - STC_TEMP_C) > 1e-6):
        what = "be given a temperature"
        remedy = f"Leave the temperatures out, or at {STC_TEMP_C:g} °C. "
    else:
        return
    raise InputError(
        f"a covered module cannot {what}, since pvemu sets only its current. {remedy}"
        "Without [dark_module], the control loop or a simulator can do that"
    )
