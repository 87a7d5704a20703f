"""Weather files. Tables go through the table layer, so that a spreadsheet can save them again."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pvemu.errors import located
from pvemu.files.tabular.grid import MAX_TABLE_BYTES, read_rows
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.times import Times
from pvemu.files.text import read_bytes
from pvemu.files.weather.clock import read_clock
from pvemu.files.weather.columns import ColumnReader
from pvemu.files.weather.formats import Format, recognise
from pvemu.files.weather.row_times import TIME_KEYS, RowTimes, table_times
from pvemu.files.weather.series import aligned, keep_rows_where, refuse_mixed_series
from pvemu.files.weather.titles import MEANINGS, TITLES
from pvemu.files.weather.untabled import read_untabled
from pvemu.model.core import Floats
from pvemu.scenario.settings import WeatherSettings
from pvemu.scenario.site import SiteSettings
from pvemu.scenario.weather import Weather, WeatherUse
from pvemu.schema import refuse_unknown_keys

_SAME_PLACE_DEG = 1.0


def read_weather(path: Path, settings: WeatherSettings, use: WeatherUse | None = None) -> Weather:
    use = use or WeatherUse()
    notes: list[str] = []
    for name, known in (("columns", (*TITLES, *TIME_KEYS)), ("units", (*TITLES, "time"))):
        with located(name):
            refuse_unknown_keys(getattr(settings, name), known)
    with located(path):
        data = read_bytes(path, MAX_TABLE_BYTES)
        if contents := read_untabled(data, path):
            form, series, lines = contents
            series = {key: values for key, values in series.items() if key not in use.unused}
            stamped = _own_times(form)
            notes.append(f"its fields give {', '.join(MEANINGS[key] for key in series)}")
            notes += [
                f"warning: {name} is not used, since {form.name} has fixed fields"
                for name in ("columns", "units", "where")
                if getattr(settings, name)
            ]
        else:
            sheet = None if settings.sheet is None else str(settings.sheet)
            table = DataTable(*read_rows(data, path, sheet), settings.decimal)
            form, stamped, series, lines = _read_table(table, settings, use, notes)
        clock = read_clock(stamped, form, lines, settings, use.site, notes)
        own = _own_site(form, clock.utc_offset_h)
        site = use.site.over(own).model_copy(update={"utc_offset_h": clock.utc_offset_h})
    notes = [f"the weather is {form.name}" * bool(form.name), *notes, *_other_place(site, own)]
    return Weather(
        clock.time_s,
        {key: values[clock.rows] for key, values in series.items()},
        stamped.times.dated,
        site,
        tuple(filter(None, notes)),
        clock.zone,
        clock.is_typical,
        clock.stamps_are_known,
        clock.clock_change_s,
    )


def _read_table(
    table: DataTable, settings: WeatherSettings, use: WeatherUse, notes: list[str]
) -> tuple[Format, RowTimes, dict[str, Floats], list[int]]:
    """Return its format, and the time, the values and the line of each row that is used."""
    keep_rows_where(table, settings.where, notes)
    form = recognise(table)
    stamped = table_times(table, settings, notes) if form.seconds is None else _own_times(form)
    seconds = stamped.times.seconds
    refuse_mixed_series(table, seconds, notes)
    use = replace(use, site=use.site.over(_own_site(form, None)))
    series = ColumnReader(table, form, use, seconds, notes).read(settings)
    rows, series = aligned(seconds, series, notes)
    stamped = stamped._replace(times=stamped.times._replace(seconds=seconds[rows]))
    return form, stamped, series, np.array(table.lines)[rows].tolist()


def _own_times(form: Format) -> RowTimes:
    assert form.seconds is not None
    return RowTimes(Times(form.seconds, True), "the format's own fields")


def _own_site(form: Format, utc_offset_h: float | None) -> SiteSettings:
    with located("its site"):
        return SiteSettings.parse({**form.site, "utc_offset_h": utc_offset_h})


def _other_place(used: SiteSettings, own: SiteSettings) -> list[str]:
    return [
        f"warning: site.{key} = {getattr(used, key):g} is used, but the file states {stated:g}"
        for key in ("latitude_deg", "longitude_deg")
        if (stated := getattr(own, key)) is not None
        and abs(getattr(used, key) - stated) > _SAME_PLACE_DEG
    ]
