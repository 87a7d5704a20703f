"""I-V curves."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model import core
from pvemu.model.core import Diode, KeyPoints
from pvemu.model.table import DEFAULT_POINTS, MAX_POINTS, Table
from pvemu.schema import checked, checked_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TINY = 5e-324


class Peak(NamedTuple):
    voltage_v: float
    current_a: float
    power_w: float


class Curve(ABC):
    """Current against voltage under one set of conditions. Generated current is positive."""

    @abstractmethod
    def current(self, voltage_v: ArrayLike) -> Any:
        """Current in A: a float for a number, an array for an array."""

    @abstractmethod
    def voltage(self, current_a: ArrayLike) -> Any:
        """Voltage in V: a float for a number, an array for an array."""

    @abstractmethod
    def slope(self, voltage_v: ArrayLike) -> Any:
        """dI/dV in A/V."""

    def table(self, points: int = DEFAULT_POINTS) -> Table:
        """A lookup table with its points placed to share the error evenly."""
        return self._table(checked_count("points", points, 2, MAX_POINTS))

    @abstractmethod
    def _table(self, points: int) -> Table: ...

    @abstractmethod
    def _find_key_points(self) -> KeyPoints: ...

    @cached_property
    def _key(self) -> KeyPoints:
        return self._find_key_points()

    @property
    def isc_a(self) -> float:
        return self._key.isc_a

    @property
    def voc_v(self) -> float:
        return self._key.voc_v

    @property
    def imp_a(self) -> float:
        return self._key.imp_a

    @property
    def vmp_v(self) -> float:
        return self._key.vmp_v

    @property
    def pmp_w(self) -> float:
        return self._key.imp_a * self._key.vmp_v

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """Every local maximum of power, by rising voltage."""
        return tuple(Peak(v, i, v * i) for v, i in self._find_peaks()) if self.pmp_w else ()

    def _find_peaks(self) -> list[tuple[float, float]]:
        return [(self.vmp_v, self.imp_a)]

    def plot(
        self,
        ax: "Axes | None" = None,
        quantity: Literal["current", "power"] = "current",
        **style: Any,
    ) -> "Axes":
        """Draw it against voltage, with a dot at each peak. `style` is for matplotlib's `plot`."""
        if quantity not in ("current", "power"):
            raise InputError(f'quantity must be "current" or "power", not {quantity!r:.60}')
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots()[1]
        table, is_power = self.table(), quantity == "power"
        heights = table.current_a * (table.voltage_v if is_power else 1.0)
        (line,) = ax.plot(table.voltage_v, heights, **style)
        for peak in self.peaks:
            height = peak.power_w if is_power else peak.current_a
            ax.plot(peak.voltage_v, height, "o", color=line.get_color())
        ax.set(xlabel="Voltage (V)", ylabel="Power (W)" if is_power else "Current (A)")
        return ax

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} Isc {self.isc_a:.6g} A, Voc {self.voc_v:.6g} V, "
            f"Pmp {self.pmp_w:.6g} W at {self.vmp_v:.6g} V>"
        )


class DiodeCurve(Curve):
    """The one-diode equation, or the two-diode one when the `second_` parameters are given.

    A modified ideality is n Ncells kT/q. The shunt resistance may be `math.inf`.
    """

    def __init__(
        self,
        photocurrent_a: float,
        saturation_current_a: float,
        series_resistance_ohm: float,
        shunt_resistance_ohm: float,
        modified_ideality_v: float,
        *,
        second_saturation_current_a: float = 0.0,
        second_modified_ideality_v: float | None = None,
    ) -> None:
        ideality_v = checked("modified_ideality_v", modified_ideality_v, 1e-9)
        second_a = checked("second_saturation_current_a", second_saturation_current_a, 0.0)
        if second_modified_ideality_v is None:
            if second_a > 0:
                raise InputError("second_saturation_current_a needs second_modified_ideality_v")
            second_modified_ideality_v = ideality_v
        shunt_s = 0.0
        if shunt_resistance_ohm != math.inf:
            shunt_s = 1 / checked("shunt_resistance_ohm", shunt_resistance_ohm, 1e-9)
        self._load(
            Diode(
                checked("photocurrent_a", photocurrent_a, 0.0),
                (checked("saturation_current_a", saturation_current_a, _TINY), second_a),
                (
                    ideality_v,
                    checked("second_modified_ideality_v", second_modified_ideality_v, 1e-9),
                ),
                checked("series_resistance_ohm", series_resistance_ohm, 0.0),
                shunt_s,
            )
        )

    def _load(self, diode: Diode) -> None:
        self._diode = diode
        self._handle = core.diode_handle(diode)

    def __reduce__(self) -> tuple[Any, ...]:
        return diode_curve, (self._diode,)

    @property
    def photocurrent_a(self) -> float:
        return self._diode.photocurrent_a

    @property
    def saturation_current_a(self) -> float:
        return self._diode.saturation_current_a[0]

    @property
    def series_resistance_ohm(self) -> float:
        return self._diode.series_resistance_ohm

    @property
    def shunt_resistance_ohm(self) -> float:
        conductance_s = self._diode.shunt_conductance_s
        return 1 / conductance_s if conductance_s else math.inf

    @property
    def modified_ideality_v(self) -> float:
        return self._diode.modified_ideality_v[0]

    @property
    def second_saturation_current_a(self) -> float:
        return self._diode.saturation_current_a[1]

    @property
    def second_modified_ideality_v(self) -> float | None:
        return self._diode.modified_ideality_v[1] if self.second_saturation_current_a else None

    def current(self, voltage_v: ArrayLike) -> Any:
        return core.diode_current(self._handle, voltage_v)

    def voltage(self, current_a: ArrayLike) -> Any:
        return core.diode_voltage(self._handle, current_a)

    def slope(self, voltage_v: ArrayLike) -> Any:
        return core.diode_slope(self._handle, voltage_v)

    def _table(self, points: int) -> Table:
        table = Table(points, lambda filled: core.table_max_error(self._handle, filled._handle))
        core.fill_table(self._handle, table._handle)
        return table

    def _scaled(self, series: float, parallel: float) -> "DiodeCurve":
        # Equations 27-28 of Arias-García and Pérez-Abril (2019).
        photocurrent_a, (first_a, second_a), (first_v, second_v), series_ohm, shunt_s = self._diode
        return diode_curve(
            Diode(
                photocurrent_a * parallel,
                (first_a * parallel, second_a * parallel),
                (first_v * series, second_v * series),
                series_ohm * series / parallel,
                shunt_s * parallel / series,
            )
        )

    def _find_key_points(self) -> KeyPoints:
        return core.key_points(self._handle)


def diode_curve(diode: Diode) -> DiodeCurve:
    """A curve from parameters that the package itself has worked out, with no checks."""
    curve = DiodeCurve.__new__(DiodeCurve)
    curve._load(diode)
    return curve
