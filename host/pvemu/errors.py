"""The exceptions, and the exit status that each stands for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from signal import Signals


class PvemuError(Exception):
    """Root of every error that pvemu raises on purpose."""

    exit_status = 3


class InputError(PvemuError, ValueError):
    """A file, option or argument cannot be used."""

    exit_status = 2


class TrackerFailed(InputError):
    """The tracker in a virtual converter crashed, hung or gave a value that cannot be used."""

    exit_status = 1  # the device has failed


class TrackerUnusable(InputError):
    """It cannot be loaded, or does not fit the converter. No case could succeed with it."""


class BenchFault(PvemuError):
    """The supply, the link to it or the recording of the run failed."""


class OutputUnconfirmed(BenchFault):
    """The output could not be confirmed off, and may still be live."""


class ToldToStop(BenchFault):
    """A signal came earlier, and the program went on regardless."""

    def __init__(self, number: int) -> None:
        super().__init__(
            f"the program was told to stop ({Signals(number).name}), so the output stays off"
        )
        self.exit_status = 128 + number


class Stalled(BenchFault):
    def __init__(self, pause_s: float) -> None:
        super().__init__(
            f"the loop stalled for {pause_s:.3g} s, longer than loop.stall_s: the program was "
            "stopped, the computer slept, or the link hung"
        )


class OffPressed(PvemuError):
    exit_status = 130  # as for Ctrl-C

    def __init__(self) -> None:
        super().__init__("OFF was pressed on the panel")


class PvemuWarning(UserWarning):
    """Something was assumed or put right, and the work went on."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or section name in front of each line of an InputError."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        raise InputError("\n".join(f"{place}: {line}" for line in lines)) from None


@contextmanager
def ignoring_faults() -> Iterator[None]:
    """Suppress a fault of the bench, but never the news that an output may be live."""
    try:
        yield
    except BenchFault as fault:
        if isinstance(fault, OutputUnconfirmed):
            raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = sorted(known)
    near = [
        choice for choice in choices if choice.startswith((f"{word.lower()}_", f"{word.lower()}-"))
    ]
    near = near or get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {near[0]}?" if near else f"choose from {', '.join(choices)}"


def unconfirmed_behind(error: BaseException | None) -> OutputUnconfirmed | None:
    """The error itself, or an earlier one that it has replaced."""
    while error is not None and not isinstance(error, OutputUnconfirmed):
        error = error.__context__
    return error
