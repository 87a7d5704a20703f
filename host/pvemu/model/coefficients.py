"""Temperature coefficients, which always carry their unit."""

import re
import unicodedata

from pvemu.errors import InputError

_FORM = re.compile(
    r"(?P<number>[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)"
    r"(?P<unit>%|ppm|[mμu]?[avw])"
    r"(?:/|per)(?:k|kelvin|(?:°|o|deg\.?|degree)?[ck])"
)
_SCALES = {"": 1.0, "m": 1e-3, "μ": 1e-6, "u": 1e-6}


def relative_per_k(text: object, unit: str, rated: float) -> float:
    """A coefficient such as "-0.123 V/K" or "-0.37 %/°C" as a fraction of `rated` per kelvin."""
    accepted = f"%/K, {unit}/K or m{unit}/K (or per °C)"
    if not isinstance(text, str):
        raise InputError(f'needs its unit, in quotes, such as "{text} %/K"; use {accepted}')
    plain = unicodedata.normalize("NFKC", text).lower()
    form = _FORM.fullmatch(re.sub(r"\s", "", re.sub(r"[−–]", "-", plain)))
    if form is None:
        raise InputError(f"cannot read {text!r:.60}; give a number and its unit: {accepted}")

    number = float(form["number"].replace(",", "."))
    if form["unit"] in ("%", "ppm"):
        return number * (1e-2 if form["unit"] == "%" else 1e-6)
    if form["unit"][-1] != unit.lower():
        raise InputError(f"{text!r:.60} has the wrong unit; use {accepted}")
    return number * _SCALES[form["unit"][:-1]] / rated
