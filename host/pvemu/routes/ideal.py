"""The ideal source: the curve feeds a virtual device directly, and so nothing can be wrong."""

from pvemu.record.manifest import Instrument
from pvemu.routes.base import Route


class IdealSource(Route):
    name, stored_flag, has_supply = "ideal source", "ideal", False
    about_samples = "Each sample holds the means over its interval."

    def place(self, instrument: Instrument) -> str:
        return instrument.identity


IDEAL_SOURCE = IdealSource()
