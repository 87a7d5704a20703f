"""A `pvemu` process that serves the panel on loopback, and a client for it."""

import http.client
import json
import re
import signal
from contextlib import contextmanager
from pathlib import Path

from experiments.benches import process, wait_until, write_bench


class Panel:
    def __init__(self, read_line, child=None):
        self.child, said = child, ""
        while not (found := re.search(r"Panel: (http://127.0.0.1:(\d+)/#token=(\S+))", said)):
            line = read_line()
            assert line, said
            said += line
        self.url, self.port, self.token = found[1], int(found[2]), found[3]

    def request(self, method, path, body=None, **headers):
        """The status and the decoded reply."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, json.loads(response.read())
        finally:
            connection.close()

    def post(self, name, body=None, **headers):
        text = json.dumps(body) if isinstance(body, dict) else body
        headers = {"Authorization": f"Bearer {self.token}", **headers}
        return self.request("POST", f"/api/{name}", text, **headers)

    def do(self, name, **keys):
        status, reply = self.post(name, keys or None)
        assert status == 200, reply
        return reply

    def wait_for(self, condition=lambda state: True):
        """The first state that meets it."""
        replies = []

        def is_met():
            replies[:] = self.request("GET", "/api/state")
            return replies[0] == 200 and condition(replies[1])

        wait_until(is_met)
        return replies[1]

    def finish(self, interrupt=False):
        """The exit status, stdout and stderr."""
        if interrupt:
            self.child.send_signal(signal.SIGINT)
        said = self.child.communicate(timeout=60)
        assert "Traceback" not in said[1]
        return self.child.returncode, *said


@contextmanager
def panel(command, *arguments, **options):
    flags = ["--port", "0"] if command == "panel" else ["--panel", "--panel-port", "0"]
    with process("-m", "pvemu", command, *map(str, arguments), *flags, **options) as child:
        client = Panel(child.stderr.readline, child)
        client.wait_for(lambda state: state["status"] != "starting")
        yield client


def write_live_bench(server, name="bench.toml", rate_hz=50, **tables):
    """For a served supply, with room for the pauses of a busy machine."""
    loop, supply = {"rate_hz": rate_hz, "stall_s": 60}, {"timeout_s": 20, "driver": "generic"}
    return write_bench(server.resource, name=name, loop=loop, supply=supply, **tables)


def true_output(server):
    """The voltage and current at the virtual supply's terminals."""
    with server.paused() as device:
        return device.stage.voltage_v, device.stage.current_a


def read_events(run_dir):
    return [json.loads(line) for line in Path(run_dir, "events.jsonl").read_text().splitlines()]
