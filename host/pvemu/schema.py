"""Checking of users' keys and values, with messages that name the key."""

import math
import numbers
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from pvemu.errors import InputError, suggestion

M = TypeVar("M", bound=BaseModel)

_MOST_FAULTS = 20  # that one message lists
_KINDS = {"str": "text", "int": "a whole number", "float": "a number", "bool": "true or false"}
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "k": 1e3, "M": 1e6}


def _prefixed(*symbols: str) -> dict[str, float]:
    return {prefix + each: ratio for prefix, ratio in _PREFIXES.items() for each in symbols}


# By the end of a key's name. The first that fits counts.
_UNITS = {
    **{ending: {} for ending in ("_m_s", "_m2_s", "_per_v", "_per_w")},
    "_w_m2": {"W/m2": 1.0, "W/m²": 1.0},
    "_s": {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "_v": _prefixed("V"),
    "_a": _prefixed("A"),
    "_w": _prefixed("W", "Wp"),
    "_hz": _prefixed("Hz"),
    "_ohm": _prefixed("ohm", "Ω"),
    "_f": _prefixed("F"),
    "_c": {"°C": 1.0, "C": 1.0},
}
_FORM = re.compile(
    r"\s*([+-]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][+-]?\d{1,3})?)\s*([^\d\s.,eE]\S{0,5})\s*"
)


def _in_own_units(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _converted(str(key), value) for key, value in keys.items()}


def _converted(key: str, value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], str):
        return [_converted(key, each) if isinstance(each, str) else each for each in value]
    if not (isinstance(value, str) and (form := _FORM.fullmatch(value))):
        return value
    units = next((units for ending, units in _UNITS.items() if key.endswith(ending)), {})
    if units and form[2] not in units:
        usual = next(name for name, ratio in units.items() if ratio == 1)
        raise InputError(f"{key}: {value!r:.60} has the wrong unit; give it in {usual}")
    return float(form[1]) * units[form[2]] if units else value


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Count = Annotated[Whole, Field(ge=1)]
AnyCase = BeforeValidator(_word)
Listed = BeforeValidator(_listed)  # one value stands for a list of one


class Schema(BaseModel):
    """A table of a user's file, which has no unknown keys and only finite numbers."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping):
            refuse_unknown_keys(keys, cls.model_fields)
            return _in_own_units(keys)
        return keys

    @classmethod
    def parse(cls, keys: Any) -> Self:
        return parse(cls, keys)


def refuse_unknown_keys(keys: Mapping[str, Any], known: Collection[str]) -> None:
    unknown = [str(key)[:60] for key in keys if key not in known][:_MOST_FAULTS]
    if unknown:
        raise InputError(
            "\n".join(f"unknown key {key}; {suggestion(key, known)}" for key in unknown)
        )


def parse(model: type[M], keys: Any) -> M:
    if isinstance(keys, Mapping) and model.model_config.get("extra") == "forbid":
        refuse_unknown_keys(keys, model.model_fields)
        keys = _in_own_units(keys)
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        raise explain(error) from None


def explain(error: ValidationError) -> InputError:
    items = [*_one_for_each_union(error.errors(include_url=False))][:_MOST_FAULTS]
    return InputError("\n".join(line for item in items for line in _describe(item)))


def _one_for_each_union(items: list[ErrorDetails]) -> Iterator[ErrorDetails]:
    """A key that takes several types has a fault for each, under the name of the type."""
    for place, group in groupby(items, key=lambda item: item["loc"][:-1]):
        own = list(group)
        kinds = [_KINDS.get(str(item["loc"][-1]), "") if item["loc"] else "" for item in own]
        if len(own) > 1 and all(kinds):
            own = [own[0] | {"loc": place, "type": "union", "msg": f"must be {' or '.join(kinds)}"}]
        yield from own


def _describe(item: ErrorDetails) -> list[str]:
    place = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in item["loc"]
    )
    match item["type"]:
        case "missing":
            text = "this key is required"
        case "value_error":
            text = str(item["ctx"]["error"])
        case "model_type" | "dict_type":
            text = f"must be a table of keys, not {item['input']!r:.60}"
        case "tuple_type" | "list_type":
            text = f"must be a list, not {item['input']!r:.60}"
        case "too_long":
            text = f"has more than the limit of {item['ctx']['max_length']} items"
        case _:
            rule = item["msg"].replace("Input should", "must").split(", unable to")[0]
            text = f"{rule}, not {item['input']!r:.60}"
            if item["type"] == "float_parsing" and re.fullmatch(r"-?\d+,\d+", str(item["input"])):
                text += "; write decimals with a point"
    return [f"{place[1:]}: {line}" if place else line for line in text.splitlines()]


def checked(name: str, value: object, low: float, high: float = math.inf) -> float:
    """An argument as a finite float from `low` to `high`."""
    if type(value) is not float:
        if getattr(value, "shape", None) == ():
            value = value.item()  # type: ignore[attr-defined]
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{name} must be a number, not {value!r:.60}")
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not (low <= value <= high and math.isfinite(value)):
        allowed = (
            f"from {low:.10g} to {high:.10g}" if high < math.inf else f"finite and at least {low:g}"
        )
        raise InputError(f"{name} must be {allowed}, not {value:g}")
    return value


def checked_count(name: str, value: object, low: int, high: int) -> int:
    number = checked(name, value, low, high)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {number:g}")
    return int(number)
