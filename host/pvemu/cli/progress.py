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


def _row(elapsed_s: float, sample: Sample) -> str:
    return (
        f"{elapsed_s:6.1f} s {sample.irradiance_w_m2:6.0f} W/m² {sample.cell_temp_c:3.0f} °C "
        f"{sample.voltage_v:8.2f} V {sample.current_a:7.3f} A {sample.power_w:8.1f} W "
        f"{sample.available_power_w:9.1f} W"
    )


def _reading(sample: Sample) -> str:
    text = f"{sample.voltage_v:.2f} V, {sample.current_a:.3f} A, {sample.power_w:.1f} W"
    return f"{text} of {sample.available_power_w:.1f} W available"


@contextmanager
def live_progress(
    state: Callable[[], tuple[float, Sample | None]],
    duration_s: float | None,
    runs: Callable[[], tuple[int, int]] | None = None,
) -> Iterator[Callable[[str], None]]:
    """A row now and then, and on a terminal a bar under them. `state` gives the time played.

    With `runs`, which gives how many have ended of how many, that takes the place of the readings.
    It yields a way to print that does not disturb the bar.
    """
    done = threading.Event()
    with ExitStack() as stack:
        write, advance = _terminal(stack, duration_s) if sys.stderr.isatty() else (note, None)

        def watch() -> None:
            started_s = time.monotonic()
            next_row_s = 2.0 if runs else 0.0  # the first runs also pay for the start
            with suppress(OSError):
                while not done.wait(_REFRESH_S):
                    elapsed_s, sample = state()
                    watched_s = time.monotonic() - started_s
                    left = None
                    if duration_s and elapsed_s:
                        slowness = watched_s / elapsed_s if watched_s > 2 or elapsed_s > 5 else 1.0
                        left = timedelta(seconds=round(max(0.0, duration_s - elapsed_s) * slowness))
                    if runs:
                        brief = "{:,} of {:,} runs".format(*runs())
                        row = f"{brief}, {left} left"
                    elif sample:
                        brief = _reading(sample)
                        row = _row(elapsed_s, sample) + f"{left!s:>10}" * (left is not None)
                    else:
                        continue
                    if elapsed_s and watched_s >= next_row_s:
                        write(row)
                        next_row_s = watched_s + max(0.9, min(60.0, watched_s / 20))
                    if advance:
                        advance(elapsed_s, brief)

        if not runs:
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
) -> tuple[Callable[[str], None], Callable[[float, str], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, highlight=False)
    bar = Progress(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    stack.enter_context(suppress(OSError))
    stack.enter_context(bar)
    task = bar.add_task("starting", total=duration_s)

    def advance(elapsed_s: float, text: str) -> None:
        bar.update(task, completed=elapsed_s, description=text, refresh=True)

    return console.out, advance
