"""The static test of EN 50530: steady levels of power at fixed voltages."""

from typing import Annotated

from pydantic import Field

from pvemu.bench.config import Bench
from pvemu.scenario import en50530
from pvemu.scenario.settings import Seconds
from pvemu.schema import Listed, Positive
from pvemu.suites.case import Point, Procedure
from pvemu.suites.probing import on_each_input
from pvemu.suites.standard_case import StandardCase


class StaticCase(StandardCase):
    vmp_v: Annotated[tuple[Positive, ...], Listed, Field(min_length=1, max_length=20)] | None = None
    levels: Annotated[
        tuple[Annotated[Positive, Field(le=1.5)], ...], Listed, Field(min_length=1, max_length=50)
    ] = en50530.LEVELS
    measure_s: Annotated[Seconds, Field(gt=0)] = en50530.MEASURE_S

    def procedure(self, bench: Bench) -> Procedure:
        rated = bench.inputs[0].array.curve()
        pmp_w, voltages_v = self.pmp_w or rated.pmp_w, self.vmp_v or (rated.vmp_v,)
        points = []
        for vmp_v in voltages_v:
            for level in self.levels:
                array = self.standard_array(level * pmp_w, vmp_v)
                timelines = on_each_input(array, self.measure_s, len(bench.inputs))
                points.append(Point(f"{vmp_v:.4g} V", level, self.settle_s, timelines))

        levels, voltages = set(self.levels), ", ".join(f"{vmp_v:.4g}" for vmp_v in voltages_v)
        whole = (
            self.settle_s >= en50530.WAIT_S
            and self.measure_s >= en50530.MEASURE_S
            and levels >= set(en50530.LEVELS)
            and len(voltages_v) >= 3
        )
        weighted = (name for name, weights in en50530.WEIGHTS.items() if levels >= set(weights))
        count = f"{len(self.levels)} levels" if len(self.levels) > 1 else "1 level"
        return Procedure(
            points,
            f"EN 50530 static test, {self.technology}: {count} of "
            f"{pmp_w:.5g} W at {voltages} V, for {self.measure_s:g} s each",
            shortened=not whole,
            measures=frozenset(f"{name}_efficiency" for name in weighted),
        )
