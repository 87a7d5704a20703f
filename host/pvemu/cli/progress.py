"""Live progress of a run, drawn from another thread so that the loop never waits for it."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta

from pvemu.cli.output import note
from pvemu.record.columns import Sample

_REFRESH_S = 0.25
_HEADER = "    time  irradiance   cell    voltage   current      power   available      left"


def _row(elapsed_s: float, sample: Sample, left_s: float | None) -> str:
    left = "" if left_s is None else f"{timedelta(seconds=round(left_s))!s:>10}"
    return (
        f"{elapsed_s:6.1f} s {sample.irradiance_w_m2:6.0f} W/m² {sample.cell_temp_c:3.0f} °C "
        f"{sample.voltage_v:8.2f} V {sample.current_a:7.3f} A {sample.power_w:8.1f} W "
        f"{sample.available_power_w:9.1f} W{left}"
    )


@contextmanager
def live_progress(
    state: Callable[[], tuple[float, Sample | None]], duration_s: float | None
) -> Iterator[Callable[[str], None]]:
    """A row now and then, and on a terminal a bar under them. `state` gives the time played.

    It yields a way to print that does not disturb the bar.
    """
    done = threading.Event()
    with ExitStack() as stack:
        write, advance = _terminal(stack, duration_s) if sys.stderr.isatty() else (note, None)

        def watch() -> None:
            started_s = time.monotonic()
            next_row_s = 0.0
            with suppress(OSError):
                while not done.wait(_REFRESH_S):
                    elapsed_s, sample = state()
                    watched_s = time.monotonic() - started_s
                    if sample and elapsed_s and watched_s >= next_row_s:
                        slowness = watched_s / elapsed_s if watched_s > 2 or elapsed_s > 5 else 1.0
                        left_s = duration_s and max(0.0, duration_s - elapsed_s) * slowness
                        write(_row(elapsed_s, sample, left_s))
                        next_row_s = watched_s + max(0.9, min(60.0, watched_s / 20))
                    if sample and advance:
                        advance(elapsed_s, sample)

        write(_HEADER if duration_s else _HEADER.removesuffix("left").rstrip())
        thread = threading.Thread(target=watch, name="pvemu-progress", daemon=True)
        thread.start()
        try:
            yield write
        finally:
            done.set()
            thread.join(timeout=1)


def _terminal(
    stack: ExitStack, duration_s: float | None
) -> tuple[Callable[[str], None], Callable[[float, Sample], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, highlight=False)
    bar = Progress(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    stack.enter_context(suppress(OSError))
    stack.enter_context(bar)
    task = bar.add_task("starting", total=duration_s)

    def advance(elapsed_s: float, sample: Sample) -> None:
        text = f"{sample.voltage_v:.2f} V, {sample.current_a:.3f} A, {sample.power_w:.1f} W"
        text += f" of {sample.available_power_w:.1f} W available"
        bar.update(task, completed=elapsed_s, description=text, refresh=True)

    return console.out, advance
