"""One input as plain data for the server process. The keys under "state" are public."""

import math
from typing import Any

import numpy as np

from pvemu.bench.channel import Channel
from pvemu.bench.controller import Controller
from pvemu.model.array import Array, part_shape
from pvemu.panel.history import History
from pvemu.safety.discharge import charge_warning
from pvemu.scenario.profile import curve_under
from pvemu.scenario.shade import Shade
from pvemu.scenario.timeline import Frame, Timeline

_MOST_MODULES_SHOWN, _MOST_SUBSTRINGS_SHOWN = 1000, 300
_POINTS, _MOST_CORNERS = 120, 100


def _mean_shade(array: Array, shade: Shade | None, axes: int, most: int) -> Any:
    """Return the share of the light that reaches each module (2 axes) or substring (3)."""
    shape = part_shape(array)
    if math.prod(shape[:axes]) > most:
        return None
    parts = np.broadcast_to(shade.transmittance if shade else 1.0, shape)
    return parts.reshape(*shape[:axes], -1).mean(axis=axes).round(4).tolist()


def describe_input(
    controller: Controller, channel: Channel, frame: Frame, history: History
) -> dict[str, Any]:
    array, may_be_on = channel.array_of(frame), controller.may_be_on(channel)
    reading = None if controller.closed else history.reading()
    voltage_v, current_a = reading or (None, None)
    recent = history.recent() if reading and may_be_on else None
    silent = may_be_on and not reading
    reasons = ["the supply's readings have stopped"] if silent else []
    reasons += recent.invalid_reasons if recent else ()
    holds_charge = may_be_on or channel.route.has_supply
    charge = charge_warning(history.last_voltage_v(), bool(reading)) if holds_charge else None
    return {
        "name": channel.input.name,
        "warning": None if may_be_on else charge,
        "state": {
            "irradiance_w_m2": frame.irradiance_w_m2,
            "cell_temp_c": frame.cell_temp_c,
            "shade": _mean_shade(array, frame.shade, 2, _MOST_MODULES_SHOWN),
            "isc_a": frame.isc_a,
            "voc_v": frame.voc_v,
            "vmp_v": frame.vmp_v,
            "imp_a": frame.pmp_w / frame.vmp_v if frame.vmp_v else 0.0,
            "available_power_w": frame.pmp_w,
            "voltage_v": voltage_v,
            "current_a": current_a,
            "power_w": reading[0] * reading[1] if reading else None,
            "energy_wh": history.energy_j / 3600,
            "available_energy_wh": history.available_j / 3600,
            "device_state": channel.record.device.report.state if channel.monitor else None,
            "mppt_efficiency": recent and recent.mppt_efficiency,
            "curve_error_rms": recent and recent.curve_error_rms,
            "loop_rate_hz": recent and recent.loop_rate_hz,
            "valid": not reasons if recent or silent else None,
            "invalid_reasons": reasons,
        },
        "page": {
            "module": array.module.name,
            "series": array.series,
            "parallel": array.parallel,
            "identity": channel.identity,
            "virtual": channel.is_virtual,
            "limits": channel.limits(),
            "has_limits": bool(channel.route.has_supply or channel.input.settings.limits),
            "curve": (frame.table.voltage_v.tobytes(), frame.table.current_a.tobytes()),
            "substrings": _mean_shade(array, frame.shade, 3, _MOST_SUBSTRINGS_SHOWN),
            "is_live": bool(charge),
            **history.plots(),
        },
    }


def overall_validity(inputs: list[dict[str, Any]]) -> dict[str, Any]:
    reasons = [
        f"{each['name']}: {why}" if each["name"] else why
        for each in inputs
        for why in each["state"]["invalid_reasons"]
    ]
    judged = inputs and all(each["state"]["valid"] is not None for each in inputs)
    return {"valid": not reasons if judged or reasons else None, "invalid_reasons": reasons}


def charge_warnings(inputs: list[dict[str, Any]]) -> list[str]:
    return [
        f"{each['name']}: {each['warning']}" if each["name"] else each["warning"]
        for each in inputs
        if each["warning"]
    ]


def outline(timeline: Timeline) -> list[list[float]]:
    """Return a profile's times, with the irradiance and the available power at each."""
    profile = timeline.profile
    if not profile.duration_s:
        return [[], [], []]
    moments = {(time_s, False) for time_s in np.linspace(0, profile.duration_s, _POINTS).tolist()}
    if len(profile.time_s) <= _MOST_CORNERS:
        moments |= {
            (time_s, before) for time_s in profile.time_s.tolist() for before in (True, False)
        }
    rows = []
    for time_s, before in sorted(moments, key=lambda each: (each[0], not each[1])):
        now = profile.at(time_s, before)
        rows.append((time_s, now.irradiance_w_m2, curve_under(timeline.array, now).pmp_w))
    return [[float(f"{value:.6g}") for value in column] for column in zip(*rows, strict=True)]
