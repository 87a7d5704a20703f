"""Real weather files play with the energy that pvlib gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvemu
from experiments import OUTDOOR_MODULE, shared_data
from experiments.benches import pvemu_json, write_bench
from experiments.oracles import pvlib_parameters

PVLIB_DATA = Path(pvlib.__file__).parent / "data"


def transposed(data, place, tilt_deg, split=False):
    sun = pvlib.location.Location(*place[:2], altitude=place[2]).get_solarposition(data.index)
    ghi = data.ghi.clip(lower=0)
    parts = (
        pvlib.irradiance.erbs(ghi, sun.zenith, data.index)
        if split
        else data[["dni", "dhi"]].clip(lower=0)
    )
    return pvlib.irradiance.get_total_irradiance(
        tilt_deg, 180, sun.apparent_zenith, sun.azimuth, parts.dni, ghi, parts.dhi
    ).poa_global


def surfrad():
    path = shared_data("irradiance/dra24048.dat")
    data, _ = pvlib.iotools.read_surfrad(path)
    data["ghi"] = data.ghi.fillna(data.dni * np.cos(np.radians(data.solar_zenith)) + data.dhi)
    data = data.interpolate()
    poa = transposed(data, (36.62, -116.02, 1007), 35)
    cell_c = pvlib.temperature.sapm_cell(poa, data.temp_air, data.wind_speed, -3.56, -0.075, 3)
    return path, {"site": {"tilt_deg": 35}, "thermal": {"model": "king"}}, poa, cell_c


def midc():
    path = shared_data("irradiance/midc_20181014.txt")
    data = pvlib.iotools.read_midc(
        path, {"Global PSP [W/m^2]": "ghi", "Temperature @ 2m [deg C]": "air"}
    )
    poa = transposed(data, (39.91, -105.23, 1855), 40, split=True)
    site = {"tilt_deg": 40, "latitude_deg": 39.91, "longitude_deg": -105.23, "altitude_m": 1855}
    return path, {"site": site}, poa, pvlib.temperature.ross(poa, data.air, noct=47)


def madrid():
    path = shared_data("irradiance/meteo2020_03_04.txt")
    data = pd.read_csv(
        path, sep="\t", index_col=0, parse_dates=True, encoding="latin-1"
    ).tz_localize("Etc/GMT-1")
    poa = transposed(
        data.rename(columns={"Gh": "ghi", "Bn": "dni", "Dh": "dhi"}), (40.45, -3.73, 0), 41
    )
    site = {"tilt_deg": 41, "latitude_deg": 40.45, "longitude_deg": -3.73, "utc_offset_h": 1}
    return path, {"site": site}, poa, pvlib.temperature.ross(poa, data["Temp. Ai 1"], noct=47)


def melpitz():
    path = shared_data("irradiance/hope_melpitz_1s_first_sensor.csv")
    ghi = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0]
    return path, {"site": {"tilt_deg": 0}, "cell_temp_c": 35}, ghi, 35 + 0 * ghi


def pvgis_hourly():
    (path,) = shared_data("irradiance").glob("pvgis_hourly*")
    data, _ = pvlib.iotools.read_pvgis_hourly(path)
    poa = data.filter(like="poa").sum(axis=1)
    return path, {}, poa, pvlib.temperature.ross(poa, data.temp_air, noct=47)


def typical_day(path, data, place):
    data = data[(data.index.month == 6) & data.index.day.isin([20, 21, 22])]
    poa = transposed(data, place, 30)
    profile = {"site": {"tilt_deg": 30}, "start": "06-21", "end": "06-21"}
    day = data.index.day == 21
    return path, profile, poa[day], pvlib.temperature.ross(poa, data.temp_air, noct=47)[day]


def pvgis_tmy():
    path = shared_data("irradiance/tmy_45.000_8.000_2005_2023.csv")
    data, _ = pvlib.iotools.read_pvgis_tmy(path)
    data.index = data.index.map(lambda moment: moment.replace(year=1990)) + pd.Timedelta(
        hours=0.1761
    )
    return typical_day(path, data, (45, 8, 250))


def tmy3():
    data, meta = pvlib.iotools.read_tmy3(PVLIB_DATA / "723170TYA.CSV", coerce_year=1990)
    place = (meta["latitude"], meta["longitude"], meta["altitude"])
    return typical_day(PVLIB_DATA / "723170TYA.CSV", data.shift(-30, "min"), place)


def epw():
    data, _ = pvlib.iotools.read_tmy3(PVLIB_DATA / "723170TYA.CSV", coerce_year=1990)
    data = data.shift(-30, "min")["1990-06-20":"1990-06-22"]
    lines = ["LOCATION,Greensboro,NC,USA,TMY3,723170,36.1,-79.95,-5.0,273", *["COMMENTS 1,"] * 7]
    for at, row in data.iterrows():
        cells = [
            at.year,
            at.month,
            at.day,
            at.hour + 1,
            0,
            "?",
            row.temp_air,
            *[0] * 6,
            row.ghi,
            row.dni,
            row.dhi,
        ]
        lines.append(",".join(map(str, [*cells, *[0] * 5, row.wind_speed, *[0] * 13])))
    Path("day.epw").write_text("\n".join(lines))
    return typical_day(Path("day.epw"), data, (36.1, -79.95, 273))


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [surfrad, midc, madrid, melpitz, pvgis_hourly, pvgis_tmy, tmy3, epw]
)
def test_weather_plays_with_the_energy_that_pvlib_gives(source):
    path, profile, poa, cell_c = source()
    known_s = (poa.index - poa.index[0]).total_seconds().to_numpy()
    time_s = np.linspace(0, known_s[-1], 5001)
    module = pvemu.fit(pvemu.Datasheet(**OUTDOOR_MODULE))
    conditions = zip(*(np.interp(time_s, known_s, each) for each in (poa, cell_c)), strict=True)
    parameters = np.array([pvlib_parameters(module.curve(*each)) for each in conditions]).T
    power_w = np.nan_to_num(pvlib.pvsystem.singlediode(*parameters, method="newton")["p_mp"])
    wanted_wh = power_w.sum() * time_s[1] / 3600

    speed = known_s[-1] / 30
    tables = {
        "module": OUTDOOR_MODULE,
        "limits": None,
        "load": {"kind": "resistor", "resistance_ohm": 5},
    }
    tables["virtual"] = {"supply": {"current_noise_a": 0.0, "current_step_a": 0.0}}  # for dim days
    bench = write_bench(
        profile={"weather": {"file": str(path)}, "speed": speed, **profile}, **tables
    )
    result = pvemu_json("run", bench)
    assert result["valid"], result["invalid_reasons"]
    assert result["available_energy_wh"] * speed == pytest.approx(wanted_wh, rel=1e-3)
