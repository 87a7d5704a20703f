"""Weather as a series in time."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from pvemu.model.core import Floats
from pvemu.scenario.site import SiteSettings

DAY_S = 86400.0
IN_PLANE_PARTS = ("beam", "diffuse", "albedo")
LIGHTS = ("poa", *IN_PLANE_PARTS, "ghi", "dni", "dhi")


@dataclass(frozen=True)
class WeatherUse:
    """What a bench wants from a weather file, which decides among its columns."""

    site: SiteSettings = field(default_factory=SiteSettings)
    unused: frozenset[str] = frozenset()
    needs_parts: bool = False


@dataclass(frozen=True)
class Weather:
    """If `dated`, `time_s` counts from 1970 at the site's UTC offset. Missing values are NaN."""

    time_s: Floats
    series: dict[str, Floats]
    dated: bool = True
    site: SiteSettings = field(default_factory=SiteSettings)
    notes: tuple[str, ...] = ()
    zone: ZoneInfo | None = None  # of the times that people read and write, if its clocks change
    is_typical: bool = False
    stamps_are_known: bool = True  # to be instants, or starts or ends of means
    clock_change_s: float | None = None  # where the stamps look as if the clocks changed

    def local(self, time_s: float) -> datetime:
        if self.zone is None:
            return moment(time_s)
        utc = moment(time_s - 3600 * (self.site.utc_offset_h or 0)).replace(tzinfo=UTC)
        return utc.astimezone(self.zone).replace(tzinfo=None)

    def time_s_at(self, local: datetime) -> float:
        offset_h = (self.site.utc_offset_h or 0) if self.zone else 0
        return local.replace(tzinfo=self.zone or UTC).timestamp() + 3600 * offset_h

    def label(self, time_s: float) -> str:
        return f"{self.local(time_s):%Y-%m-%d %H:%M:%S}" if self.dated else f"{time_s:g} s"


def moment(time_s: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=float(time_s))


def year_length_s(year: int) -> float:
    return (datetime(year + 1, 1, 1) - datetime(year, 1, 1)).total_seconds()
