"""Looking at the claims on supplies, from outside."""

import json
import os
from contextlib import suppress

from filelock import FileLock, Timeout


def live_claims(folder):
    found = []
    for path in folder.glob("*.json"):
        try:
            FileLock(path.with_suffix(".lock")).acquire(timeout=0).lock.release()
        except Timeout:
            with suppress(OSError):
                found.append(json.loads(path.read_text()))
    return found


def guard_pids(folder):
    return {claim["guard_pid"] for claim in live_claims(folder)} - {0, os.getpid()}
