"""PVsyst module files."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pvemu.errors import InputError, PvemuWarning
from pvemu.files.tabular.numbers import lone_number
from pvemu.files.text import MAX_SETTINGS_BYTES, decode, read_bytes
from pvemu.model.datasheet import RatedPoint
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.model.pvsyst import LowLight, low_light_points

_TECHNOLOGIES = {
    "simono": "mono-si",
    "sipoly": "multi-si",
    "hit": "hjt",
    "cdte": "cdte",
    "cis": "cigs",
    "asi": "a-si",
    "amorph": "a-si",
    "gaas": "multi-junction",
    "gainp": "multi-junction",
}
_LEAST_VOC_PER_K = 0.0012  # no module's Voc falls more slowly
_MOST_DISAGREEMENT = 0.01  # between a stated efficiency and that of the file's own parameters
_MEASURED = ("irradiance_w_m2", "cell_temp_c", None, "voc_v", "isc_a", "imp_a", "vmp_v")


class _Fields:
    def __init__(self, text: str) -> None:
        self._text = text

    def text(self, key: str) -> str:
        form = re.search(rf"^[ \t]*{key}[ \t]*=(.*)$", self._text, re.IGNORECASE | re.MULTILINE)
        return form[1].strip() if form else ""

    def operating_points(self) -> list[str]:
        """Return the rows of that list. Other lists, such as that of angles, have rows too."""
        found = re.search(r"(?is)OperPoints,(.*?)(?:End of List|\Z)", self._text)
        return re.findall(r"(?im)^[ \t]*Point_\d+[ \t]*=(.*)$", found[1]) if found else []

    def number(self, key: str, default: float | None = None) -> float:
        text = self.text(key)
        if not text:
            if default is None:
                raise InputError(f"has no {key}")
            return default
        try:
            return lone_number(text)
        except ValueError:
            raise InputError(f"{key}={text:.40} is not a number") from None


def read_pan(path: Path) -> dict[str, Any]:
    """The keys of a datasheet."""
    data = read_bytes(path, MAX_SETTINGS_BYTES)
    if b"pvobject" not in data.lower().replace(b"\0", b"") and re.search(rb"[\x00-\x08]", data):
        raise InputError(
            "is a binary PAN file from before PVsyst 6.40; open it in a later PVsyst and save "
            "or export it, which writes text"
        )
    fields = _Fields(decode(data, path))
    if fields.text("PVObject_").lower() != "pvmodule":
        raise InputError("is not a PVsyst module file: it has no PVObject_=pvModule line")
    light, heat = fields.number("GRef", 1000), fields.number("TRef", 25)
    is_stc = (light, heat) == (1000, 25)

    code = fields.text("Technol").lower().replace("_", "")
    keys = {
        "name": f"{fields.text('Manufacturer')} {fields.text('Model')}".strip() or path.stem,
        "technology": next((name for part, name in _TECHNOLOGIES.items() if part in code), None),
        "cells_in_series": fields.number("NCelS"),
        "isc_a": fields.number("Isc"),
        "voc_v": fields.number("Voc"),
        "imp_a": fields.number("Imp"),
        "vmp_v": fields.number("Vmp"),
        "pmp_w": fields.number("PNom", 0) or None,
        "area_m2": fields.number("Width", 0) * fields.number("Height", 0) or None,
        "bypass_diodes": fields.number("NDiode") if fields.text("NDiode") else None,
        "bifaciality": fields.number("BifacialityFactor", 0) or None,
        "irradiance_w_m2": None if is_stc else light,
        "cell_temp_c": None if is_stc else heat,
        "half_cut": fields.text("SubModuleLayout").lower().startswith("sltwinhalf"),
    }
    for key, field, unit in (
        ("isc_coeff", "muISC", "mA/K"),
        ("voc_coeff", "muVocSpec", "mV/K"),
        ("pmp_coeff", "muPmpReq", "%/K"),
    ):
        if value := fields.number(field, 0):  # zero means not given
            keys[key] = f"{value:.10g} {unit}"
    if 0 < abs(fields.number("muVocSpec", 0)) < 1000 * _LEAST_VOC_PER_K * fields.number("Voc"):
        message = f"{path}: muVocSpec ({keys.pop('voc_coeff')}) is implausibly small and is ignored"
        warnings.warn(message, PvemuWarning, stacklevel=2)
    points = _points(fields, path) if is_stc else []  # its low-light figures are relative to STC
    return {key: value for key, value in keys.items() if value is not None} | {"points": points}


def _points(fields: _Fields, path: Path) -> list[dict[str, float]]:
    """Low light by PVsyst's own model, with what the file states or has measured on top."""
    points = {}
    if all(fields.number(key, 0) > 0 for key in ("RShunt", "Gamma", "Isc", "Voc", "NCelS")):
        shunt_ohm = fields.number("RShunt")
        model = LowLight(
            fields.number("Isc"),
            fields.number("Voc"),
            round(fields.number("NCelS")),
            fields.number("Gamma"),
            fields.number("RSerie", 0),
            shunt_ohm,
            fields.number("Rp_0", 0) or 4 * shunt_ohm,
            fields.number("Rp_Exp", 0) or 5.5,
            fields.number("D2MuTau", 0),
        )
        points = {point["irradiance_w_m2"]: point for point in low_light_points(model)}
    for light in (200.0, 400.0, 600.0, 800.0):
        if fields.text(key := f"RelEffic{light:.0f}"):
            point = points.setdefault(light, {"irradiance_w_m2": light})
            stated = 1 + fields.number(key) / 100
            if abs(point.get("relative_efficiency", stated) - stated) > _MOST_DISAGREEMENT:
                del point["voc_v"]  # it is then no more to be trusted than that efficiency
            point["relative_efficiency"] = stated
    by_conditions = {
        (light, STC_TEMP_C): point | {"isc_a": fields.number("Isc") * light / STC_IRRADIANCE_W_M2}
        for light, point in points.items()
    }
    for point in _measured_points(fields, path):
        by_conditions[point["irradiance_w_m2"], point["cell_temp_c"]] = point
    by_conditions.pop((STC_IRRADIANCE_W_M2, STC_TEMP_C), None)
    return list(by_conditions.values())


def _measured_points(fields: _Fields, path: Path) -> Iterator[dict[str, float]]:
    """Yield those of OperPoints that have ratings. The others repeat an efficiency."""
    for row in fields.operating_points():
        cells = row.split(",")
        if not any(re.search("[1-9]", cell) for cell in cells[4:8]):
            continue
        try:
            numbers = zip(_MEASURED, map(float, cells[1:8]), strict=True)
            keys = {key: value for key, value in numbers if key}
            RatedPoint.parse(keys)
            suns = keys["irradiance_w_m2"] / STC_IRRADIANCE_W_M2
            shares = (
                keys["isc_a"] / suns / fields.number("Isc"),
                keys["voc_v"] / fields.number("Voc"),
            )
            is_plausible = all(0.7 < share < 1.3 for share in shares)
        except (ValueError, ZeroDivisionError):
            is_plausible = False
        if is_plausible:
            yield keys
        else:
            message = (
                f"{path}: the point {row.strip():.80} of OperPoints is implausible and is ignored"
            )
            warnings.warn(message, PvemuWarning, stacklevel=2)
