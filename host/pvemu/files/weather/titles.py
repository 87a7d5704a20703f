"""What the title of a weather column says: the quantity, and the plane that it was measured in."""

import re
from typing import NamedTuple

from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import Column

_NOT_GLOBAL = "dif|direct|beam|refl|angle|temp|clear|albedo|ground"
_REAR = "rear|back|bak"
_IN_PLANE = "poa|gti|inplane|planeofarray|tilted"
_SIDES = {"north": 0, "east": 90, "south": 180, "west": 270}

# Titles that say both what is measured and where. "Irradiance" and "Temperature" do not.
TITLES = {
    "poa": rf"(?!.*({_NOT_GLOBAL}|{_REAR}|^rpoa))"
    rf"(gi|globinc|global\d\d?({'|'.join(_SIDES)}).*|.*({_IN_PLANE}).*|.*(irr.*front|front.*irr).*)",
    "rear": rf"(?!.*({_NOT_GLOBAL}))(rpoa.*|(?=.*({_REAR})).*({_IN_PLANE}|irr|glob).*)",
    "beam": r"poadirect|gbi",
    "diffuse": r"poaskydiffuse|gdi",
    "albedo": r"poagrounddiffuse|gri",
    "ghi": r"ghi|gh|ghor|globhor|global(hor|psp|cm|spn|li\d).*|global(radiation|strahlung)"
    r"|shortwaveradiation|allskysfcswdwn",
    "dni": r"dni|bni?|gbn|beamnor|direct(normal|nip|ch).*|allskysfcswdni",
    "dhi": r"dhi|dh|gdh|dif|diffhor|diffuse(hor|psp|cm|848).*|diffuseradiation|allskysfcswdiff",
    "bhi": r"bhi|ebh|beamhor|directradiation|directhor.*",
    "cell_temp": r"t(emp(erature)?)?(cell|mod(ule)?|panel|array)"
    r"|(backof)?(cell|mod(ule)?|panel)t(emp.*)?",
    "air_temp": r"t(emp(erature)?)?(air?|amb(ient)?|dry)|(air|amb(ient)?|.*drybulb)t(emp.*)?"
    r"|t2m|temperature\d+m|drybulb",
    "wind": r"(avg)?wind(speed|vel)?(\d+(m|ft))?|ws(\d+m|pd)?|vvien",
}
MEANINGS = {
    "poa": "the irradiance in the array's plane",
    "rear": "the irradiance on the rear side",
    "beam": "the direct irradiance in the array's plane",
    "diffuse": "the sky's diffuse irradiance in the array's plane",
    "albedo": "the ground's reflection in the array's plane",
    "ghi": "the global horizontal irradiance",
    "dni": "the direct normal irradiance",
    "dhi": "the diffuse horizontal irradiance",
    "bhi": "the direct horizontal irradiance",
    "cell_temp": "the cell temperature",
    "air_temp": "the air temperature",
    "wind": "the wind speed",
}
VALUE_TITLES = r"val(ue)?|state|reading|wert|valor|valeur"  # where each row names its series
_NOT_A_READING = re.compile(
    r"accum|illum|std|uncert|flag|source|status|quality|type$|instant$|m(in|ax)(imum)?$"
)
_LIKELY_IN_PLANE = re.compile(
    r"tilt|inclin|slope|plane|geneigt|modulebene|ref(erence)?cell|^g\d\d$"
)


class Plane(NamedTuple):
    tilt_deg: float | None  # None if it follows the sun
    azimuth_deg: float | None

    def __str__(self) -> str:
        if self.tilt_deg is None:
            return "a plane that follows the sun"
        facing = "" if self.azimuth_deg is None else f" facing {self.azimuth_deg:g}°"
        return f"a plane of {self.tilt_deg:g}° tilt{facing}"


def holds(column: Column, key: str) -> bool:
    matches = re.fullmatch(rf"({TITLES[key]})\d?(avg|mean)?", column.name)
    return bool(matches) and not _NOT_A_READING.search(column.name)


def is_loggers_own(column: Column, table: DataTable) -> bool:
    """A logger that records its battery calls the temperature of its terminals the panel's."""
    is_logger = table.find("batt?(ery)?v.*") or table.text_above.startswith("toa5")
    return bool(is_logger and re.fullmatch("panelt(emp(erature)?)?(avg|mean)?", column.name))


def may_be_in_plane(column: Column) -> bool:
    return bool(_LIKELY_IN_PLANE.search(column.name)) and not re.search(_NOT_GLOBAL, column.name)


def plane_in(column: Column) -> Plane | None:
    """Return the plane in a title such as "POA 40-South" or "GtiTracking"."""
    if re.search("track|axis", column.name):
        return Plane(None, None)
    form = re.search(
        rf"(?<![a-z\d])(\d\d?)(?:°|deg)?[-_ ]({'|'.join(_SIDES)})(?![a-z])", column.title.lower()
    )
    return Plane(int(form[1]), _SIDES[form[2]]) if form else None
