"""events.jsonl: what a person or a program has asked for in hands-on work."""

import json
import threading
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from pvemu.bench.controller import Controller
from pvemu.record.directory import REQUESTS, recording_into

Request = tuple[str, Mapping[str, Any]]  # a name and its keys, as the front end has received them


class RequestLog:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._lock = controller, threading.Lock()

    def add(self, request: Request) -> None:
        (event, keys), run_dir = request, self._controller.run_dir
        row = {
            "time": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "time_s": round(self._controller.time_s(), 3),
            "event": event,
            **keys,
        }
        with self._lock, recording_into(run_dir), (run_dir / REQUESTS).open("a") as file:
            file.write(json.dumps(row) + "\n")
