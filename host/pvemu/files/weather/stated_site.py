"""The site and the time zone, as the lines above a table state them."""

import re
from typing import Any

from pvemu.files.tabular.stated import stated, stated_number
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.times import utc_offset_h_in

# Each key's label, and the size past which a number must be about something else.
_LABELS = {
    "latitude_deg": (r"lat(?:itude)?", 90),
    "longitude_deg": (r"lon(?:g|gitude)?", 180),
    "altitude_m": (r"altitude|elev(?:ation)?", 9000),
    "utc_offset_h": (r"time ?zone|tz|utc[ _]offset", 14),
}
_ZONE_LINE = re.compile(r"(?m)^[#%/! ]*time ?(?:zone|reference)\s?[:=\t]([^\n]{1,60})$")


def site_of(keys: str, cells: list[str]) -> dict[str, Any]:
    return dict(zip(keys.split(), map(stated_number, cells), strict=True))


def stated_value(table: DataTable, label: str) -> float | None:
    """A side such as W or S gives its sign, and feet become metres."""
    if (found := stated(table, label)) is None:
        return None
    if (
        re.search(r"\b(w|s|west|south)\b", found.unit)
        and "east" not in found.unit
        and "north" not in found.unit
    ):
        return -found.value
    return found.value * (0.3048 if found.unit in ("ft", "feet") else 1)


def stated_site(table: DataTable) -> dict[str, Any]:
    site = {key: stated_value(table, label) for key, (label, _) in _LABELS.items()}
    if (offset_s := stated_value(table, "utc.offset.seconds")) is not None:
        site["utc_offset_h"] = offset_s / 3600
    if site["utc_offset_h"] is None and (zone := _ZONE_LINE.search(table.text_above)):
        site["utc_offset_h"] = utc_offset_h_in(zone[1])
    return {key: v for key, v in site.items() if v is not None and abs(v) <= _LABELS[key][1]}
