"""What the figures of `--plot` share. They need no display and no global plotting state."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvemu.errors import InputError
from pvemu.files.writing import writing

BLUE, ORANGE, GREY, RED = "#1f6fb2", "#e07b00", "#5b6570", "#c62828"
LINE_COLOURS = (BLUE, "#2e8b57", "#7b4fa3", GREY, "#00838f", "#8d6e63")


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(10, height_in), layout="constrained")


def style(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="#e3e6ea", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    with writing(path):
        figure.savefig(path, dpi=130)
