"""The text blocks that a virtual charger sends unasked, as in Victron's VE.Direct protocol."""

from pvemu_sim.devices.telemetry import Telemetry

_OWN_GAIN = 1.015
_STATES = {"starting": (245, 0), "tracking": (3, 2), "throttled": (4, 1)}  # CS and MPPT
_HEX_MESSAGE, _HEX_EVERY = b":A0102000543\n", 7  # blocks


class VeDirectPort:
    def __init__(self, charger: Telemetry) -> None:
        self._charger, self._count = charger, 0

    def next_block(self) -> bytes:
        now = self._charger.snapshot()
        if now.state == "unpowered":
            return b""
        charging, tracking = _STATES.get(now.state, (0, 0))
        numbers = {
            "V": 10 * round(100 * now.battery_v),
            "I": 10 * round(100 * _OWN_GAIN * now.battery_a),
            "VPV": 10 * round(100 * now.input_v),
            "PPV": round(_OWN_GAIN * max(0.0, now.input_v * now.input_a)),
            "CS": charging,
            "MPPT": tracking,
            "ERR": 0,
        }
        fields = {"PID": "0xA000", "FW": "100", "SER#": "V-0001", **numbers}
        lines = (f"\r\n{label}\t{value}" for label, value in fields.items())
        block = ("".join(lines) + "\r\nChecksum\t").encode()
        block += bytes([-sum(block) % 256])
        self._count += 1
        cut = block.index(b"\r\nVPV")
        return block[:cut] + _HEX_MESSAGE * (self._count % _HEX_EVERY == 0) + block[cut:]
