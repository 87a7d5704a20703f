"""Finding out what is on a link, and which dialect it speaks."""

import warnings

from pvemu.errors import InputError, PvemuWarning
from pvemu.instruments.clock import Clock
from pvemu.instruments.dialect import Dialect, built_in, built_in_names
from pvemu.instruments.links.link import Link, LinkError
from pvemu.instruments.session import InstrumentSession
from pvemu.instruments.session_factory import make_session

GENERIC = "generic"
_PROBE_TIMEOUT_S = 0.5


def _recognised(identity: str) -> Dialect | None:
    known = (built_in(name) for name in built_in_names() if name != GENERIC)
    return next((d for d in known if not d.must_be_named and d.recognises(identity)), None)


def connect(
    link: Link, clock: Clock, dialect: Dialect | None, baud_rate: int | None, address: int | None
) -> InstrumentSession:
    """A session that has identified its instrument. With no dialect, one is picked."""
    is_picked = dialect is None
    if dialect is None:
        dialect, baud_rate = _pick(link, clock, baud_rate, address)
    session = make_session(link, clock, dialect, baud_rate, address)
    identity = session.identify()
    if dialect.name != GENERIC and dialect.identity and dialect.recognises(identity):
        return session
    better = _recognised(identity)
    if dialect.name != GENERIC and not dialect.identity and not (better and dialect.must_be_named):
        return session
    if dialect.name != GENERIC:
        hint = f'driver = "{better.name}" suits it' if better else "is the resource right?"
        raise InputError(
            f"{link.resource} is {identity!r:.100}, not for driver {dialect.name}; {hint}"
        )
    if better:
        message = f'{identity} has its own driver, "{better.name}"; generic may not suit it'
        warnings.warn(message, PvemuWarning, stacklevel=2)
    elif is_picked and not identity.startswith("pvemu,"):
        message = (
            f"no driver knows {identity}, so generic is used. It acts on whichever channel is "
            'selected. Set driver = "generic" to accept that'
        )
        warnings.warn(message, PvemuWarning, stacklevel=2)
    return session


def _rank(dialect: Dialect, end: str) -> tuple[bool, ...]:
    """Plain probes that end in a line feed go first: the others could leave half a line behind."""
    return dialect.link.protocol != "text", "\n" not in end, bool(dialect.commands.greet)


def _pick(
    link: Link, clock: Clock, baud_rate: int | None, address: int | None
) -> tuple[Dialect, int]:
    probes: dict[tuple[tuple[str, ...], str, int], Dialect] = {}
    for name in (GENERIC, *built_in_names()) if link.is_serial else (GENERIC,):
        dialect = built_in(name)
        if dialect.must_be_named:
            continue
        framing, rate = dialect.link, baud_rate or dialect.link.baud_rate
        end: str = framing.serial_write_end or framing.write_end
        probes.setdefault(
            ((*dialect.commands.greet, dialect.commands.identify), end, rate), dialect
        )

    failures: list[LinkError] = []
    with link.waiting_at_most(_PROBE_TIMEOUT_S if link.is_serial else link.timeout_s):
        for (_, end, rate), dialect in sorted(probes.items(), key=lambda p: _rank(p[1], p[0][1])):
            try:
                if failures and end:
                    link.write(end.encode())  # ends whatever the last probe left unfinished
                identity = make_session(link, clock, dialect, rate, address).identify()
            except LinkError as failure:
                failures.append(failure)
                continue
            if found := _recognised(identity):
                return found, rate
            if dialect.link.protocol != "text":  # a frame with the right checksum is no accident
                raise InputError(f"{link.resource} is {identity}, a model that no driver knows")
            if (
                identity.isprintable()
                and identity.isascii()
                and ("," in identity or not link.is_serial)
            ):
                return built_in(GENERIC), rate
    raise (
        failures[0] if failures else LinkError(f"{link.resource} gave no identity that makes sense")
    )
