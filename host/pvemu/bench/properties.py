"""What the bench file says of the device and the supply, which the readings cannot show."""

import warnings

from pvemu.analysis.criteria import BenchProperties
from pvemu.bench.config import Input
from pvemu.bench.device import DeviceSettings
from pvemu.errors import PvemuWarning
from pvemu.instruments.supplies.driver import Supply
from pvemu_sim.devices.converter import Converter


def properties_of(source: Input, supply: Supply) -> BenchProperties:
    """Of a virtual device, it takes what the maker of a real one would know."""
    device, load = source.settings.device or DeviceSettings(), source.settings.virtual.load
    rate_hz, ripple_ratio = device.tracker_rate_hz, device.ripple_ratio
    if rate_hz is None and source.is_virtual:
        rate_hz = 0.0
        if isinstance(load, Converter):
            rate_hz = load.tracker_rate_hz
            ripple_ratio = load.ripple_ratio or 0.0 if ripple_ratio is None else ripple_ratio
    response, identity = source.response, supply.session.identity
    if response and response.identity != identity:
        message = (
            f"supply.commissioning is of {response.identity}, not {identity}, so it is not used"
        )
        warnings.warn(message, PvemuWarning, stacklevel=2)
        response = None
    return BenchProperties(
        tracker_rate_hz=None if isinstance(rate_hz, str) else rate_hz,
        ripple_ratio=ripple_ratio,
        lead_resistance_ohm=source.settings.supply.lead_resistance_ohm,
        delay_s=response.delay_s if response else supply.dialect.numbers.reading_refresh_s or None,
    )
