"""Seeded clouds: spells of sun and of shadow, with soft edges."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.schema import Number, Positive, Schema, Whole

_MOST_CLOUDS = 500_000


class CloudSettings(Schema):
    seed: Annotated[Whole, Field(ge=0)] = 0
    cover: Annotated[Number, Field(gt=0, lt=1)] = 0.4  # share of the time in shadow
    transmittance: Annotated[Number, Field(ge=0, le=1)] = 0.3  # on average
    duration_s: Positive = 60.0  # of a shadow, on average
    edge_s: Positive = 5.0


def cloud_corners(settings: CloudSettings, duration_s: float) -> tuple[Floats, Floats]:
    """Times, and the share of the light at each. A longer run starts with the same clouds."""
    cycle_s = settings.duration_s / settings.cover + 2 * settings.edge_s
    count = int(2 * duration_s / cycle_s) + 50
    if count > _MOST_CLOUDS:
        raise InputError(f"clouds: that would be over {_MOST_CLOUDS // 2:,}; raise duration_s")
    sun, shadow, depth = np.random.default_rng(settings.seed).random((count, 3)).T
    sun_s = -np.log1p(-sun) * settings.duration_s * (1 / settings.cover - 1)
    shadow_s = -np.log1p(-shadow) * settings.duration_s
    edges_s = np.full(count, settings.edge_s)
    leeway = min(settings.transmittance, 1 - settings.transmittance)
    shares = settings.transmittance + leeway * (depth - 0.5)
    time_s = np.cumsum(np.column_stack([sun_s, edges_s, shadow_s, edges_s]).ravel())
    return time_s, np.column_stack([np.ones(count), shares, shares, np.ones(count)]).ravel()
