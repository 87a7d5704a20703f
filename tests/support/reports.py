"""What a report holds: its text, the rows of its tables, and the data of its figures."""

import html
import json
import re
from pathlib import Path

import numpy as np


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Report:
    def __init__(self, markup):
        self.markup = markup
        self.figures = [
            json.loads(each)
            for each in re.findall(r'<script type="application/json">(.*?)</script>', markup, re.S)
        ]
        for figure in self.figures:
            for series in (each for chart in figure["charts"] for each in chart["series"]):
                for axis in "xy":
                    series[axis] = np.array(figure["columns"][series[axis]], dtype=float)
        body = re.sub(r"<(script|style)\b.*?</\1>", "", markup, flags=re.S)
        self.text = _text(body)
        self.rows = [_text(each) for each in re.findall(r"<tr.*?</tr>", body, re.S)]
        self.bold_rows = [
            _text(each) for each in re.findall(r'<tr class="sum".*?</tr>', body, re.S)
        ]

    @property
    def over_time(self):
        return [figure for figure in self.figures if figure["is_over_time"]]

    def row(self, *words):
        """The first that has all of these words."""
        return next(row for row in self.rows if all(word in row for word in words))


def read_report(directory):
    return Report(Path(directory, "report.html").read_text(encoding="utf-8"))
