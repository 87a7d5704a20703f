"""The controller's end of the guard: a second process that switches off if this one cannot."""

import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pvemu.child_process import start_child_process
from pvemu.errors import BenchFault
from pvemu.instruments.links.link import Address
from pvemu.instruments.supplies.driver import Supply

ARMED, DISARMED, READY = b"1", b"0", b"ready\n"
NOTE = "guard.txt"  # left in the run directory if the guard had to act
SWITCHED_OFF = "the guard switched the output off and confirmed it"
_BEAT_EVERY_S = 0.1


class Guard:
    def __init__(self) -> None:
        self._process = start_child_process(
            "pvemu.safety.guard_process", "pvemu-guard", "the guard process", bufsize=0
        )
        self._armed = False
        self._beaten_s = 0.0

    def brief(
        self, outputs: Sequence[tuple[Address, Supply]], stall_s: float, run_dirs: Sequence[Path]
    ) -> None:
        orders = {
            "controller": os.getpid(),
            "stall_s": stall_s,
            "run_dirs": [str(path) for path in run_dirs],
            "outputs": [
                {
                    "address": address,
                    "dialect": supply.dialect.model_dump(mode="json", exclude_none=True),
                    "baud_rate": supply.session.baud_rate,
                    "bus_address": supply.session.address,
                    "gap_s": supply.session.gap_s,
                    "identity": supply.session.identity,
                    "channel": supply.channel,
                }
                for address, supply in outputs
            ],
        }
        self._tell(json.dumps(orders).encode() + b"\n")
        assert self._process.stdout is not None
        if self._process.stdout.readline().strip() != READY.strip():
            raise BenchFault("the guard process did not start")
        for _, supply in outputs:
            supply.session.on_activity = self._beat

    def arm(self) -> None:
        self._tell(ARMED)
        self._armed = True

    def disarm(self) -> None:
        self._armed = False
        with suppress(BenchFault):
            self._tell(DISARMED)

    def check(self) -> None:
        if self._process.poll() is not None:
            raise BenchFault("the guard process has ended, so nothing would survive a crash")

    def close(self) -> None:
        self.disarm()
        self._process.kill()
        self._process.communicate()

    def _beat(self) -> None:
        if self._armed and (now_s := time.monotonic()) - self._beaten_s > _BEAT_EVERY_S:
            self._beaten_s = now_s
            with suppress(BenchFault):  # must not get in the way of switching off; check() tells
                self._tell(ARMED)

    def _tell(self, message: bytes) -> None:
        assert self._process.stdin is not None
        try:
            while message:
                message = message[self._process.stdin.write(message) :]
        except (OSError, ValueError):
            raise BenchFault("the guard process has ended") from None
