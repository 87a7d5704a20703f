"""TOML files, with keys in any letter case and syntax errors explained."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pvemu.errors import InputError
from pvemu.files.text import read_text

MAX_NESTING = 32

# tomllib's time and memory grow with the square of the number of parts in a key.
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.){0,200}+"|'[^'\n]{0,200}+'"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{MAX_NESTING}}}")
_TOO_DEEP = f"is nested too deeply; the limit is {MAX_NESTING} levels"
_TOO_LONG = "holds a number with too many digits"
_HINTS = (
    (r"=\s*[+-]?\d+,\d", "write decimals with a point"),
    (r"=\s*[“”‘’]", "use straight quotes"),  # noqa: RUF001
    (r"^[\w.]+\s*:", "put = between a key and its value"),
    (r'=\s*".*[^ -~]\\', "save the file as UTF-8"),
    (r'=\s*"[^"]*\\', "put a Windows path in single quotes, or use forward slashes"),
    (r"_coeff\s*=\s*[^\"'\s]", "put the number and its unit in quotes"),
    (r"=\s*[+-]?[\d.]+\s*[^\d\s.#,\]}]", "give the number alone: the unit is in the key's name"),
    (r"=\s*[+-]?\.\d", "write a zero before the point"),
    (r"=\s*(True|TRUE|False|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[A-Za-z]", "put text in quotes"),
)


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path))


def parse_toml(text: str) -> dict[str, Any]:
    # Pasting from a PDF or a web page brings these along.
    text = text.removeprefix("\ufeff").replace("\xa0", " ").replace("−", "-")
    text = text.replace("\u200b", "").replace("\u3000", " ")
    if _LONG_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        keys: dict[str, Any] = _lower_keys(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(error, text)) from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(_TOO_LONG) from None
    return keys


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", str(error))
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()[:120]
    cause = str(error).split(" (at ")[0].lower()
    if cause.startswith("cannot"):
        cause = "this key or table is given twice"
    else:
        if any(text.count(opening) != text.count(closing) for opening, closing in ("[]", "{}")):
            cause += "; a bracket is missing, here or in an earlier line"
        cause = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), cause)
    return f"line {number} ({line}) is not valid TOML: {cause}"


def _lower_keys(value: Any, depth: int = 0) -> Any:
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    if isinstance(value, int) and value.bit_length() > 128:
        raise InputError(_TOO_LONG)
    if isinstance(value, list):
        return [_lower_keys(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f"the key {key.lower()} is given twice")
        lowered[key.lower()] = _lower_keys(item, depth + 1)
    return lowered
