"""The curves of batteries, and one battery on several chargers. csrc/output.c has the circuit."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

SHARING_S = 0.1  # between the times at which chargers on one battery learn of each other
_BLOCK_V, _BLOCK_RANGE_V = 12.8, (10.0, 15.0)  # of a "12 V" battery
_BLOCK_OHM = 0.02
_SURFACE_S = 0.1  # the surface charge's capacitance times the battery's resistance


class Chemistry(NamedTuple):
    """Each point has a state of charge, a cell's resting voltage, and how hard it is to charge.

    The last is a multiple of the battery's resistance. It does not depend on the capacity, so a
    small battery goes through the same currents and voltages as a large one, only sooner.
    """

    cells_in_block: int
    charging_v: float  # of a cell
    points: tuple[tuple[float, float, float], ...]

    def cells(self, battery_v: float) -> int:
        """Return how many a battery of about that voltage has."""
        blocks = max(1, round(battery_v / _BLOCK_V))
        if _BLOCK_RANGE_V[0] <= battery_v / blocks <= _BLOCK_RANGE_V[1]:
            return blocks * self.cells_in_block
        return max(1, round(battery_v / _BLOCK_V * self.cells_in_block))

    def settings(self, battery_v: float, ohm: float) -> dict[str, Any]:
        """Return fields of a sim_battery. With no `ohm`, it has a usual one."""
        cells = self.cells(battery_v)
        ohm = ohm or _BLOCK_OHM * cells / self.cells_in_block
        charges, volts, multiples = zip(*self.points, strict=True)
        return {
            "points": len(charges),
            "charges": charges,
            "volts": [cells * each for each in volts],
            "accepted_s": [1 / (ohm * each) for each in multiples],
            "ohm": ohm,
            "surface_f": _SURFACE_S / ohm,
            "most_charge": 1.0,
        }


# The resting voltages are Trojan's for flooded cells, and those of Libre Solar's BMS for LiFePO4.
LEAD_ACID = Chemistry(
    6,
    2.4,
    (
        *((0.0, 1.75, 1.5), (0.1, 1.918, 1.5), (0.3, 1.968, 1.8), (0.5, 2.017, 2.6)),
        *((0.7, 2.062, 4.2), (0.8, 2.083, 6.0), (0.9, 2.103, 14.0), (1.0, 2.122, 400.0)),
    ),
)
LIFEPO4 = Chemistry(
    4,
    3.6,
    (
        *((0.0, 2.833, 0.3), (0.05, 3.132, 0.3), (0.1, 3.177, 0.3), (0.2, 3.213, 0.3)),
        *((0.4, 3.262, 0.3), (0.6, 3.271, 0.3), (0.8, 3.304, 0.4), (0.95, 3.314, 0.8)),
        *((0.98, 3.361, 2.6), (1.0, 3.392, 1000.0)),
    ),
)
CHEMISTRIES = {"lead-acid": LEAD_ACID, "lifepo4": LIFEPO4}


def straight_battery(battery_v: float, full_v: float, charge: float, ohm: float) -> dict[str, Any]:
    """Return fields of a sim_battery whose voltage rises in a line, also past full."""
    rise_v = (full_v - battery_v) / (1 - charge) if full_v > battery_v else 0.0
    curve = {"points": 2, "charges": [charge, charge + 1], "volts": [battery_v, battery_v + rise_v]}
    return curve | {"ohm": ohm, "most_charge": math.inf}


class SharedBattery:
    """Each charger has a copy of the battery, into which the others' mean current flows too."""

    def __init__(self, devices: Sequence[Any]) -> None:
        """The devices are sim_device structs."""
        self._devices, self._last = devices, [(0.0, 0.0)] * len(devices)

    def __call__(self) -> None:
        now = [(each.battery.given_c, each.metered_s) for each in self._devices]
        if any(new[1] <= old[1] for new, old in zip(now, self._last, strict=True)):
            return
        pairs, self._last = zip(now, self._last, strict=True), now
        given_a = [(new[0] - old[0]) / (new[1] - old[1]) for new, old in pairs]
        for device, own_a in zip(self._devices, given_a, strict=True):
            # Three or more would swing if each took in the whole change at once.
            change_a = sum(given_a) - own_a - device.battery.others_a
            device.battery.others_a += change_a / (len(given_a) - 1)
