"""A bench that suits every supply."""

import tomllib

from experiments import CONFIGS
from pvemu.instruments.dialect import built_in_names

DRIVERS = built_in_names()
NATIVE = ["keysight-e4360", "keysight-pv8900", "chroma-62000h-s"]
BUILT_IN = ["elgar-terrasas", "ea-pv"]  # these have the curve of EN 50530, and must be named
SERIAL = ["korad", "owon-spe", "tdk-genesys-serial", "tdk-zplus", "riden-rd60xx"]
NO_TRIP = {"korad", "siglent-spd3303x", "delta-sm"}
NO_TRIP_QUERY = {*NO_TRIP, "siglent-spd1000x", "chroma-62000h-s", "elgar-terrasas"}
VXI11 = ["tdk-genesys", "keysight-e4360", "keysight-n5700", "keysight-pv8900", "rigol-dp800"]
CHANNELS = {
    "rigol-dp800": 2,
    "rigol-dp900": 2,
    "aim-tti-cpx": 2,
    "siglent-spd3303x": 2,
    "keysight-e36300": 3,
    "rs-hmp": 3,
    "rs-ngp": 2,
    "keysight-e4360": 2,
    "elgar-terrasas": 2,
}
SMALL_MODULE = tomllib.loads((CONFIGS / "small-module.toml").read_text())
SMALL_LIMITS = {"voltage_v": 25, "current_a": 2}


def module_for(driver):
    return {"en50530": "c-si", "pmp_w": 29, "vmp_v": 17.5} if driver in BUILT_IN else SMALL_MODULE


def tables_for(driver, **supply):
    return {
        "module": module_for(driver),
        "limits": SMALL_LIMITS,
        "loop": None,
        "supply": {"driver": driver, "channel": CHANNELS.get(driver, 1), **supply},
    }
