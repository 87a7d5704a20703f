"""What is set on the panel, as the text of a bench file."""

from typing import Any

import numpy as np
import tomli_w

from pvemu.bench.config import Input
from pvemu.bench.session import Session
from pvemu.files.objects import table_of
from pvemu.model.array import Array, spread
from pvemu.scenario.profile import Conditions
from pvemu.scenario.settings import MAX_SHADES

_PLACES = "strings", "modules", "substrings", "halves"


def bench_text(session: Session) -> str:
    """Each input gets the profile that is loaded, or else its present conditions."""
    bench, player = session.bench, session.player
    assert player is not None
    inputs = []
    for source, (array, now), profile, timeline in zip(
        bench.inputs, session.present(), session.profiles, player.timelines, strict=True
    ):
        own = _stated(profile) if timeline.duration_s else _conditions_keys(array, now)
        inputs.append(_input_keys(source, array) | {"profile": own})
    keys: dict[str, Any] = {"loop": _stated(bench.loop)}
    if bench.meter:
        keys["meter"] = _stated(bench.meter.settings)
    named = [{"name": each.name} | own for each, own in zip(bench.inputs, inputs, strict=True)]
    keys |= {"inputs": named} if bench.inputs[0].name else inputs[0]
    return tomli_w.dumps({name: table for name, table in keys.items() if table})


def _stated(settings: Any) -> dict[str, Any]:
    return dict(settings.model_dump(mode="json", exclude_unset=True, exclude_none=True))


def _input_keys(source: Input, array: Array) -> dict[str, Any]:
    own = {"module": array.module} if array is source.array else {"array": array}
    keys = _stated(source.settings) | table_of("the source", own)
    keys["supply"] = keys.get("supply", {}) | {"resource": source.resource}
    if load := keys.get("virtual", {}).get("load"):
        load["kind"] = source.settings.virtual.load.kind
    return keys


def _conditions_keys(array: Array, now: Conditions) -> dict[str, Any]:
    keys: dict[str, Any] = {"irradiance_w_m2": now.irradiance_w_m2, "cell_temp_c": now.cell_temp_c}
    if now.scale:
        rated = array.curve()
        keys |= {"vmp_v": now.scale.voltage * rated.vmp_v, "pmp_w": now.scale.power * rated.pmp_w}
    if now.shade:
        through = spread("shade", now.shade.transmittance, array, 0, 1)
        warmer_k = np.broadcast_to(now.shade.warmer_k, through.shape)
        keys["shade"] = [
            {"transmittance": float(through[place]), "warmer_k": float(warmer_k[place])}
            | {name: [index + 1] for name, index in zip(_PLACES, place, strict=False)}
            for place in map(tuple, np.argwhere((through < 1) | (warmer_k != 0)).tolist())
        ]
        if len(keys["shade"]) > MAX_SHADES:  # one table for the light leaves room for the heat
            warm = [each | {"transmittance": 1.0} for each in keys["shade"] if each["warmer_k"]]
            keys["shade"] = [{"transmittance": through.tolist()}, *warm]
    return keys
