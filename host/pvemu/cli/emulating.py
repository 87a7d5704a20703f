"""What a command prints while it has a bench open, and however that ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event

from pvemu.bench.config import Bench
from pvemu.bench.controller import Controller
from pvemu.bench.off_notice import OffNotice
from pvemu.bench.session import Observer, Session
from pvemu.cli.options import tell_of_module
from pvemu.cli.output import note, say_off
from pvemu.cli.summary import show_result, summarising
from pvemu.safety.signals import signals


class Terminal(OffNotice):
    controller: Controller | None = None

    def __init__(self, off_button: Event | None) -> None:
        super().__init__(say_off)
        self.off_button = off_button

    def attach(self, session: Session) -> None:
        self.controller = controller = session.controller
        for channel in controller.channels:
            place = f" ({channel.resource})" * channel.route.has_supply
            note(f"Emulating {channel.input.array.module.name} on {channel.identity}{place}")
            if channel.device:
                note(f"The virtual load is: {channel.device.describe()}")
        note(f"Recording into {controller.run_dir}, at {controller.rate_hz:g} Hz")

    def summarise(self, as_json: bool) -> None:
        if self.controller and self.controller.result:
            show_result(self.controller.result, as_json)


@contextmanager
def emulating(
    bench: Bench,
    out: Path | None,
    transcript: Path | None,
    as_json: bool,
    panel: Observer | None,
    off_button: Event | None = None,
) -> Iterator[Session]:
    terminal = Terminal(off_button)
    observers = [terminal, panel] if panel else [terminal]
    with (
        signals.caught(),
        summarising(lambda: terminal.summarise(as_json)),
        Session(bench, out, transcript, observers) as session,
    ):
        yield session


def tell_assumptions(bench: Bench) -> None:
    for each in bench.inputs:
        tell_of_module(each.array.module)
    for timeline in bench.timelines():
        for text in timeline.profile.notes:
            note(f"note: {text}")
