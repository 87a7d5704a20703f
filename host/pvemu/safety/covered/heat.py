"""For how long a covered module has taken the power. That outlasts a run, as its heat does."""

import hashlib
import json
import math
import time
from contextlib import suppress
from pathlib import Path

from pvemu.files.writing import replace_file
from pvemu.safety.claim import Claim, claims_folder

_RECOVERY = 1 / 3  # of the time in which it does not take the power
_SAVE_EVERY_S = 5.0  # of heating, so that a crash loses little of it

_of_virtual_modules: dict[object, str] = {}


class HeatCount:
    """Seconds at the rated current. A real module's are kept in a file beside the claims."""

    def __init__(self, claim: Claim | None, virtual_module: object = None) -> None:
        """A virtual supply has no claim. `virtual_module` tells its module from others."""
        self.known_s = 0.0  # the module took most of the current
        self.possible_s = 0.0  # or the readings did not rule that out
        self._key, self._path = virtual_module, _path_for(claim) if claim else None
        with suppress(OSError, ValueError, TypeError, KeyError):  # there is none yet
            text = self._path.read_text() if self._path else _of_virtual_modules[self._key]
            saved_at_s, known_s, possible_s = map(float, json.loads(text))
            if math.isfinite(saved_at_s + known_s + possible_s):
                self.known_s, self.possible_s = known_s, possible_s
                self.add(max(0.0, time.time() - saved_at_s), 0.0, 0.0)
        self._saved_s = self.possible_s

    def add(self, interval_s: float, known: float, possible: float) -> None:
        """Each is the current over the rated one, or 0 for a time in which the module cools."""
        self.known_s = max(0.0, self.known_s + interval_s * (known or -_RECOVERY))
        change_s = interval_s * (possible or -_RECOVERY)
        self.possible_s = max(self.known_s, self.possible_s + change_s)

    def rule_out_possible(self) -> None:
        self.possible_s = self.known_s

    def save_if_due(self) -> None:
        if abs(self.possible_s - self._saved_s) > _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        self._saved_s = self.possible_s
        text = json.dumps([time.time(), self.known_s, self.possible_s])
        if self._path is None:
            _of_virtual_modules[self._key] = text
        else:
            with suppress(OSError):  # the claim has shown that the folder can be written
                replace_file(self._path, text)


def _path_for(claim: Claim) -> Path:
    place = repr((claim.terms.location, claim.terms.channel))
    return claims_folder() / f"{hashlib.sha256(place.encode()).hexdigest()[:16]}.heat"
