"""What can be known of a virtual converter from inside: its values, and how its tracker failed."""

import math
import re
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pvemu_sim.boards.wiring import Board
from pvemu_sim.devices.adc import ADC_CHANNELS
from pvemu_sim.devices.events import describe
from pvemu_sim.devices.tracker_calls import OUTPUT_NAMES
from pvemu_sim.hosting import Host
from pvemu_sim.native import ffi, fill, lib

_LAST_BYTES, _LAST_CHARACTERS, _LAST_LINES = 4000, 2000, 10  # of what a tracker printed
_RESERVED = ("battery_v", "battery_a", "state_of_charge", *OUTPUT_NAMES.values())
_INVERTER_STATES = ("waiting", "starting", "tracking", "throttled")  # as sim_inverter_state
SCOPE_LIMITS = {"max_battery_v": lib.SIM_HIGH_V, "min_battery_a": lib.SIM_LOW_A}


class Snapshot(NamedTuple):
    """After the state, these are fields of a sim_device or of its present sim_point."""

    state: str  # "unpowered", or one of an inverter's
    input_v: float
    input_a: float
    output_w: float
    battery_v: float
    battery_a: float
    metered_s: float
    input_j: float
    output_j: float


def _text(characters: Any) -> str:
    return str(ffi.string(characters).decode(errors="replace"))


