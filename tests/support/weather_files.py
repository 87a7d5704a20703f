"""One made-up clear day, in the layout of each weather service."""

import csv
import io
import re

import openpyxl
import pandas as pd
import pvlib

PLACE = pvlib.location.Location(44.0, -123.0, altitude=120)
OFFSET_H = -8
SITE = {"latitude_deg": 44.0, "longitude_deg": -123.0}


def clear_day():
    """By the middle of each hour of standard time."""
    times = pd.date_range("1990-03-21 00:30", periods=24, freq="h", tz="Etc/GMT+8")
    return PLACE.get_clearsky(times, linke_turbidity=3).round().astype(int)


DAY = clear_day()


def on_roof(frame, azimuth_deg, tilt_deg=30):
    sun = PLACE.get_solarposition(frame.index)
    return pvlib.irradiance.get_total_irradiance(
        tilt_deg,
        azimuth_deg,
        sun["apparent_zenith"],
        sun["azimuth"],
        *(frame[name] for name in ("dni", "ghi", "dhi")),
    )["poa_global"]


def lines(day, form, minutes=0, utc=False):
    """`minutes` is from the middle of the hour to the stamp."""
    text = ""
    for middle, row in day.iterrows():
        t = (middle.tz_convert("UTC") if utc else middle) + pd.Timedelta(minutes=minutes)
        end = t + pd.Timedelta(hours=1)
        text += form.format(t=t, end=end, hour=t.hour + 1, **row) + "\n"
    return text


