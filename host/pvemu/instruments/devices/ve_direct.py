"""Reading the text blocks of Victron's VE.Direct protocol."""

import math
import re

from pvemu.instruments.devices.report import DeviceReport, InputReading, plain_text

BAUD_RATE = 19200
_LAST_LABEL = b"\r\nChecksum\t"
_LONGEST_BLOCK = 1024
_HEX_START, _HEX_END = ord(":"), ord("\n")
_CHARGING = {
    **{"0": "off", "2": "fault", "3": "tracking", "4": "absorption", "5": "float"},
    **{"6": "float", "7": "equalising", "245": "starting", "247": "equalising"},
}


class BlockParser:
    """Hex messages can come inside a block, and the checksum can be any byte."""

    def __init__(self) -> None:
        self._block, self._is_in_hex = bytearray(), False

    def feed(self, data: bytes) -> list[dict[str, str]]:
        """The fields of each block that these bytes complete, if its checksum is right."""
        blocks, block = [], self._block
        for byte in data:
            if block.endswith(_LAST_LABEL):
                if (sum(block) + byte) % 256 == 0:
                    lines = (line.partition(b"\t") for line in bytes(block).split(b"\r\n")[:-1])
                    blocks.append({plain_text(k): plain_text(v) for k, tab, v in lines if tab})
                block.clear()
            elif self._is_in_hex or byte == _HEX_START:
                self._is_in_hex = byte != _HEX_END
            else:
                block.append(byte)
                del block[:-_LONGEST_BLOCK]
        return blocks


def _state(fields: dict[str, str]) -> str:
    """Firmware before 1.37 has no MPPT field."""
    state, tracking = _CHARGING.get(fields.get("CS", ""), "unknown"), fields.get("MPPT")
    if tracking == "2":
        return "tracking"
    if state in ("tracking", "unknown") and tracking in ("0", "1"):
        return "throttled" if tracking == "1" else "off"
    return state


def report_of(fields: dict[str, str]) -> DeviceReport:
    def number(label: str, missing: float = math.nan) -> float:
        text = fields.get(label, "")
        return float(text) if re.fullmatch(r"-?[0-9]{1,12}", text) else missing

    return DeviceReport(
        state=_state(fields),
        output_power_w=number("V") * (number("I") + number("IL", 0.0)) / 1e6,
        inputs=(InputReading(voltage_v=number("VPV") / 1000, power_w=number("PPV")),),
        name=f"VE.Direct product {fields['PID']}" if "PID" in fields else "",
        serial=fields.get("SER#", ""),
        firmware=re.sub(r"^0?(\d+)(\d\d)$", r"\1.\2", fields.get("FW", "")),
    )
