"""What the cases share that offer the curve of EN 50530 in place of the module's."""

from typing import Annotated, ClassVar, Literal

from pvemu.model.array import Array
from pvemu.model.datasheet import StandardSheet
from pvemu.model.methods import fit
from pvemu.scenario import en50530
from pvemu.scenario.settings import Seconds
from pvemu.schema import AnyCase, Positive
from pvemu.suites.case import CaseSettings


class StandardCase(CaseSettings):
    standard: ClassVar[str] = "EN 50530"
    method: ClassVar[tuple[str, ...]] = (
        "The EN 50530 curves and sequences come from other sources than the standard itself, and "
        "this report claims no conformity with the standard.",
    )

    technology: Annotated[Literal["c-si", "thin-film"], AnyCase] = "c-si"
    pmp_w: Positive | None = None
    settle_s: Seconds = en50530.WAIT_S

    def standard_array(self, pmp_w: float, vmp_v: float) -> Array:
        """Scaled so that its true maximum, not its nominal one, is at these values."""
        nominal = fit(StandardSheet(en50530=self.technology, pmp_w=1.0, vmp_v=1.0)).curve()
        pmp_w, vmp_v = pmp_w / nominal.pmp_w, vmp_v / nominal.vmp_v
        return Array(fit(StandardSheet(en50530=self.technology, pmp_w=pmp_w, vmp_v=vmp_v)))