def epw(day, comment="", minutes=-30, utc=False):
    head = (
        "LOCATION,Town,OR,USA,made up,1,44.0,-123.0,-8.0,120\nDESIGN CONDITIONS,0\n"
        "TYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\n"
        f"COMMENTS 1,made up\nCOMMENTS 2,{comment}\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    )
    form = "{t.year},{t.month},{t.day},{hour},0,?9,12.5,0,0,0,0,0,0,{ghi},{dni},{dhi}"
    return head + lines(day, form + ",0" * 5 + ",2.5" + ",0" * 13, minutes, utc)


def tmy2(day):
    fields = (
        "{ghi:04}A4{dni:04}A4{dhi:04}A4"
        + "0000A4" * 4
        + "00A700A70125A70000A7050A71000A7000A7025A7"
    )
    form = " {t:%y%m%d}{hour:02}00000000" + fields + "0161A777777A70999999999013F8062F8000A788E7"
    return " 24221 EUGENE                 OR  -8 N 44  0 W 123  0   120\n" + lines(day, form, -30)


def noaa(day, place, readings):
    form = " {t:%Y %j} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2}  0.000  50.00"
    return f" Town\n   {place} version 1\n" + lines(day, form + readings, utc=True)


def bsrn(day):
    head = (
        "*U0001\n 21  3 1990  1\n         2         3         4\n*U0004\n -1 -1 -1\n 13  4\nTown\n"
        f"{'XXX':20} XXX\n{'XXX':15} XXX\n 134.000  57.000  120 06610\n -1 -1 -1\n  -1 -1\n*U0100\n"
    )
    for middle, row in day.iterrows():
        t, rest = middle.tz_convert("UTC"), "   0.1    0    0"
        head += f"{t.day:3}{60 * t.hour + t.minute:5}{row.ghi:7}{rest}{row.dni:7}{rest}\n"
        head += f"{row.dhi:15}{rest}{300:7}{rest}     12.5  50.0  958\n"
    return head


SAM_SITE = "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n{},44,-123,-8,120,-8\n"
PARTS = "{t.year},{t.month},{t.day},{t.hour}"
WRITERS = {
    "EPW": epw,
    "EPW from PVGIS": lambda day: epw(day, "Irradiance Time Offset (h):-0.5", utc=True),
    "TMY2": tmy2,
    "TMY3": lambda day: (
        '1,"Town, West",OR,-8.0,44.0,-123.0,120\n'
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2)\n"
        + lines(day, "{t:%m/%d/%Y},{hour:02}:00,{ghi},{dni},{dhi}", -30)
    ),
    "NSRDB": lambda day: (
        SAM_SITE.format("NSRDB")
        + "Year,Month,Day,Hour,Minute,Clearsky GHI,DHI,DNI,GHI,Temperature\n"
        + lines(day, PARTS + ",30,7,{dhi},{dni},{ghi},12.5")
    ),
    "SAM": lambda day: (
        SAM_SITE.format("own")
        + "Year,Month,Day,Hour,Global,Beam,Diffuse,Tdry\n"
        + lines(day, PARTS + ",{ghi},{dni},{dhi},12.5")
    ),
    "SolarAnywhere": lambda day: (
        '0,Town,NA,-8,44.0,-123.0,120,"LatLon Resolution: 0.01 / Averaging Method: End of Period"\n'
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,Direct Normal Irradiance "
        "(DNI) W/m2,Clear Sky GHI,ObservationTime(GMT),Diffuse Horizontal Irradiance (DIF) W/m2\n"
        + lines(day, "{t:%m/%d/%Y %H:%M},{ghi},{dni},7,{end:%m/%d/%Y %H:%M},{dhi}", 30)
    ),
    "CAMS": lambda day: (
        "# Latitude (positive North, ISO 19115): 44.0\n"
        "# Longitude (positive East, ISO 19115): -123.0\n"
        "# Altitude (m): 120.00\n# Time reference: Universal time (UT)\n"
        "# Summarization (integration) period: 0 year 0 month 0 day 1 h 0 min 0 s\n"
        "# Observation period;TOA;Clear sky GHI;GHI;BHI;DHI;BNI\n"
        + lines(day, "{t:%FT%T}.0/{end:%FT%T}.0;9.5;7.5;{ghi};1.5;{dhi};{dni}", -30, utc=True)
    ),
    "PVGIS typical year": lambda day: (
        "Latitude (decimal degrees): 44.000\nLongitude (decimal degrees): -123.000\n"
        "Elevation (m): 120.0\nIrradiance Time Offset (h): 0.5\nmonth,year\n"
        + "".join(f"{month},1990\n" for month in range(1, 13))
        + "time(UTC),T2m,G(h),Gb(n),Gd(h)\n"
        + lines(day, "{t:%Y%m%d:%H%M},12.5,{ghi},{dni},{dhi}", -30, utc=True)
    ),
    "SURFRAD": lambda day: noaa(
        day, "44.00 123.00 120 m", " {ghi} 0 0.0 0 {dni} 0 {dhi} 0" + " 5.0 0" * 16
    ),
    "SOLRAD": lambda day: noaa(
        day,
        "44.00000 -123.00000 120 -8 ",
        "{ghi:8.1f} 0{dni:8.1f} 0{dhi:8.1f} 0" + "     5.9 0" * 2 + "     0.382" * 4,
    ),
    "BSRN": bsrn,
    "SRML": lambda day: (
        "94255\t1990\t1000\t0\t2010\t0\t3000\t0\n"
        + lines(day, "{t.day_of_year}\t{hour}00\t{ghi}\t12\t{dni}\t12\t{dhi}\t12", -30)
    ),
    "MIDC": lambda day: (
        "DATE (MM/DD/YYYY),PST,Global CMP22 [W/m^2],Direct NIP [W/m^2],Diffuse Horiz [W/m^2]\n"
        + lines(day, "{t:%m/%d/%Y,%H:%M},{ghi},{dni},{dhi}")
    ),
    "NASA POWER": lambda day: (
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\n"
        "Dates (month/day/year): 03/21/1990 through 03/21/1990 in LST\n"
        "Location: Latitude  44.0   Longitude -123.0\n"
        "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 120.0 meters\n"
        "ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (Wh/m^2)\n"
        "-END HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DNI,ALLSKY_SFC_SW_DIFF\n"
        + lines(day, PARTS + ",{ghi},{dni},{dhi}")
    ),
    "Open-Meteo": lambda day: (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "44.0,-123.0,120.0,-28800,America/Los_Angeles,PST\n\ntime,shortwave_radiation (W/m²),"
        "direct_normal_irradiance (W/m²),diffuse_radiation (W/m²),"
        "shortwave_radiation_instant (W/m²)\n" + lines(day, "{t:%FT%H:%M},{ghi},{dni},{dhi},7", 30)
    ),
    "Solcast": lambda day: (
        "air_temp,dhi,dni,ghi,clearsky_ghi,period_end,period\n"
        + lines(day, "12,{dhi},{dni},{ghi},7,{t:%FT%T}Z,PT60M", 30, utc=True)
    ),
    "PVWatts": lambda day: (
        "PVWatts: Hourly PV Performance Data\nLat (deg N):,44.0\nLong (deg W):,123.0\n"
        "Elev (m):,120\n"
        "Array Tilt (deg):,20\nArray Azimuth (deg):,180\n\nMonth,Day,Hour,Beam Irradiance (W/m^2),"
        "Diffuse Irradiance (W/m^2),Plane of Array Irradiance (W/m^2)\n"
        + lines(day, "{t.month},{t.day},{t.hour},{dni},{dhi},7")
        + "Totals, , ,9000,900,168\n"
    ),
    "PVsyst": lambda day: (
        "PVSYST v7.4\n\ndate;GlobHor;DiffHor;T_Amb\n;W/m²;W/m²;°C\n\n"
        + lines(day, "{t:%d/%m/%y %H:%M};{ghi};{dhi};12,5", -30)
    ),
}
WAYS = ["padded", "semicolons", "Unicode text", "quoted", "capitals and a title", "workbook"]


def workbook(lines):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in lines:
        book.active.append(line)
    book.save(saved)
    return saved.getvalue()


def resaved(text, way, separator=","):
    """As a spreadsheet saves it."""
    lines = list(csv.reader(io.StringIO(text), delimiter=separator))
    width, saved = max(map(len, lines)), io.StringIO()
    if way == "workbook":
        return workbook(
            [float(c) if re.fullmatch(r"-?\d+\.?\d*", c) else c for c in line] for line in lines
        )
    lines = [line + [""] * (width - len(line)) for line in lines]
    if way == "semicolons":
        lines = [[re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in line] for line in lines]
    if way == "capitals and a title":
        lines = [["Weather"], [], *([cell.upper() for cell in line] for line in lines)]
    options = {
        "semicolons": {"delimiter": ";"},
        "Unicode text": {"delimiter": "\t"},
        "quoted": {"quoting": csv.QUOTE_ALL},
    }
    csv.writer(saved, **options.get(way, {})).writerows(lines)
    return saved.getvalue().encode("utf-16" if way == "Unicode text" else "utf-8-sig")