class Telemetry:
    def __init__(self, device: Any, host: Host) -> None:
        self.device, self._host = device, host
        self.shift_s = 0.0  # from the device's clock to that of the run
        self._names: dict[int, str] = {}
        self._named_count, self._events_told_s = 0, -math.inf
        if device.kind >= lib.SIM_BUCK:
            self._names = {lib.SIM_TRUE_BATTERY_V: "battery_v", lib.SIM_TRUE_BATTERY_A: "battery_a"}
            if device.battery.charge_per_c:
                self._names[lib.SIM_CHARGE] = "state_of_charge"
            self._names[lib.SIM_COMMAND] = OUTPUT_NAMES[device.control]
        device.values = [math.nan] * lib.SIM_VALUES

    def names(self) -> dict[int, str]:
        """Return the names of its values so far, by their place in sim_device.values."""
        outputs = self.device.outputs
        while self._named_count < min(outputs.value_count, lib.PVEMU_MOST_VALUES):
            text = _text(outputs.values[self._named_count].name)
            name = re.sub(r"^\W|[^\w ./%-]", "_", text) or "_"  # it goes into CSV and plots
            if name in _RESERVED or name in self._names.values():
                name = f"tracker_{name}"
            self._names[lib.SIM_OWN_VALUES + self._named_count] = name
            self._named_count += 1
        return self._names

    def latest(self) -> dict[str, float]:
        values = self.device.values
        return {name: values[index] for index, name in self.names().items()}

    def arm_scope(self, limits: dict[str, float]) -> None:
        """Have it capture the extremes that lie past these, which are some of SCOPE_LIMITS."""
        scope = self.device.scope
        for key, index in SCOPE_LIMITS.items():
            scope.captures[index].limit = limits.get(key, -math.inf if "min_" in key else math.inf)
        scope.is_armed = bool(limits)

    def take_seen(self) -> tuple[dict[str, dict[str, float]], dict[str, Any]]:
        """Return each value's least, most and last since this was last asked, and all else seen."""
        device, seen, lasting = self.device, self.device.seen, self.device.seen.lasting_a
        own = ((index, name, seen.ranges[index]) for index, name in self.names().items())
        found = [(index, name, each) for index, name, each in own if each.least <= each.most]
        ranges = {
            name: {"min": each.least, "max": each.most}
            | ({"last": last} if math.isfinite(last := device.values[index]) else {})
            for index, name, each in found
        }
        keys = {
            "ended_s": self._at(device.time_s),
            "extremes": {
                name: (each.least, self._at(each.least_s), each.most, self._at(each.most_s))
                for _, name, each in found
            },
            "states": {
                name: sorted(each.states[0 : min(each.count, lib.SIM_MOST_STATES)])
                for _, name, each in found
                if each.count > 0
            },
            "lasting_a": (lasting.most, self._at(lasting.most_s))
            if lasting.most > -math.inf
            else None,
            "restarts": self._counted(seen.restarts),
            "resets": self._counted(seen.resets),
            "clipped": {
                name: (each.excess, self._at(each.time_s), each.truth, each.limit)
                for name, each in zip(ADC_CHANNELS, seen.clipped, strict=True)
                if each.excess
            },
            "fed_back": (seen.fed_back_j, seen.fed_back_w, self._at(seen.fed_back_s)),
            "switching_s": seen.switching_s,
            "light_load_s": seen.light_load_s,
            "events": self._take_events(),
            "captures": self._captures(),
        }
        lib.sim_device_forget(device)
        return ranges, keys

    def take_board_notes(self) -> dict[str, str]:
        board = self.device.board
        own, board.note_count = board.notes[0 : max(0, min(board.note_count, len(board.notes)))], 0
        return {_text(each.kind): _text(each.text) for each in own}

    def idle_pin(self, board: Board) -> str:
        """Return a note if the firmware has not yet driven a pin that the converter needs."""
        state = self.device.board
        if not self.device.calls or (state.has_driven_pwm and state.has_enabled):
            return ""
        if state.has_driven_pwm:
            return f"The firmware never switched the enable pin {board.enable_pin} on."
        other = f" It gave PWM on pin {state.other_pwm_pin}." * bool(state.other_pwm_pin)
        return f"The firmware never drove the PWM pin {board.pwm_pin}.{other}"

    def snapshot(self) -> Snapshot:
        device, inverter, now = self.device, self.device.inverter, self.device.now
        if inverter.ac_w:
            state = _INVERTER_STATES[inverter.state]
        elif not (device.running and device.enabled):
            state = "waiting"
        else:
            state = "throttled" if self.latest().get("limited", 0.0) > 0 else "tracking"
        has_power = device.kind >= lib.SIM_BUCK or now.input_v > device.min_voltage_v / 2
        return Snapshot(
            state if has_power and now.input_v >= (device.brownout_v or -math.inf) else "unpowered",
            *(getattr(now if n in ADC_CHANNELS else device, n) for n in Snapshot._fields[1:]),
        )

    def set_events_clock(self, time_s: float, until_s: float) -> None:
        fill(self.device.events, asked_s=time_s, asked_until_s=until_s, is_asked=True)

    def unread_parameters(self) -> list[str]:
        inputs = self.device.inputs
        count = min(inputs.parameter_count, lib.PVEMU_MOST_PARAMETERS) if self.device.calls else 0
        given = (inputs.parameters[index] for index in range(count))
        return [_text(each.name) for each in given if not each.was_read]

    def printed(self) -> Path | None:
        return self._host.printed()

    def explain(self, fault: Exception) -> str:
        device, inputs = self.device, self.device.inputs
        call = device.calls - device.calls_at_start
        readings = f"{inputs.input_v:.5g} V and {inputs.input_a:.5g} A"
        if device.kind >= lib.SIM_BUCK:
            readings += f", with the battery at {inputs.battery_v:.5g} V, {inputs.battery_a:.5g} A"
        when = f"{(call - 1) * device.period_s:.6g} s after its start, in call {call}"
        if device.has_main_loop:
            when = f"{inputs.time_s:.6g} s after its start"
        text = f"the tracker failed at {when}: {fault}{self._place()}"
        text += f". Its last readings were {readings}"
        if call > 1:
            text += (
                f". Its last good output was {OUTPUT_NAMES[device.control]} = {device.command:.5g}"
            )
        return text + self._last_lines()

    def _place(self) -> str:
        """Return where a main loop has crashed or hung on this computer, if that is known."""
        if not (offset := self.device.board.fault_offset):
            return ""
        text = f", at address {offset:#x} of its library"
        with suppress(OSError, subprocess.SubprocessError, ValueError):
            command = [
                "addr2line",
                "--functions",
                "--demangle",
                "-s",
                "-e",
                self._host.file,
                hex(offset),
            ]
            told = subprocess.run(command, capture_output=True, text=True, timeout=10)
            function, line = told.stdout.splitlines()
            if function != "??":
                text += f", in {function}"
            if "?" not in line:
                text += f" ({line.partition(' (')[0]})"
        return text

    def _last_lines(self) -> str:
        if (path := self.printed()) is None:
            return ""
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _LAST_BYTES))
            text = file.read().decode(errors="replace")
        # The address sanitizer ends with a map of the memory, after its summary.
        summaries = re.findall(r"^SUMMARY: AddressSanitizer.*", text, re.MULTILINE)
        lines = summaries or text[-_LAST_CHARACTERS:].splitlines()[-_LAST_LINES:]
        return ". It printed:" + "".join(f"\n    {line}" for line in lines)

    def _at(self, device_s: float) -> float:
        return round(max(0.0, device_s + self.shift_s), 7)

    def _counted(self, count: Any) -> tuple[int, float, float]:
        return count.count, self._at(count.first_s), self._at(count.last_s)

    def _take_events(self) -> list[tuple[float, str]]:
        """A step at the very start only says how things are."""
        events, loads = self.device.events, 1 + self.device.battery.other_loads
        done = events.changes[0 : max(0, min(events.done, lib.SIM_MOST_CHANGES))]
        new = [c for c in done if c.happened_s > self._events_told_s and (c.at_s or c.ramp_s)]
        self._events_told_s = max((each.happened_s for each in new), default=self._events_told_s)
        return [(self._at(each.happened_s), describe(each, loads)) for each in new]

    def _captures(self) -> dict[str, dict[str, list[float]]]:
        lib.sim_device_capture(self.device)
        found, size = {}, lib.SIM_SCOPE_POINTS
        for key, index in SCOPE_LIMITS.items():
            capture = self.device.scope.captures[index]
            if points := [capture.points[n % size] for n in range(capture.end)[-size:]]:
                found[key] = {"time_s": [self._at(each.time_s) for each in points]} | {
                    name: [round(getattr(each, name), 4) for each in points]
                    for name in ADC_CHANNELS
                }
        return found
