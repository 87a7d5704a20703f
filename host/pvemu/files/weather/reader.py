"""Weather files. Tables go through the table layer, so that a spreadsheet can save them again."""

from dataclasses import replace
from pathlib import Path

from pvemu.errors import located
from pvemu.files.tabular.grid import MAX_TABLE_BYTES, read_rows
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.times import Times
from pvemu.files.text import read_bytes
from pvemu.files.weather.clock import read_clock
from pvemu.files.weather.columns import ColumnReader
from pvemu.files.weather.formats import recognise
from pvemu.files.weather.row_times import RowTimes, table_times
from pvemu.files.weather.titles import MEANINGS
from pvemu.files.weather.untabled import read_untabled
from pvemu.scenario.settings import WeatherSettings
from pvemu.scenario.site import SiteSettings
from pvemu.scenario.weather import Weather, WeatherUse

_SAME_PLACE_DEG = 1.0


def read_weather(path: Path, settings: WeatherSettings, use: WeatherUse | None = None) -> Weather:
    use = use or WeatherUse()
    notes: list[str] = []
    with located(path):
        data = read_bytes(path, MAX_TABLE_BYTES)
        if contents := read_untabled(data, path):
            form, series, lines = contents
            series = {key: values for key, values in series.items() if key not in use.unused}
            notes.append(f"its fields give {', '.join(MEANINGS[key] for key in series)}")
            if settings.columns:
                notes.append(f"warning: columns is not used, since {form.name} has fixed fields")
        else:
            sheet = None if settings.sheet is None else str(settings.sheet)
            table = DataTable(*read_rows(data, path, sheet), settings.decimal)
            form, lines = recognise(table), table.lines
        if form.seconds is None:
            stamped = table_times(table, settings, notes)
        else:
            stamped = RowTimes(Times(form.seconds, True), "the format's own fields")
        clock = read_clock(stamped, form, lines, settings, use.site, notes)
        with located("its site"):
            own = SiteSettings.parse({**form.site, "utc_offset_h": clock.utc_offset_h})
        site = use.site.over(own).model_copy(update={"utc_offset_h": clock.utc_offset_h})
        if not contents:
            reader = ColumnReader(table, form, replace(use, site=site), clock.step_s, notes)
            series = reader.read(settings.columns)
    notes += _other_place(site, own)
    return Weather(
        clock.time_s,
        {key: values[clock.rows] for key, values in series.items()},
        stamped.times.dated,
        site,
        (f"the weather is {form.name}", *notes) if form.name else tuple(notes),
        clock.zone,
        clock.is_typical,
        clock.stamps_are_known,
        clock.clock_change_s,
    )


def _other_place(used: SiteSettings, own: SiteSettings) -> list[str]:
    return [
        f"warning: site.{key} = {getattr(used, key):g} is used, but the file states {stated:g}"
        for key in ("latitude_deg", "longitude_deg")
        if (stated := getattr(own, key)) is not None
        and abs(getattr(used, key) - stated) > _SAME_PLACE_DEG
    ]
