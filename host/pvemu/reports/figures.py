"""The figures of a report as data. figures.js draws them in the page."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvemu.suites.sections import Chart, Series

Span = tuple[float, float]


class Figure(NamedTuple):
    charts: Sequence[Chart]
    caption: str = ""
    is_over_time: bool = False  # its charts stand above each other, and zoom together
    settling_s: Sequence[Span] = ()
    gaps_s: Sequence[Span] = ()  # in which nothing was read

    def as_json(self) -> str:
        """Return text that is safe in a script element. Series that have one x store it once."""
        columns: dict[bytes, int] = {}

        def column(values: Any) -> int:
            return columns.setdefault(np.asarray(values, float).tobytes(), len(columns))

        def series(own: Series) -> dict[str, Any]:
            x, y = np.reshape(own.points, (-1, 2)).T
            keys = {"label": own.label, "style": own.style, "colour": own.colour}
            if own.ranges is not None:
                keys |= zip(
                    ("low", "high"), map(column, np.reshape(own.ranges, (-1, 2)).T), strict=True
                )
            return keys | {"x": column(x), "y": column(y)}

        charts = [
            each._asdict()
            | {"series": [*map(series, each.series)]}
            | {"rules": [rule._asdict() for rule in each.rules if math.isfinite(rule.value)]}
            for each in self.charts
        ]
        keys = self._asdict() | {"charts": charts}
        numbers = ",".join(_numbers(np.frombuffer(each)) for each in columns)
        return f'{json.dumps(keys)[:-1]}, "columns": [{numbers}]}}'.replace("<", "\\u003c")


def _numbers(values: Any) -> str:
    """A column that only rises is a time, which needs more digits than a reading."""
    form = "%.10g," if len(values) > 2 and (values[1:] > values[:-1]).all() else "%.6g,"
    text = form * len(values) % tuple(values.tolist())
    return f"[{re.sub('-?(nan|inf)', 'null', text[:-1]) if 'n' in text else text[:-1]}]"
