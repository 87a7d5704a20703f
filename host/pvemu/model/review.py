"""Reading a description critically: naming likely slips, and filling in what it leaves out."""

from pvemu.errors import InputError
from pvemu.model import technology
from pvemu.model.core import KeyPoints
from pvemu.model.datasheet import Datasheet, Description, per_kelvin, rated_conditions, rated_points
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C

# In %/K: under the first a value looks 100 times too small, and over the second it is unheard of.
_USUAL = {
    "isc_coeff": (0.002, 0.2),
    "voc_coeff": (0.03, 0.7),
    "pmp_coeff": (0.02, 0.8),
    "imp_coeff": (0.0, 0.2),
    "vmp_coeff": (0.03, 0.8),
}
_POWER_MISMATCH = 0.01
_COEFF_MISMATCH_PER_K = 0.0003


class Review:
    def __init__(self, sheet: Description, rated: KeyPoints, cells: int) -> None:
        self.warnings: list[str] = []
        self.assumptions: list[str] = []
        self.cells = cells
        self._guesses_cells = isinstance(sheet, Datasheet) and sheet.cells_in_series is None
        self._is_bare = self._guesses_cells and not (sheet.isc_coeff or sheet.voc_coeff)
        self._dimmer_v = technology.cell_voltage_lost_v(getattr(sheet, "irradiance_w_m2", None))
        self.technology = self._technology(sheet, rated, cells)
        self.typical = technology.typical(self.technology, rated.voc_v, cells, self._dimmer_v)
        self.given_per_k = per_kelvin(sheet, rated)
        self._check_coefficients(sheet)
        isc_per_k, voc_per_k, self.pmp_per_k, self.imp_per_k, self.vmp_per_k = self.given_per_k
        self.isc_per_k = self._or_typical("isc_coeff", isc_per_k, self.technology.isc_per_k)
        self.voc_per_k = self._or_typical("voc_coeff", voc_per_k, self.typical.voc_per_k)
        if self.vmp_per_k is not None:
            self._settle_power(self.vmp_per_k)

    def _settle_power(self, vmp_per_k: float) -> None:
        """Pmp's coefficient is the sum of Vmp's and Imp's."""
        if self.imp_per_k is None and self.pmp_per_k is None:
            self.imp_per_k = 0.0 if self.technology.crystalline else self.isc_per_k
            self.assumptions.append(f"imp_coeff {100 * self.imp_per_k:.2g} %/K")
        if self.imp_per_k is None:
            return
        summed_per_k = vmp_per_k + self.imp_per_k
        if (
            self.pmp_per_k is not None
            and abs(self.pmp_per_k - summed_per_k) > _COEFF_MISMATCH_PER_K
        ):
            self.warnings.append(
                f"pmp_coeff is not the sum of vmp_coeff and imp_coeff ({100 * summed_per_k:.2g} "
                "%/K), which are used"
            )
        self.pmp_per_k = summed_per_k

    def _technology(
        self, sheet: Description, rated: KeyPoints, cells: int
    ) -> technology.Technology:
        found = technology.named(sheet.technology)
        # Lists file modules with a thin layer on a silicon wafer under thin film.
        if found is None or found.name == "thin-film":
            guess = technology.guessed(rated, cells)
            if sheet.technology and found is None:
                known = ", ".join(technology.TECHNOLOGIES)
                self.warnings.append(f"technology {sheet.technology} is not one of {known}")
            if guess != found:
                self.assumptions.append(f"technology {guess.name}, from the ratings")
            found = guess
        low_v, high_v = found.cell_voc_v
        cell_v = rated.voc_v / cells
        if not (low_v - self._dimmer_v <= cell_v <= high_v or self._guesses_cells):
            slip = "are half-cut cells counted twice?" if cell_v < low_v else "are some left out?"
            self.warnings.append(
                f"cells_in_series: {cells} gives {cell_v:.2f} V a cell, where {found.name} has "
                f"{low_v:g} to {high_v:g} V; {slip}"
            )
        return found

    def _check_coefficients(self, sheet: Description) -> None:
        for (key, (least, most)), per_k in zip(_USUAL.items(), self.given_per_k, strict=True):
            if per_k is None:
                continue
            told = f"{key}: {getattr(sheet, key)} is {100 * per_k:.2g} %/K"
            if 0 < abs(100 * per_k) < least:
                self.warnings.append(f"{told}, which looks 100 times too small; is it 1/K?")
            elif abs(100 * per_k) > most:
                self.warnings.append(f"{told}, which is unusually large; check its unit")
            elif key == "isc_coeff" and per_k < 0 and self.technology.crystalline:
                self.warnings.append(f"{told}, but silicon's Isc rises with heat; check its sign")
            elif not key.startswith("i") and per_k >= 0:
                self.warnings.append(f"{told}, but it should be negative")

    def _or_typical(self, key: str, per_k: float | None, typical_per_k: float) -> float:
        if per_k is not None:
            return per_k
        # Four bare numbers ask for no more than that one curve.
        (self.assumptions if self._is_bare else self.warnings).append(
            f"{key} is not given; {100 * typical_per_k:.2g} %/K, typical of "
            f"{self.technology.name}, is used"
        )
        return typical_per_k


def _likely_cells(sheet: Datasheet) -> int:
    known = technology.named(sheet.technology)
    is_silicon = known is None or known.crystalline
    cell_v = sum(known.cell_voc_v) / 2 if known and not is_silicon else technology.TYPICAL_CELL_V
    return max(1, round(sheet.voc_v / cell_v))


def review_datasheet(sheet: Datasheet, is_auto: bool = False) -> Review:
    if not is_auto and sheet.cells_in_series is None:
        raise InputError("cells_in_series: this method needs it; method auto does not")
    if not is_auto and rated_conditions(sheet) != (STC_IRRADIANCE_W_M2, STC_TEMP_C):
        raise InputError("this method needs ratings at 1000 W/m² and 25 °C; method auto does not")
    review = Review(sheet, rated_points(sheet), sheet.cells_in_series or _likely_cells(sheet))
    if sheet.cells_in_series is None:
        review.assumptions.append(f"{review.cells} cells in series, from Voc")
    product_w = sheet.imp_a * sheet.vmp_v
    if sheet.pmp_w and abs(sheet.pmp_w / product_w - 1) > _POWER_MISMATCH:
        review.warnings.append(
            f"pmp_w ({sheet.pmp_w:g}) is not vmp_v x imp_a ({product_w:.4g}), which is used; "
            "are they from different columns of the datasheet?"
        )
    return review
