"""What can be known of a virtual converter from inside: its values, and how its tracker failed."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from pvemu_sim.devices.tracker_calls import OUTPUT_NAMES
from pvemu_sim.hosting import Host
from pvemu_sim.native import ffi, lib

_LAST_BYTES, _LAST_LINES = 2000, 10  # of what a tracker printed
_RESERVED = ("battery_v", "battery_a", "state_of_charge", *OUTPUT_NAMES.values())
_INVERTER_STATES = ("waiting", "starting", "tracking", "throttled")  # as sim_inverter_state


class Snapshot(NamedTuple):
    """After the state, these are fields of a sim_device."""

    state: str  # "unpowered", or one of an inverter's
    input_v: float
    input_a: float
    output_w: float
    battery_v: float
    battery_a: float
    metered_s: float
    input_j: float
    output_j: float


class Telemetry:
    def __init__(self, device: Any, host: Host) -> None:
        self.device, self._host = device, host
        self._names: dict[int, str] = {}
        self._named_count = 0
        if device.kind >= lib.SIM_BUCK:
            self._names = {lib.SIM_TRUE_BATTERY_V: "battery_v", lib.SIM_TRUE_BATTERY_A: "battery_a"}
            self._names |= {lib.SIM_CHARGE: "state_of_charge"} if device.charge_per_c else {}
            self._names[lib.SIM_COMMAND] = OUTPUT_NAMES[device.control]
        device.values = [math.nan] * lib.SIM_VALUES
        self.take_ranges()

    def names(self) -> dict[int, str]:
        """Of the values that it has so far, by their place in sim_device.values."""
        outputs = self.device.outputs
        while self._named_count < min(outputs.value_count, lib.PVEMU_MOST_VALUES):
            text = ffi.string(outputs.values[self._named_count].name).decode(errors="replace")
            name = re.sub(r"^\W|[^\w ./%-]", "_", text) or "_"  # it goes into CSV and plots
            if name in _RESERVED or name in self._names.values():
                name = f"tracker_{name}"
            self._names[lib.SIM_OWN_VALUES + self._named_count] = name
            self._named_count += 1
        return self._names

    def latest(self) -> dict[str, float]:
        values = self.device.values
        return {name: values[index] for index, name in self.names().items()}

    def take_ranges(self) -> dict[str, dict[str, float]]:
        """Each value's least, most and last, at the tracker's calls since this was last asked."""
        device, ranges = self.device, {}
        for index, name in self.names().items():
            least, most, last = device.least[index], device.most[index], device.values[index]
            if least <= most:
                ranges[name] = {"min": least, "max": most}
                ranges[name] |= {"last": last} if math.isfinite(last) else {}
        device.least, device.most = [math.inf] * lib.SIM_VALUES, [-math.inf] * lib.SIM_VALUES
        return ranges

    def snapshot(self) -> Snapshot:
        device, inverter = self.device, self.device.inverter
        if inverter.ac_w:
            state = _INVERTER_STATES[inverter.state]
        elif not (device.running and device.enabled):
            state = "waiting"
        else:
            state = "throttled" if self.latest().get("limited", 0.0) > 0 else "tracking"
        has_power = device.kind >= lib.SIM_BUCK or device.input_v > device.min_voltage_v / 2
        return Snapshot(
            state if has_power else "unpowered",
            *(getattr(device, name) for name in Snapshot._fields[1:]),
        )

    def unread_parameters(self) -> list[str]:
        inputs = self.device.inputs
        count = min(inputs.parameter_count, lib.PVEMU_MOST_PARAMETERS) if self.device.calls else 0
        given = (inputs.parameters[index] for index in range(count))
        return [
            ffi.string(each.name).decode(errors="replace") for each in given if not each.was_read
        ]

    def printed(self) -> Path | None:
        return self._host.printed()

    def explain(self, fault: Exception) -> str:
        device, inputs = self.device, self.device.inputs
        call = device.calls - device.calls_at_start
        readings = f"{inputs.input_v:.5g} V and {inputs.input_a:.5g} A"
        if device.kind >= lib.SIM_BUCK:
            readings += f", with the battery at {inputs.battery_v:.5g} V, {inputs.battery_a:.5g} A"
        text = (
            f"the tracker failed at {(call - 1) * device.period_s:.6g} s after its start, in call "
            f"{call}: {fault}. Its last readings were {readings}"
        )
        if call > 1:
            text += (
                f". Its last good output was {OUTPUT_NAMES[device.control]} = {device.command:.5g}"
            )
        return text + self._last_lines()

    def _last_lines(self) -> str:
        if (path := self.printed()) is None:
            return ""
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _LAST_BYTES))
            lines = file.read().decode(errors="replace").splitlines()[-_LAST_LINES:]
        return ". It printed:" + "".join(f"\n    {line}" for line in lines)
