"""A snapshot as scripts and as the page get it. This runs in the server process."""

import math
from array import array
from typing import Any

from pvemu.panel.web.remote import Snapshot

_LEAST_DIP = 1e-3  # of the top power; a shallower one is the table's own unevenness


def public_state(snapshot: Snapshot) -> dict[str, Any]:
    """As in a run's results, named inputs have their keys under `inputs`."""
    inputs = {each["name"]: each["state"] for each in snapshot["inputs"]}
    keys = inputs.get("") or ({"inputs": inputs} if inputs else {})
    return {**keys, **snapshot["state"]}


def page_view(snapshot: Snapshot, index: int, span_s: int) -> dict[str, Any]:
    inputs = snapshot["inputs"]
    view = {
        **snapshot["state"],
        **snapshot["page"],
        "outline_number": snapshot["outline_number"],
        "input": None,
    }
    view["inputs"] = [{"name": each["name"], **each["state"], "shade": None} for each in inputs]
    view["is_live"] = any(each["page"]["is_live"] for each in inputs)
    if inputs:
        shown = inputs[index if 0 <= index < len(inputs) else 0]
        page = shown["page"]
        curve, histories = [_numbers(each) for each in page["curve"]], page["history"]
        values = _numbers(histories.get(span_s) or histories[min(histories)])
        columns = [[None if math.isnan(v) else v for v in values[n::4]] for n in range(4)]
        drawn = {"curve": curve, "history": columns, "peaks": peaks(*curve)}
        view["input"] = {"name": shown["name"], **shown["state"], **page, **drawn}
    return view


def _numbers(data: bytes) -> list[float]:
    return array("d", data).tolist()


def peaks(voltage_v: list[float], current_a: list[float]) -> list[tuple[float, float]]:
    """The table's points at which power has a local maximum."""
    points = list(zip(voltage_v, current_a, strict=True))
    dip_w = _LEAST_DIP * max(v * i for v, i in points)
    found, rising, extreme, extreme_w = [], True, points[0], 0.0
    for point in points:
        power_w = point[0] * point[1]
        if (power_w > extreme_w) == rising:
            extreme, extreme_w = point, power_w
        elif abs(power_w - extreme_w) > dip_w:
            found += [extreme] if rising else []
            rising, extreme, extreme_w = not rising, point, power_w
    return found
