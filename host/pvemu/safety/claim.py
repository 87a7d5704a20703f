"""One controller at a time has a supply's channel.

A claim is a small file in a folder that all users share. It counts only while its process holds a
lock, so a crash leaves no claim behind.
"""

import getpass
import json
import os
import secrets
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from filelock import BaseFileLock, FileLock, Timeout

from pvemu.errors import BenchFault
from pvemu.instruments.links.link import Address
from pvemu.instruments.links.location import SERIAL, Location, locate

FOLDER_VARIABLE = "PVEMU_CLAIMS_DIR"
_RESERVED_VARIABLE = "PVEMU_RESERVED_BY"  # lets a reservation's own processes in
_GUARD_WAIT_S = 3.0  # after a crash, the guard needs a moment to switch off
_REGISTRY_WAIT_S = 10.0


class Terms(NamedTuple):
    """What is claimed, and by whom."""

    address: Address
    location: Location
    channel: int
    owner: str  # the same for all claims of one open bench
    holder: str  # for people to read
    limit_v: float = 0.0
    identity: str = ""
    whole_instrument: bool = False
    guard_pid: int = 0  # where the guard holds it

    @classmethod
    def parse(cls, keys: dict[str, Any]) -> "Terms":
        terms = cls(**{key: keys[key] for key in cls._fields if key in keys})
        return terms._replace(address=Address(*terms.address), location=Location(*terms.location))


def new_owner() -> str:
    return secrets.token_hex(8)


def terms_for(address: Address, channel: int, owner: str, limit_v: float = 0.0) -> Terms:
    location, started = locate(address), f"{datetime.now():%Y-%m-%d %H:%M:%S}"
    command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:]])
    holder = f"process {os.getpid()} ({command:.200}) of user {_user()}, since {started}"
    # Only a network keeps the replies to two programs apart.
    return Terms(address, location, channel, owner, holder, limit_v, "", not location.is_on_network)


def collide(one: Terms, other: Terms) -> bool:
    if one.location.protocol == other.location.protocol:
        same_instrument = one.location.is_same(other.location)
    else:
        same_identity = bool(one.identity) and one.identity == other.identity
        same_instrument = same_identity and one.location.shares_host(other.location)
    return same_instrument and (
        one.channel == other.channel or one.whole_instrument or other.whole_instrument
    )


def in_use(wanted: Terms, held: Terms) -> BenchFault:
    place = f"{wanted.address.resource}, channel {wanted.channel},"
    if held.guard_pid:
        return BenchFault(
            f"{place} is in use by pvemu's guard, process {held.guard_pid}, which is still trying "
            f"to switch the output off for {held.holder}"
        )
    return BenchFault(f"{place} is in use by another pvemu: {held.holder}")


class Claim:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._path = claims_folder() / f"{secrets.token_hex(8)}.json"
        self._lock = _lock_of(self._path)

    def take(self, **changes: Any) -> None:
        """Raise a BenchFault that names the holder, unless the channel is free or ours."""
        self.terms = self.terms._replace(**changes)
        deadline_s = time.monotonic() + _GUARD_WAIT_S
        while rival := self._take_unless_held():
            if not rival.guard_pid or time.monotonic() > deadline_s:
                raise in_use(self.terms, rival)
            time.sleep(0.05)

    def hold(self) -> None:
        """Take it without a look at other claims. The guard shares its controller's in this way."""
        if not self.is_held():
            self._lock.acquire()
        draft = self._path.with_suffix(".tmp")
        draft.write_text(json.dumps(self.terms._asdict()))
        draft.chmod(0o644)
        draft.replace(self._path)

    def is_held(self) -> bool:
        return self._lock.is_locked

    def release(self) -> None:
        self._lock.release()
        _remove(self._path)

    def namesakes(self) -> list[Terms]:
        """Claims on units with the same identity. One could be this unit, by another route."""
        mine = self.terms
        return [
            other
            for other in self._other_claims()
            if (other.identity, other.channel) == (mine.identity, mine.channel)
            and {other.location.protocol, mine.location.protocol} != {SERIAL}
        ]

    def _take_unless_held(self) -> Terms | None:
        try:
            with _lock_of(self._path.with_name("registry")).acquire(_REGISTRY_WAIT_S):
                rivals = [other for other in self._other_claims() if collide(self.terms, other)]
                if not rivals:
                    self.hold()
        except OSError as error:
            raise _unusable(self._path.parent, error) from None
        return min(rivals, key=lambda rival: rival.guard_pid, default=None)

    def _other_claims(self) -> list[Terms]:
        ours = [self.terms.owner, *os.environ.get(_RESERVED_VARIABLE, "").split()]
        found = (_read_if_held(path) for path in self._path.parent.glob("*.json"))
        return [terms for terms in found if terms and terms.owner not in ours]


@contextmanager
def reserved(channels: Iterable[tuple[Address, int]]) -> Iterator[None]:
    """Keep other programs out between the benches that this one, or its children, open."""
    owner, before = new_owner(), os.environ.get(_RESERVED_VARIABLE, "")
    with ExitStack() as stack:
        for address, channel in channels:
            claim = Claim(terms_for(address, channel, owner))
            stack.callback(claim.release)
            claim.take()
        os.environ[_RESERVED_VARIABLE] = f"{before} {owner}"
        stack.callback(os.environ.update, {_RESERVED_VARIABLE: before})
        yield


def claims_folder() -> Path:
    """Return the folder that all users share. The environment's temporary one is not shared."""
    shared = os.environ.get("PROGRAMDATA", "C:/ProgramData") if sys.platform == "win32" else "/tmp"
    folder = Path(os.environ.get(FOLDER_VARIABLE) or Path(shared, "pvemu-claims"))
    try:
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            folder.chmod(0o777)
    except OSError as error:
        raise _unusable(folder, error) from None
    return folder


def _unusable(folder: Path, error: OSError) -> BenchFault:
    return BenchFault(
        f"cannot note in {folder} that the supply is in use: {error.strerror or error}. "
        f"Set {FOLDER_VARIABLE} to a folder that every user of the bench can write"
    )


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def _lock_of(path: Path) -> BaseFileLock:
    return FileLock(path.with_suffix(".lock"), mode=0o666, thread_local=False)


def _read_if_held(path: Path) -> Terms | None:
    try:
        with _lock_of(path).acquire(timeout=0):
            pass
    except (Timeout, PermissionError):
        with suppress(OSError, ValueError, TypeError):  # it has just been released
            return Terms.parse(json.loads(path.read_text()))
    else:
        _remove(path)
    return None


def _remove(path: Path) -> None:
    for each in (path, path.with_suffix(".lock")):
        with suppress(OSError):
            each.unlink()
