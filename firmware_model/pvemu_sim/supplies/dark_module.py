"""A covered module across a supply's terminals. csrc/stage.c has its equations."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from pvemu_sim.spec import Positive, Spec

SPAN_K = 40.0
_BYPASS_SHARE = 0.06  # the voltage of its bypass diodes, over its own
_LIT_SHARE = 0.02  # of its highest current


class DarkModuleSpec(Spec):
    state: Literal["covered", "lit", "reversed", "missing"] = "covered"
    warmer_k: Annotated[float, Field(ge=-40, le=60, strict=True)] = 0.0  # than at its calibration
    heat_capacity_j_k: Positive | None = None
    cooling_s: Positive = 700.0
    keeps_device: bool = False  # during its calibration


class DarkCurves(NamedTuple):
    """The voltages at which it takes each current, as it is and when it is SPAN_K warmer."""

    current_a: Sequence[float]
    voltage_v: Sequence[float]
    warm_voltage_v: Sequence[float]
    heat_capacity_j_k: float  # unless the spec gives it


def tables(spec: DarkModuleSpec, curves: DarkCurves) -> list[list[float]]:
    share = _BYPASS_SHARE if spec.state == "reversed" else 1.0
    photocurrent_a = _LIT_SHARE * curves.current_a[-1] if spec.state == "lit" else 0.0
    given_a = [photocurrent_a - each for each in curves.current_a]
    return [
        [share * each for each in voltages_v] + given_a
        for voltages_v in (curves.voltage_v, curves.warm_voltage_v)
    ]
