"""Draws the pictures of the manual into this folder. The plots come from pvemu itself.

Name pictures to draw only those, such as `shade wiring`. The screenshots need Chromium.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import pvemu
from pvemu.control.law import ControlLaw, Resolution
from pvemu.reports.plots import style
from pvemu.scenario.en50530 import SEQUENCES
from pvemu.scenario.profile import Conditions
from pvemu.scenario.timeline import make_frame

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "hil_configs"
MODULE = pvemu.fit(pvemu.read_datasheet(EXAMPLES / "kc200gt.toml"))
PVEMU = [sys.executable, "-m", "pvemu"]


@contextmanager
def drawing(name: str, columns: int = 1, height_in: float = 3.4) -> Iterator[Any]:
    figure = Figure((8, height_in), layout="constrained")
    yield figure.subplots(1, columns)
    figure.savefig(HERE / f"{name}.png", dpi=100, metadata={"Software": None})


def shade() -> None:
    array = pvemu.Array(MODULE, series=3)
    with drawing("shade", 2) as (left, right):
        for irradiances in ([1000, 1000, 1000], [1000, 1000, 400], [1000, 700, 300]):
            curve, label = array.curve([irradiances]), ", ".join(map(str, irradiances))
            curve.plot(left, label=f"{label} W/m²")
            curve.plot(right, "power")
        style(left, "Voltage (V)", "Current (A)")
        style(right, "Voltage (V)", "Power (W)")
        left.legend(title="The three modules", loc="lower left", fontsize=8)


def en50530() -> None:
    with drawing("en50530", 2, 2.8) as both:
        for axes, name in zip(both, ("10-50", "30-100"), strict=True):
            for row in SEQUENCES[name]:
                if row.slope_w_m2_s in (10, 50):
                    profile = row.profile()
                    label = f"{row.slope_w_m2_s:g} W/m²/s"
                    axes.plot(profile.time_s, profile.irradiance_w_m2, label=label)
            axes.set(xlim=(0, 200), ylim=(0, 1250), title=f"Two rows of {name} %")
            style(axes, "Time (s)", "Irradiance (W/m²)")
            axes.legend(ncols=2, loc="upper right", fontsize=8)


def control_law() -> None:
    """A resistor has just been connected in place of an open circuit."""
    curve, load_ohm = MODULE.curve(), 5.0
    frame = make_frame(pvemu.Array(MODULE), Conditions(1000, 25))
    law = ControlLaw(Resolution(0.01, 0.01), float("inf"))
    reading_v = law.start(frame)[0]
    reading_a = reading_v / load_ohm
    set_v, set_a = law.step(frame, reading_v, reading_a)
    with drawing("control-law", height_in=4) as axes:
        curve.plot(axes, label="The I-V curve")
        axes.plot(
            [0, 38], [0, 38 / load_ohm], "--", color="grey", label="The load line of a resistor"
        )
        axes.plot(
            [0, set_v, set_v],
            [set_a, set_a, 0],
            color="C1",
            label="The supply with its new setpoints",
        )
        for point, text, place in (
            ((reading_v, reading_a), "1. The reading", (33.5, 4.8)),
            ((set_v, curve.current(set_v)), "2. The line meets the curve", (15, 6.2)),
            ((set_v, 1.5), "3. The active setpoint", (17, 1.4)),
            ((10, set_a), "4. The other setpoint", (2, 6.2)),
        ):
            axes.annotate(text, point, place, arrowprops={"arrowstyle": "->"})
        axes.plot([reading_v, set_v], [reading_a, curve.current(set_v)], "ko")
        axes.set(xlim=(0, 40), ylim=(0, 10.2))
        style(axes, "Voltage (V)", "Current (A)")
        axes.legend(ncols=3, loc="upper center", fontsize=8)


def _box(
    axes: Axes, x: float, y: float, width: float, height: float, text: str, line: str = "-"
) -> None:
    corner = (x - width / 2, y - height / 2)
    axes.add_patch(
        Rectangle(
            corner, width, height, facecolor="white", edgecolor="black", linestyle=line, zorder=3
        )
    )
    axes.text(x, y, text, ha="center", va="center", zorder=4)


def wiring() -> None:
    with drawing("wiring", height_in=2.4) as axes:
        axes.set(xlim=(0, 16), ylim=(0, 4))
        axes.axis("off")
        _box(axes, 1.2, 2, 2.2, 3.4, "Supply")
        _box(axes, 14.8, 2, 2.2, 3.4, "Device")
        for y, sign, colour in ((3.2, "+", "C3"), (0.8, "\N{MINUS SIGN}", "black")):
            axes.plot([2.3, 13.7], [y, y], color=colour)
            axes.plot([6, 6], [2, y], "o-", color=colour)
            for x in (2.0, 14.0):
                axes.text(x, y, sign, ha="center", va="center", fontsize=14, zorder=4)
        _box(axes, 3.5, 3.2, 1.4, 0.7, "Fuse")
        _box(axes, 6, 2, 3.4, 1.6, "+\nCovered module,\non that route only\n\N{MINUS SIGN}", "--")
        _box(axes, 9.2, 3.2, 2.1, 0.7, "DC switch")
        _box(axes, 12, 3.2, 2.2, 0.7, "Diode \N{BLACK RIGHT-POINTING TRIANGLE}|", "--")
        text = "if the device can feed back;\nthe cathode (the ring)\nfaces the device"
        axes.text(11.4, 2, text, ha="center", va="center", fontsize=9)


@contextmanager
def _browser_page(width: int, height: int) -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser.new_page(viewport={"width": width, "height": height})


def report() -> None:
    with tempfile.TemporaryDirectory() as folder, _browser_page(1000, 900) as page:
        run = Path(folder, "run")
        subprocess.run([*PVEMU, "demo", "--simulated-time", "--out", run], check=True)
        page.goto((run / "report.html").as_uri())
        page.wait_for_selector("canvas")
        page.screenshot(path=HERE / "report.png")


def global_peak() -> None:
    with tempfile.TemporaryDirectory() as folder:
        study = EXAMPLES / "study" / "study.toml"
        subprocess.run([*PVEMU, "compare-trackers", study, "--out", folder], check=True)
        files = Path(folder, "global-peak.pdf"), HERE / "global-peak"
        subprocess.run(["pdftoppm", "-r", "130", "-png", "-singlefile", *files], check=True)


def panel() -> None:
    with tempfile.TemporaryDirectory() as folder, _browser_page(1366, 768) as page:
        command = [*PVEMU, "panel", EXAMPLES / "shaded-string.toml", "--port", "0"]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as server:
            try:
                words = (word for line in server.stderr or () for word in line.split())
                page.goto(next(word for word in words if word.startswith("http://")))
                page.click("#on")
                page.click("#play")
                page.wait_for_timeout(38_000)
                page.screenshot(path=HERE / "panel.png")
            finally:
                server.terminate()
                server.communicate()


if __name__ == "__main__":
    for picture in (shade, en50530, control_law, wiring, report, global_peak, panel):
        if picture.__name__ in sys.argv or not sys.argv[1:]:
            picture()
