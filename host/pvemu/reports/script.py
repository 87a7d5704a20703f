"""The script and the style that draw a report's figures. Every report holds a copy of both."""

import base64
import hashlib
from functools import cache
from pathlib import Path

_OWN = Path(__file__).parent / "templates" / "figures.js"
_UPLOT = Path(__file__).parents[1] / "panel" / "web" / "static" / "uplot"
# uPlot takes the density of its canvas from this. Paper needs more than most screens have.
_FOR_PAPER = (
    'Object.defineProperty(window,"devicePixelRatio",{value:Math.max(2,devicePixelRatio)});'
)


@cache
def script() -> str:
    files = _UPLOT / "uPlot.iife.min.js", _OWN
    return "\n".join([_FOR_PAPER, *(each.read_text(encoding="utf-8") for each in files)])


@cache
def style() -> str:
    return (_UPLOT / "uPlot.min.css").read_text(encoding="utf-8")


def script_source() -> str:
    """Return what allows that script, and no other, in a Content-Security-Policy."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script().encode()).digest()).decode()}'"
