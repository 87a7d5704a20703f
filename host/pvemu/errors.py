"""The exceptions, and the exit status that each stands for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class PvemuError(Exception):
    """Root of every error that pvemu raises on purpose."""

    exit_status = 3


class InputError(PvemuError, ValueError):
    """A file, option or argument cannot be used."""

    exit_status = 2


class BenchFault(PvemuError):
    """The supply, the link to it or the recording of the run failed."""


class OutputUnconfirmed(BenchFault):
    """The output could not be confirmed off, and may still be live."""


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


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = sorted(known)
    near = [choice for choice in choices if choice.startswith(f"{word.lower()}_")]
    near = near or get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {near[0]}?" if near else f"choose from {', '.join(choices)}"
