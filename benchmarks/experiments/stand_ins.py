"""`pvemu serve` on loopback, in a process or in this one, and a client for it."""

import signal
import socket
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

from experiments.benches import process
from pvemu.bench.reading import read_bench
from pvemu.bench.session import Observer, Session
from pvemu.errors import PvemuError
from pvemu.server.connections import Server
from pvemu.server.e4360 import E4360
from pvemu.server.terrasas import TerraSas

KINDS = {"terrasas": TerraSas, "e4360": E4360}
LINE_ENDS = {"terrasas": b"\r", "e4360": b"\n"}


class Client:
    """It opens a connection for each line, as SunSpec SVP does."""

    def __init__(self, port, model):
        self.port, self.end = port, LINE_ENDS[model]
        self.resource = f"TCPIP0::127.0.0.1::{port}::SOCKET"

    def connect(self):
        link = socket.create_connection(("127.0.0.1", self.port), timeout=60)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return link

    def reply(self, link):
        text = b""
        while not text.endswith(self.end):
            text += (more := link.recv(1))
            assert more, "it closed with no reply"
        return text[:-1].decode()

    def ask(self, *lines):
        """Return the reply to the last."""
        with self.connect() as link:
            link.sendall(b"".join(line.encode("latin-1") + self.end for line in lines))
            return self.reply(link)

    def numbers(self, line):
        return [float(each) for each in self.ask(line).replace(";", ",").split(",")]

    def error(self, *lines):
        """Return the code of the oldest error after these."""
        return int(self.ask(*lines, "SYSTem:ERRor?").partition(",")[0])

    def do(self, *lines):
        for line in lines:
            error = self.ask(line, "SYSTem:ERRor?")
            assert error in ("0, No errors", '+0,"No error"'), f"{line}: {error}"

    def finish(self):
        """Return the exit status, stdout and stderr of its process."""
        self.child.send_signal(signal.SIGINT)
        said = self.child.communicate(timeout=60)
        assert "Traceback" not in said[1]
        return self.child.returncode, *said


@contextmanager
def serve_command(bench, model, *arguments):
    words = "serve", bench, "--as", model, "--port", 0, *arguments
    with process("-m", "pvemu", *map(str, words)) as child:
        address = child.stdout.readline()
        assert address, child.stderr.read()
        client = Client(int(address.split("::")[2]), model)
        client.child = child
        yield client


@contextmanager
def standing_in(bench, model="terrasas", idle_s=900):
    """The same in this process, which starts sooner and lets a test look inside."""
    pacer = Observer()
    pacer.off_button = threading.Event()
    session = Session(read_bench(Path(bench)), observers=[pacer])
    session.controller.writes_report = False
    stand_in = KINDS[model](session, None, Path())

    def serve():
        try:
            with session:
                session.serve()
        except PvemuError as failure:
            stand_in.outputs.latch(failure)

    thread = threading.Thread(target=serve)
    thread.start()
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        Server(listener, stand_in, idle_s) as server,
    ):
        client = Client(listener.getsockname()[1], model)
        client.session, client.stand_in, client.server = session, stand_in, server
        try:
            yield client
        finally:
            with suppress(PvemuError):
                session.close()
            thread.join()
