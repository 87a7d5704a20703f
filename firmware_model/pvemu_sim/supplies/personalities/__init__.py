"""Each family's firmware, written from its manuals and from public drivers.

Where those give no timing, the figures are plausible guesses.
"""

from pvemu_sim.supplies.firmware import Firmware
from pvemu_sim.supplies.personalities import (
    bench,
    bidirectional,
    ea_pv,
    generic,
    keysight,
    meter,
    multi_range,
    rack,
    riden,
    serial_only,
    solar,
    terrasas,
)

MODELS: dict[str, type[Firmware]] = {
    "generic": generic.Generic,
    "slow": generic.Slow,
    "coarse": generic.Coarse,
    "high-voltage": generic.HighVoltage,
    "rigol-dp800": bench.RigolDp832,
    "rigol-dp900": bench.RigolDp932,
    "siglent-spd3303x": bench.SiglentSpd3303x,
    "siglent-spd1000x": bench.SiglentSpd1305x,
    "rs-hmp": bench.Hmp4040,
    "rs-ngp": bench.Ngp824,
    "keysight-e36300": keysight.E36313a,
    "keysight-e36200": keysight.E36232a,
    "keysight-n5700": keysight.N5767a,
    "tdk-genesys": rack.GenesysLan,
    "tdk-zplus": rack.ZPlus,
    "itech-it6000c": bidirectional.ItechIt6000c,
    "delta-sm": bidirectional.DeltaSm,
    "gw-instek-psw": multi_range.GwInstekPsw,
    "aim-tti-cpx": multi_range.AimTtiCpx,
    "riden-rd60xx": riden.Riden,
    "ea-ps": rack.EaPsi,
    "magna-power": rack.MagnaPower,
    "tdk-genesys-serial": serial_only.GenesysSerial,
    "owon-spe": serial_only.OwonSpe,
    "korad": serial_only.Korad,
    "keysight-e4360": solar.E4360,
    "keysight-pv8900": solar.N8957apv,
    "chroma-62000h-s": solar.Chroma,
    "elgar-terrasas": terrasas.TerraSas,
    "ea-pv": ea_pv.EaPv,
    "power-meter": meter.PowerMeter,
    **meter.ANALYSERS,
}
