"""The columns of samples.csv. A new column is one more line in `Sample`."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import Annotated, NamedTuple, get_type_hints

# What only some routes store. A run has the columns of its own groups, and those of none.
LOAD_LINE, COVERED, EXTREMES = "load line", "covered module", "extremes"


class Column(NamedTuple):
    form: str = "%.7g"
    groups: tuple[str, ...] = ()


_Number = Annotated[float, Column()]
_Summed = Annotated[float, Column("%.14g")]  # so that no rounding shows in an energy
_Flag = Annotated[float, Column("%d")]
_OfCurve = Annotated[float, Column(groups=(LOAD_LINE, COVERED))]
_SummedOfCurve = Annotated[float, Column("%.14g", (LOAD_LINE, COVERED))]
_OfCovered = Annotated[float, Column(groups=(COVERED,))]
_Extreme = Annotated[float, Column(groups=(EXTREMES,))]


class Sample(NamedTuple):
    """A reading at the end of an interval, beside what was commanded for that interval.

    A column with a default may be missing from a file.
    """

    time_s: Annotated[float, Column("%.6f")]
    interval_s: _Summed
    irradiance_w_m2: _Number
    cell_temp_c: Annotated[float, Column("%.6g")]
    voltage_v: _Number
    current_a: _Number
    power_w: _Summed
    available_power_w: _Summed
    curve_error: Annotated[float, Column("%.4g")]  # NaN where the curve is too dim to judge
    voltage_setpoint_v: _Number
    current_setpoint_a: _Number
    output_power_w: _Number  # from the power meter; NaN without one
    scored: _Flag
    catching_up: _Flag  # the analysis fills this one in
    overrun: _Flag
    current_inferred: _Flag = 0  # from its setpoint, or by taking a covered module's current off
    metered_input_power_w: _Number = math.nan  # from a power analyser's DC channel
    hold: _Flag = 0  # its number, from 1; a sample that is not scored belongs to none
    setting: _Number = math.nan

    # The curve, and the point at which the same load would sit on it.
    voc_v: _OfCurve = math.nan
    isc_a: _OfCurve = math.nan
    vmp_v: _OfCurve = math.nan
    true_voltage_v: _OfCurve = math.nan
    true_current_a: _OfCurve = math.nan
    slope_a_v: _OfCurve = math.nan
    hill_power_w: _SummedOfCurve = math.nan  # at the peak of the hill on which the reading lies
    curvature: _OfCurve = math.nan  # k: at a relative distance x, that peak falls by k·x² of Pmp
    lowest_peak_w: _SummedOfCurve = math.nan
    line_v: _OfCurve = math.nan  # these two are the direction of the load's line
    line_a: _OfCurve = math.nan
    resolution_v: _OfCurve = math.nan  # the least change that is more than noise
    resolution_a: _OfCurve = math.nan
    command_v: _OfCurve = math.nan  # the change of the active setpoint before this interval
    command_a: _OfCurve = math.nan

    vmp_fall_v_k: _OfCovered = math.nan
    unknown_k: _OfCovered = math.nan  # by how much the module's temperature may have drifted
    probed: _OfCovered = math.nan  # 1 once a probe has found the module as it should be

    # Within the interval, of which the other columns are means.
    least_voltage_v: _Extreme = math.nan
    most_voltage_v: _Extreme = math.nan
    most_power_w: _Extreme = math.nan
    most_current_a: _Extreme = math.nan


COLUMNS: dict[str, Column] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(Sample, include_extras=True).items()
}
REQUIRED = tuple(name for name in COLUMNS if name not in Sample._field_defaults)


def columns_of(group: str) -> list[str]:
    return [name for name, column in COLUMNS.items() if not column.groups or group in column.groups]


class Layout:
    """The columns of one file, in their order. It turns samples into cells, and back."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        known = [name for name in names if name in COLUMNS]
        absent = [name for name in COLUMNS if name not in known]
        self._form = ",".join(COLUMNS[name].form for name in known)
        self._stored = itemgetter(*map(Sample._fields.index, known))
        self._known_cells = itemgetter(*map(self.names.index, known))
        self._defaults = [Sample._field_defaults[name] for name in absent]
        self._in_order = itemgetter(*map([*known, *absent].index, COLUMNS))

    def cells(self, sample: Sample) -> list[str]:
        text: str = self._form % self._stored(sample)
        return text.split(",")

    def sample(self, cells: Sequence[str]) -> Sample:
        return Sample._make(
            self._in_order([*map(float, self._known_cells(cells)), *self._defaults])
        )
